-- One row for the first of some `exits`, and one for their first thousandth, in case a few early dates are errors.
-- Each gives their number, and the day by which they had happened.
-- Views: daily
-- Fragments: exits
WITH cumulative AS (
    SELECT "time", sum({{exits}}) OVER (ORDER BY "time") AS so_far, sum({{exits}}) OVER () AS total FROM daily
)

SELECT seen, min("time") AS day
FROM (SELECT *, unnest([1, total // 1000 + 1]) AS seen FROM cumulative)
WHERE so_far >= seen
GROUP BY seen
