-- One row per year in which claims began, and status: the extract's own if it has one, else how the stay ended.
SELECT year(shown(entered))::INTEGER AS year, coalesce({{status}}, '(blank)') AS status, count(*) AS claims
FROM {{claims}}
WHERE state IN (SELECT state FROM claim_states) AND isfinite(entered)
GROUP BY ALL
ORDER BY ALL
