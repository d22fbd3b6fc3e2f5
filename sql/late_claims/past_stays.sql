-- One row per stay, up to the valuation, of each life in the mix, with the columns of
-- valuation/past_stays.sql. Times are in months from the valuation. `seniority` is that on entering the stay.
-- Views: checked_stays, mix_lives
-- Variables: valued_at
-- Fragments: covariates
WITH valid_stays AS (SELECT * FROM checked_stays WHERE rule IS NULL AND entered < getvariable('valued_at')),

-- A life's first entry stands in for a missing date of subscription.
lives AS (
    SELECT id, min(entered) AS _first_entry
    FROM valid_stays
    SEMI JOIN mix_lives USING (id)
    GROUP BY id
),

stays AS (SELECT *, coalesce(subscribed, _first_entry) AS _subscribed FROM valid_stays JOIN lives USING (id))

SELECT
    id, state, CASE WHEN stop <= getvariable('valued_at') THEN "to" END AS "to",
    from_valuation(entered) AS entered,
    least(from_valuation(start), 0) AS start,
    stop_from_valuation(entered, stop) AS stop,
    seniority_at(_subscribed, greatest(stays.entered, _subscribed)) AS seniority
    {{covariates}}
FROM stays
