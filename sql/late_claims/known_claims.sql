-- One row per accepted claim that began by the valuation: its first stay, with that stay's covariates.
-- `came_from` is the state before it, if known. `duration` runs to the valuation, `age` and `seniority` are those at onset,
-- and `seen_from` is the duration at which its observation began, all in months. `_row` is its data row, `_start` the
-- start of its first row, and `_earlier` the whole stay before it.
-- Views: product_stays, claim_states, onset_states
-- Variables: valued_at, one_month
WITH valid_stays AS (SELECT * FROM product_stays WHERE rule IS NULL),

-- A life's first entry stands in for a missing date of subscription.
first_entries AS (SELECT id, min(entered) AS entered FROM valid_stays GROUP BY id)

SELECT
    claim.* EXCLUDE ("to", start, stop, birth, subscribed, at_risk_from, extract, extract_row, rule),
    claim.extract_row AS _row,
    claim.start AS _start,
    _earlier.state AS came_from,
    _earlier,
    months_between(claim.entered, getvariable('valued_at')) AS duration,
    months_between(claim.birth, claim.entered) AS age,
    greatest(months_between(coalesce(claim.subscribed, first_entries.entered), claim.entered), 0) AS seniority,
    (greatest(claim.start, claim.at_risk_from) - claim.entered) / getvariable('one_month') AS seen_from
FROM valid_stays AS claim
JOIN first_entries ON first_entries.id = claim.id
LEFT JOIN valid_stays AS _earlier
    ON _earlier.id = claim.id AND _earlier.stop = claim.entered AND _earlier."to" = claim.state
WHERE claim.state IN (SELECT state FROM onset_states WHERE product = claim._product)
    AND claim.entered < getvariable('valued_at')
    AND NOT coalesce(_earlier.state IN (SELECT state FROM claim_states WHERE product = claim._product), false)
-- A stay may be cut into several rows, of which the first is kept.
QUALIFY row_number() OVER (PARTITION BY claim.id, claim.state, claim.entered ORDER BY claim.start) = 1
ORDER BY length(claim.id), claim.id, claim.entered
