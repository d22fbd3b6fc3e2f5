-- One row, with the number of lives whose last stop is blank. A life with a claim has that of its policy.
-- Views: checked_stays, claimant_policies
SELECT count(*)
FROM (
    SELECT stop FROM checked_stays ANTI JOIN claimant_policies USING (id) WHERE rule IS NULL
    UNION ALL
    SELECT stop FROM claimant_policies
)
WHERE isinf(stop)
