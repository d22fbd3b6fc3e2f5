-- One row per sector and state: the buyers at the end of the window.
SELECT sector, state.name AS state, previous.name AS previous, buyers
FROM coded_book AS book
JOIN states AS state ON state.code = book.code
LEFT JOIN states AS previous ON previous.code = book.previous
ORDER BY sector, book.code, book.previous
