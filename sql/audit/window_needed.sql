-- One row: the day by which the first thousandth of the exits has come, how many that is, and how many the exposure
-- before that day would give at each state's mean rate. Far more means that earlier exits were not kept.
WITH first_exits AS (
    SELECT min("time") AS day, any_value(total) // 1000 + 1 AS seen
    FROM (SELECT "time", sum(events) OVER (ORDER BY "time") AS so_far, sum(events) OVER () AS total FROM daily)
    WHERE so_far > total // 1000
),

by_state AS (
    SELECT sum(events) * sum((leavers - entries) * least("time", day)) / sum((leavers - entries) * "time") AS expected
    FROM daily, first_exits
    GROUP BY state
)

SELECT
    (SELECT shown(min("time") - getvariable('adds_a_day')) FROM daily WHERE events > 0 AND "time" >= day - 31),
    seen,
    (SELECT sum(expected) FROM by_state)
FROM first_exits
