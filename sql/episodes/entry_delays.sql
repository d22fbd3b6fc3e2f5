-- One row per segment, way into a state and delay before a stay is observed, for the stays begun under observation.
-- A delay counts from the end of any deferred period that the study gives. A stay that began before the window is only
-- a late entry. The states in which no stay is delayed are left out, so most studies need no join.
-- Views: ruled_stays
-- Variables: one_day, window_end, window_start
WITH valid AS NOT MATERIALIZED (
    SELECT
        id, segment, state, "to", entered, start, stop, greatest(start - greatest(entered, at_risk_from), 0) AS delay
    FROM ruled_stays
    WHERE rule IS NULL
),

begun AS NOT MATERIALIZED (
    SELECT * FROM valid
    JOIN (SELECT segment, min(start) AS first_start FROM valid GROUP BY segment) USING (segment)
    WHERE entered BETWEEN greatest(first_start, getvariable('window_start')) AND getvariable('window_end')
),

entries AS MATERIALIZED (SELECT * FROM begun WHERE state IN (SELECT state FROM begun WHERE delay > 0))

SELECT
    entries.segment, previous.state AS origin, entries.state, snap(entries.delay) / getvariable('one_day') AS days,
    count(*) AS stays
FROM entries
ASOF LEFT JOIN (FROM valid SEMI JOIN entries USING (id)) AS previous
    ON previous.id = entries.id AND previous.start < entries.start
WHERE previous.state IS NULL OR (previous."to" = entries.state AND previous.stop >= entries.entered)
GROUP BY ALL
ORDER BY ALL
