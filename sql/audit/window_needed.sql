-- One row for each of first_exits.sql, with the number of exits expected from the exposure up to a month earlier, at
-- each state's mean rate. If far more are expected than seen, the earlier exits were not kept.
-- Views: daily
-- Variables: extra_day
-- Fragments: first_exits
WITH first_exits AS ({{first_exits}}),

by_state AS (
    SELECT
        seen, day,
        sum(events) * sum((leavers - entries) * least("time", day - 31)) / sum((leavers - entries) * "time") AS expected
    FROM daily, first_exits
    GROUP BY seen, day, state
)

SELECT day, as_date_or_number(day - getvariable('extra_day')), seen, sum(expected)
FROM by_state
GROUP BY day, seen
ORDER BY seen
