-- One row for each of window_needed.sql, for a file of claims, whose history may be shorter than that of the policies.
-- The exits of claims are expected of the active lives' exposure, at the rate of the year after the first of them.
-- A claim takes time to end, so the last year before that, and the longest deferred period, expect none.
-- Views: checked_stays, daily
-- Variables: extra_day
-- Fragments: active
WITH cumulative AS (
    SELECT "time", sum(events) OVER (ORDER BY "time") AS so_far, sum(events) OVER () AS total
    FROM daily
    WHERE state != {{active}}
),

first_exits AS (
    SELECT seen, min("time") AS day
    FROM (SELECT *, unnest([1, total // 1000 + 1]) AS seen FROM cumulative)
    WHERE so_far >= seen
    GROUP BY seen
),

margin AS (
    SELECT 365 + coalesce(max(at_risk_from - entered), 0) AS days
    FROM checked_stays
    WHERE _outcome = 'used' AND state != {{active}}
),

sums AS (
    SELECT
        seen, day,
        sum(events * (state != {{active}} AND "time" > day AND "time" <= day + 365)::INTEGER) AS next_exits,
        sum((leavers - entries) * (least("time", day + 365) - least("time", day)))
            FILTER (state = {{active}}) AS next_exposure,
        sum((leavers - entries) * least("time", day - days)) FILTER (state = {{active}}) AS exposure_before
    FROM daily, first_exits, margin
    GROUP BY seen, day
)

SELECT day, as_date_or_number(day - getvariable('extra_day')), seen, next_exits * exposure_before / next_exposure
FROM sums
WHERE next_exposure > 0
ORDER BY seen
