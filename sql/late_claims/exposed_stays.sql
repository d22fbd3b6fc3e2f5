-- One row per recent stay in a state from which a claim can begin, with its covariates. It is exposed from `start` to
-- `stop`. Its clocks are in months, and run on to the valuation even if it has ended. `_row` is its data row, and
-- `_earlier` the whole stay, as in known_claims.sql.
-- Views: product_stays
-- Variables: exposed_states, exposed_since, valued_at
WITH valid_stays AS NOT MATERIALIZED (SELECT * FROM product_stays WHERE rule IS NULL),

-- A life's first entry stands in for a missing date of subscription.
first_entries AS (SELECT id, min(entered) AS _first_entry FROM valid_stays GROUP BY id)

SELECT
    _earlier.* EXCLUDE ("to", birth, subscribed, at_risk_from, extract, extract_row, rule)
        REPLACE (greatest(start, at_risk_from) AS start),
    extract_row AS _row,
    _earlier,
    months_between(entered, getvariable('valued_at')) AS duration,
    months_between(birth, getvariable('valued_at')) AS age,
    seniority_at(coalesce(subscribed, _first_entry), getvariable('valued_at')) AS seniority
FROM valid_stays AS _earlier
JOIN first_entries USING (id)
WHERE list_contains(getvariable('exposed_states'), state)
    AND start < getvariable('valued_at') AND stop > getvariable('exposed_since')
ORDER BY "row"
