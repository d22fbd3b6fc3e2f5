-- One row per state and day of a dated extract: the stays that came under observation, left it, and left by an exit.
-- Views: checked_stays
-- Variables: window_start
WITH used AS NOT MATERIALIZED (SELECT * FROM checked_stays WHERE _outcome = 'used')

SELECT state, "time", sum(entries)::BIGINT AS entries, sum(leavers)::BIGINT AS leavers, sum(events)::BIGINT AS events
FROM (
    SELECT
        state, greatest(start, at_risk_from, getvariable('window_start')) AS "time",
        1 AS entries, 0 AS leavers, 0 AS events
    FROM used
    UNION ALL
    SELECT
        state, least(stop, _experience_end),
        0, 1, ("to" IS NOT NULL AND stop <= _experience_end)::INTEGER
    FROM used
)
GROUP BY ALL
