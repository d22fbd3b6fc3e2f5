-- One row per claim that is censored on the valuation date itself, with the life's age in months at its stop.
-- Views: checked_stays, claim_states
-- Variables: valued_at, dated
-- Fragments: covariates
SELECT
    state, months_between(entered, stop) AS duration, months_between(birth, stop) AS age, NULL::DOUBLE AS seniority
    {{covariates}}
FROM checked_stays
WHERE rule IS NULL AND getvariable('dated') AND "to" IS NULL AND stop = getvariable('valued_at') - 1
    AND state IN (SELECT state FROM claim_states)
