-- One row per valid policy whose life has a claim. A claim's stay does not show when its policy ends, or on what terms.
-- Views: policies, policy_defects, typed_claims
-- Fragments: covariates
SELECT "row", id, "to", stop {{covariates}}
FROM policies
ANTI JOIN policy_defects USING ("row")
SEMI JOIN typed_claims USING (id)
ORDER BY "row"
