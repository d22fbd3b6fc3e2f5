-- One row per sector and state: the buyers still covered at the end of the last period.
SELECT sector, code, previous, count(*) AS buyers
FROM marks
WHERE period <= {{last}} AND coalesce(next_period > {{last}}, true)
GROUP BY ALL
