-- One row per life and snapshot inside the window, for the lives that are not in quarantine.
-- An absorbing state is seen once, at the time when it was entered if that is known. Times are on the extract's scale.
-- state_history.sql explains `_rank`.
-- Views: row_outcomes, valid_history
-- Variables: dated, snapshots_until, window_start
-- Fragments: covariates, segment
SELECT id, _seen_at AS "time", state, {{segment}} AS segment, birth {{covariates}}
FROM (
    SELECT *, CASE WHEN _rank > 0 THEN coalesce(entered, "time") ELSE "time" END AS _seen_at
    FROM valid_history
    SEMI JOIN (SELECT "row" FROM row_outcomes WHERE outcome <> 'quarantined') USING ("row")
    WHERE _rank = 0 OR (_rank < 3 AND is_live(_state_before))
    -- A death that is reported late overrules the snapshots taken since it happened.
    QUALIFY _seen_at < or_infinity(min(_seen_at) FILTER (_rank > 0) OVER (
        PARTITION BY id ORDER BY "time", _rank ROWS BETWEEN 1 FOLLOWING AND UNBOUNDED FOLLOWING
    ))
)
WHERE _seen_at BETWEEN getvariable('window_start') AND getvariable('snapshots_until') - getvariable('dated')::INTEGER
ORDER BY id, "time"
