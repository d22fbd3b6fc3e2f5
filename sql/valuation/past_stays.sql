-- One row per stay up to the valuation, the open one included, of the valued lives that have been in one of `states`.
-- Times are months from the valuation. `seniority` is that on entering the stay. The window does not cut them.
-- Views: stays_in_parts, open_stays, subscriptions
-- Variables: valued_at
-- Fragments: covariates, states
WITH so_far AS NOT MATERIALIZED (FROM stays_in_parts WHERE rule IS NULL AND start <= getvariable('valued_at')),

lives AS (
    SELECT id, state AS _present_state, coalesce(subscribed, _first_entry, entered) AS _subscribed
    FROM open_stays
    LEFT JOIN subscriptions USING (id)
    WHERE id IN (SELECT id FROM so_far WHERE list_contains({{states}}, state))
)

SELECT
    id, state, CASE WHEN stop <= getvariable('valued_at') THEN "to" END AS "to",
    from_valuation(entered) AS entered,
    from_valuation(start) AS start,
    stop_from_valuation(entered, stop) AS stop,
    seniority_at(_subscribed, greatest(entered, _subscribed)) AS seniority
    {{covariates}}
FROM so_far
JOIN lives USING (id)
-- A stay that begins on the day after the valuation counts only if it is the one that is valued.
WHERE so_far.start < getvariable('valued_at') OR state = _present_state
ORDER BY id, so_far.start
