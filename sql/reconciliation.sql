-- One row per step from the extract to the episodes. Each is counted from its own table, so the gate can compare them.
SELECT 'received' AS step, count(*) AS "rows" FROM {{received}}
UNION ALL
SELECT 'quarantined', count(*) FROM quarantine
UNION ALL
SELECT 'outside the window', count(*) FROM judged WHERE fate = 'outside'
UNION ALL
SELECT 'used', count(*) FROM episodes
