-- One row per policy whose stop the repair end_at_death replaced, with that stop and its exit as they were given.
-- Views: policies, policy_defects, typed_policies
SELECT policies.id, given."to", given.stop, policies.stop AS died
FROM policies
ANTI JOIN policy_defects USING ("row")
JOIN typed_policies AS given USING ("row")
WHERE _end_at_death IS NOT NULL
ORDER BY policies.id
