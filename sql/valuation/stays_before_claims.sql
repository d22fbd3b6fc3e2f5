-- One row per open claim whose life has an earlier stay in one of `active_states`: the last such stay.
-- Views: stays_in_parts, open_stays
-- Variables: valued_at
-- Fragments: covariates, active_states, claim_states
SELECT DISTINCT ON (id) id {{covariates}}
FROM stays_in_parts
WHERE rule IS NULL AND start < getvariable('valued_at') AND list_contains({{active_states}}, state)
    AND id IN (SELECT id FROM open_stays WHERE list_contains({{claim_states}}, state))
ORDER BY id, start DESC
