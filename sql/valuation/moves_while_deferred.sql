-- One row, with the share of the claims seen after a deferred period that had changed state before it ended.
-- Views: checked_stays, clocks
SELECT coalesce(avg(moved::INTEGER), 0)
FROM (
    SELECT bool_or(coalesce(stop <= at_risk_from AND "to" IN (SELECT state FROM clocks), false)) AS moved
    FROM checked_stays
    WHERE rule IS NULL AND extract = 'claims' AND at_risk_from IS NOT NULL
    -- The stays of one claim share the end of its deferred period.
    GROUP BY id, at_risk_from
)
