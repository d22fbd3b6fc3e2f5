-- One row per accepted or pending claim. `deferred_days` is the study's period for it, `start` is when its observation
-- began, and `came_from` is the state before it, if known. It `is_new` if it began while the book was observed.
-- `_row` is its data row. Times are in days since 1970.
-- Variables: awaited_statuses, later_states, onset_states, window_start
-- Fragments: claim_rows, deferred_days, stays
WITH valid AS NOT MATERIALIZED (
    SELECT id, segment, state, "to", entered, start, stop, extract_row, {{deferred_days}} AS deferred_days
    FROM {{stays}}
    WHERE rule IS NULL
),

accepted AS (
    SELECT claim.*, earlier.state AS came_from
    FROM valid AS claim
    LEFT JOIN valid AS earlier ON earlier.id = claim.id AND earlier.stop = claim.entered AND earlier."to" = claim.state
    WHERE list_contains(getvariable('onset_states'), claim.state)
        AND NOT coalesce(list_contains(getvariable('later_states'), earlier.state), false)
    -- A stay may be cut into several rows, of which the first is kept.
    QUALIFY row_number() OVER (PARTITION BY claim.id, claim.state, claim.entered ORDER BY claim.start) = 1
),

claims AS (
    SELECT
        segment, state, came_from, entered, start, reported, deferred_days, false AS pending,
        -- A life that is not seen to leave another state may have joined the book in the course of its claim.
        came_from IS NOT NULL OR count(came_from) OVER () = 0 AS is_new,
        extract_row AS _row
    FROM accepted
    LEFT JOIN (SELECT "row" AS extract_row, reported FROM {{claim_rows}}) USING (extract_row)
    UNION ALL
    SELECT segment, state, NULL, entered, NULL, reported, {{deferred_days}}, true, true, "row"
    FROM {{claim_rows}}
    WHERE left_out AND NOT continues AND entered IS NOT NULL AND list_contains(getvariable('onset_states'), state)
        AND list_contains(getvariable('awaited_statuses'), fold(status))
)

SELECT * REPLACE (
    CASE WHEN isfinite(reported) THEN reported END AS reported,
    is_new AND entered >= greatest(getvariable('window_start'), (SELECT min(start) FROM valid)) AS is_new
)
FROM claims
ORDER BY ALL
