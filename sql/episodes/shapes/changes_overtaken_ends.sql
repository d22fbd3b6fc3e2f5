-- One row per life whose row of `ends` comes after its death. state_history.sql explains `_rank`.
-- Views: state_history
SELECT id, NULL::VARCHAR AS "to", max("time") FILTER (_rank = 3) AS stop, min("time") FILTER (_rank = 1) AS died
FROM state_history
WHERE _defect IS NULL AND _rank > 0
GROUP BY id
HAVING stop >= died AND died = min("time")
ORDER BY id
