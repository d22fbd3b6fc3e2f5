-- One row per day listed, in order, with the years at risk in some states up to that day. No row if there is no stay.
-- Times are whole or half days, so the sums are exact.
-- Views: checked_stays
-- Fragments: days, states
WITH at_risk AS (
    SELECT greatest(start, at_risk_from) AS start, stop
    FROM checked_stays
    WHERE rule IS NULL AND list_contains({{states}}, state) AND stop > greatest(start, at_risk_from)
),

changes AS (
    SELECT "time", sum(lives) AS lives
    FROM (SELECT start AS "time", 1 AS lives FROM at_risk UNION ALL SELECT stop, -1 FROM at_risk)
    GROUP BY "time"
)

SELECT sum(lives * greatest(day - "time", 0)) / 365.25
FROM changes, unnest({{days}}) AS listed(day)
GROUP BY day
ORDER BY day
