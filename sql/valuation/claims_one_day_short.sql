-- One row per claim that is censored on the valuation date itself, with the life's age in months at its stop.
-- Views: checked_stays, claim_states
-- Variables: valued_at, dated, one_month
-- Fragments: covariates
SELECT
    state, (stop - entered) / getvariable('one_month') AS duration, (stop - birth) / getvariable('one_month') AS age,
    NULL::DOUBLE AS seniority
    {{covariates}}
FROM checked_stays
WHERE rule IS NULL AND getvariable('dated') AND "to" IS NULL AND stop = getvariable('valued_at') - 1
    AND state IN (SELECT state FROM claim_states)
