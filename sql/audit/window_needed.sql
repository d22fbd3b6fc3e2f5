-- One row for the first exit, and one for the first thousandth of the exits, in case a few dates are stray: the day by
-- which they have come, their number, and how many the exposure until a month before would give at each state's mean
-- rate. Far more means that earlier exits were not kept.
WITH running AS (
    SELECT "time", sum(events) OVER (ORDER BY "time") AS so_far, sum(events) OVER () AS total FROM daily
),

first_exits AS (
    SELECT seen, min("time") AS day
    FROM (SELECT *, unnest([1, total // 1000 + 1]) AS seen FROM running)
    WHERE so_far >= seen
    GROUP BY seen
),

by_state AS (
    SELECT
        seen, day,
        sum(events) * sum((leavers - entries) * least("time", day - 31)) / sum((leavers - entries) * "time") AS expected
    FROM daily, first_exits
    GROUP BY seen, day, state
)

SELECT day, shown(day - getvariable('adds_a_day')), seen, sum(expected) FROM by_state GROUP BY day, seen ORDER BY seen
