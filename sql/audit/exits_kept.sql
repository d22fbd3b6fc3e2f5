-- One row for each of first_exits.sql, for one kind of `exits`, whose history may be shorter than that of the others.
-- They are expected of the exposure in the `active` states, at the rate of the year after the first of them.
-- A stay takes time to end, so the last year before that, and the longest deferred period, expect none.
-- Views: checked_stays, daily
-- Variables: extra_day
-- Fragments: active, exits, first_exits
WITH first_exits AS ({{first_exits}}),

margins AS (
    SELECT 365 + coalesce(max(at_risk_from - entered), 0) AS margin
    FROM checked_stays
    WHERE _outcome = 'used' AND NOT list_contains({{active}}, state)
),

sums AS (
    SELECT
        seen, day,
        sum({{exits}}) FILTER ("time" > day AND "time" <= day + 365) AS next_exits,
        sum((leavers - entries) * (least("time", day + 365) - least("time", day)))
            FILTER (is_active) AS next_exposure,
        sum((leavers - entries) * least("time", day - margin)) FILTER (is_active) AS exposure_before
    FROM (SELECT *, list_contains({{active}}, state) AS is_active FROM daily), first_exits, margins
    GROUP BY seen, day
)

SELECT day, as_date_or_number(day - getvariable('extra_day')), seen, next_exits * exposure_before / next_exposure
FROM sums
WHERE next_exposure > 0 AND next_exits > 0
ORDER BY seen
