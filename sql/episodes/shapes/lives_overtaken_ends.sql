-- One row per life whose stop the repair end_at_death replaced.
-- Views: lives_events
SELECT id, NULL::VARCHAR AS "to", max(stop) AS stop, min(_death) AS died
FROM lives_events
WHERE _defect IS NULL AND id IS NOT NULL AND isfinite(stop) AND stop > _death AND _absorbed.time = _death
GROUP BY id
ORDER BY id
