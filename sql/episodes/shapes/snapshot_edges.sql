-- One row per life in the snapshots, with what its first and its last one leave unknown.
-- Views: state_history
SELECT
    id,
    CASE WHEN arg_min_null(entered, ("time", _rank)) IS NULL THEN min("time") END AS assumed_entry,
    CASE WHEN arg_max(_rank, ("time", _rank)) = 0 THEN max("time") END AS last_seen,
    arg_max("row", ("time", _rank)) AS last_row
FROM state_history
WHERE _defect IS NULL AND _end_at_death IS NULL
GROUP BY id
ORDER BY id
