-- One row per valid snapshot or change, compared with the life's previous row.
-- A blank covariate keeps the value that the life last had.
-- Views: state_history
-- Variables: is_snapshots, reachable_pairs
-- Fragments: covariates, filled_covariates
WITH filled_in AS (
    SELECT
        "row", id, "time", state, entered, subscribed, _rank,
        birth_of(
            first_value(birth IGNORE NULLS) OVER whole_life,
            first_value(entry_age) OVER whole_life,
            first_value(coalesce(entered, "time")) OVER whole_life
        ) AS birth,
        first_value("time") OVER whole_life AS _first_seen,
        last_value("time") OVER whole_life AS _last_seen
        {{filled_covariates}}
    FROM state_history
    WHERE _defect IS NULL AND _end_at_death IS NULL
    WINDOW
        life AS (PARTITION BY id ORDER BY "time", _rank),
        whole_life AS (
            PARTITION BY id ORDER BY "time", _rank ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
        )
)

SELECT
    *,
    lag(state) OVER life AS _state_before,
    lag("time") OVER life AS _seen_before,
    state IS DISTINCT FROM _state_before AS _moved,
    -- Between two snapshots a life may have passed through a state unseen.
    getvariable('is_snapshots') AND _moved AND NOT is_exit(_state_before, state)
        AND coalesce(list_contains(getvariable('reachable_pairs'), [_state_before, state]), false) AS _skipped_state,
    (entered IS NOT NULL AND entered IS DISTINCT FROM lag(entered) OVER life)
        OR row(id {{covariates}}) IS DISTINCT FROM lag(row(id {{covariates}})) OVER life AS _details_changed
FROM filled_in
WINDOW life AS (PARTITION BY id ORDER BY "time", _rank)
