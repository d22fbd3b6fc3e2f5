-- One row per state and day of a dated extract: the stays that came under observation, left it, and left by an exit.
-- `endings` are the exits to a state that has none.
-- Views: checked_stays
-- Variables: live_states, window_start
WITH used AS NOT MATERIALIZED (SELECT * FROM checked_stays WHERE _outcome = 'used')

SELECT
    state, "time", sum(entries)::BIGINT AS entries, sum(leavers)::BIGINT AS leavers, count("to") AS events,
    count(*) FILTER (NOT list_contains(getvariable('live_states'), "to")) AS endings
FROM (
    SELECT
        state, greatest(start, at_risk_from, getvariable('window_start')) AS "time",
        1 AS entries, 0 AS leavers, NULL AS "to"
    FROM used
    UNION ALL
    SELECT
        state, least(stop, _experience_end),
        0, 1, CASE WHEN stop <= _experience_end THEN "to" END
    FROM used
)
GROUP BY ALL
