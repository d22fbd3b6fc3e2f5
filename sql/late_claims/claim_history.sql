-- One row per stay, up to the valuation, of each claim that is open then. The active stay that led to the claim is
-- included. Times are in months from the valuation, so none is positive.
-- Views: product_stays, open_stays, claim_states
-- Variables: valued_at
WITH stays AS (
    SELECT id, state, entered, arg_max("to", stop) AS "to", max(stop) AS stop, arg_max(_product, stop) AS _product
    FROM product_stays
    WHERE rule IS NULL AND entered < getvariable('valued_at') AND id IN (SELECT id FROM open_stays)
    GROUP BY id, state, entered
),

-- A stay is linked if it is the open claim itself, or if it ends with a move straight into a claim state.
stay_links AS (
    SELECT
        *,
        stop >= getvariable('valued_at') AND state IN (SELECT state FROM claim_states WHERE product = stays._product)
        OR coalesce(
            stop = lead(entered) OVER life AND "to" = lead(state) OVER life
            AND "to" IN (SELECT state FROM claim_states WHERE product = stays._product), false
        ) AS is_linked
    FROM stays
    WINDOW life AS (PARTITION BY id ORDER BY entered)
)

SELECT
    id,
    state,
    CASE WHEN stop <= getvariable('valued_at') THEN "to" END AS "to",
    from_valuation(entered) AS entered,
    stop_from_valuation(entered, stop) AS stop
FROM stay_links
-- Going back from the latest stay, keep stays for as long as each is linked.
QUALIFY bool_and(is_linked) OVER (PARTITION BY id ORDER BY stay_links.entered DESC)
ORDER BY id, entered
