-- One row, with the share of the claims seen after a deferred period that had changed state before it ended.
-- Views: checked_stays, clocks
SELECT coalesce(count(*) FILTER (stop <= at_risk_from AND "to" IN (SELECT state FROM clocks)) / nullif(count(*), 0), 0)
FROM checked_stays
WHERE rule IS NULL AND extract = 'claims' AND entered < at_risk_from
