-- One row per claim row, as a stay, with the birth, the cover and the death from the life's policy.
-- Views: policies, policy_defects, typed_claims
-- Variables: active_state, claims_extra_day, death_state, end_at_death, has_cause, policies_extra_day
-- Fragments: bad_deferred_days, covariates
WITH invalid_policies AS (
    SELECT id, ['same_life', 'its policy, in row ' || min("row") || ', is in quarantine'] AS _defect
    FROM policies
    JOIN policy_defects USING ("row")
    WHERE rule <> 'duplicate'
    GROUP BY id
),

with_policy AS (
    SELECT
        claim."row", claim.id, claim.state, claim."to", claim.start, claim.status, claim.reported, claim.unreadable,
        coalesce(claim.entered, claim.start) AS entered,
        or_infinity(claim.stop) AS stop,
        CASE WHEN getvariable('has_cause') THEN claim._cause ELSE claim.state END AS _cause,
        policy.birth,
        policy.subscribed,
        policy.stop AS _cover_stop,
        -- The two files may differ in last_day_counts, so the day of death is put on the claims' convention.
        policy._death + getvariable('claims_extra_day') - getvariable('policies_extra_day') AS _death,
        coalesce(
            invalid_policies._defect, CASE WHEN policy.id IS NULL THEN ['orphan_claim', 'no policy has this id'] END
        ) AS _policy_defect
        {{covariates}}
    FROM typed_claims AS claim
    LEFT JOIN (SELECT * FROM policies ANTI JOIN policy_defects USING ("row")) AS policy ON policy.id = claim.id
    LEFT JOIN invalid_policies ON invalid_policies.id = claim.id
),

with_death AS (
    SELECT *, CASE WHEN start <= _death AND stop > _death THEN [stop, _death] END AS _end_at_death FROM with_policy
)

SELECT
    * REPLACE (
        CASE WHEN _end_at_death IS NOT NULL AND getvariable('end_at_death') THEN _death ELSE stop END AS stop,
        CASE WHEN stop >= _death AND NOT is_final("to") AND (stop = _death OR getvariable('end_at_death'))
            THEN getvariable('death_state') ELSE "to" END AS "to"
    ),
    'claims' AS extract,
    "row" AS extract_row,
    CASE
        WHEN _policy_defect IS NOT NULL THEN _policy_defect
        WHEN start > _death THEN ['after_death', 'the claim starts after the death']
        WHEN _end_at_death IS NOT NULL AND NOT getvariable('end_at_death')
            THEN ['after_death', 'the claim runs on after the death']
        WHEN is_final("to") AND stop < _death THEN ['broken_chain', 'the policy gives a later date of death']
        WHEN state = getvariable('active_state')
            THEN ['forbidden_transition', state || ' is the state of the policies']
        ELSE {{bad_deferred_days}}
    END AS _defect
FROM with_death
