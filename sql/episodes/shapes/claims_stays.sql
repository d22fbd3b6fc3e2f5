-- One row per stay of a portfolio of policies and claims: the claims, and the active stays that lie between them.
-- A quarantined policy or claim gives one stay too, which carries its defect.
-- Views: claim_defects, claims, claims_spells, policies, policy_defects
-- Variables: longest_waiting
-- Fragments: covariates, merged_covariates, policy_covariates
WITH invalid_claims AS (
    SELECT "row", [rule, detail] AS _broken_rule FROM claim_defects
    UNION ALL
    SELECT "row", _defect FROM claims_spells WHERE _defect IS NOT NULL
),

valid_claims AS (SELECT * FROM claims_spells WHERE _defect IS NULL AND _left_out IS NULL),

-- A merged stay has the amounts and terms of its last row, which is in payment, and the other covariates of its first.
claim_stays AS (
    SELECT
        id, _lead_row AS extract_row, state, birth, subscribed, _paid_from AS at_risk_from,
        arg_min(entered, start) AS entered, min(_begins) AS _begins, min(start) AS start, max(stop) AS stop,
        arg_max_null("to", start) AS "to"
        {{merged_covariates}}
    FROM valid_claims
    GROUP BY id, _lead_row, state, birth, subscribed, _paid_from
),

-- A life with a claim in quarantine would seem active during that claim, so it is given no active stay at all.
invalid_lives AS (
    SELECT id, ['same_life', 'its claim in row ' || min("row") || ' is in quarantine'] AS _broken_rule
    FROM claims
    JOIN invalid_claims USING ("row")
    WHERE _broken_rule[1] <> 'duplicate'
    GROUP BY id
),

cover AS (
    SELECT policies.*, CASE WHEN rule IS NULL THEN invalid_lives._broken_rule ELSE [rule, detail] END AS _broken_rule
    FROM policies
    LEFT JOIN policy_defects USING ("row")
    LEFT JOIN invalid_lives USING (id)
),

-- A death during a claim that is left out still counts. It ends the active stay.
unpaid_deaths AS (
    SELECT id, min(stop) AS _died_unpaid, arg_min("to", stop) AS _died_to
    FROM claims_spells
    WHERE _left_out IS NOT NULL AND is_final("to")
    GROUP BY id
),

-- One row for the time before each claim, and one for the time after the last.
between_claims AS (
    SELECT
        id, state AS _next_state, _begins AS _until,
        lag(stop) OVER life AS _since, lag("to") OVER life AS _previous_exit
    FROM (
        SELECT id, state, _begins, stop, "to" FROM claim_stays
        UNION ALL
        SELECT DISTINCT id, NULL, 'infinity'::DOUBLE, NULL, NULL FROM claim_stays
    )
    WINDOW life AS (PARTITION BY id ORDER BY _begins)
),

active_stays AS (
    SELECT
        cover.* REPLACE (
            coalesce(_since, entered) AS entered,
            greatest(_since, start) AS start,
            least(_until, stop, _died_unpaid) AS stop,
            CASE
                WHEN _next_state IS NOT NULL AND _until <= least(stop, _died_unpaid) THEN _next_state
                WHEN _died_unpaid <= stop THEN _died_to
                ELSE "to"
            END AS "to",
            -- The stay is at risk of every exit at once, so its exposure starts after the longest waiting period.
            CASE WHEN getvariable('longest_waiting') > 0 THEN snap(subscribed + getvariable('longest_waiting')) END
                AS at_risk_from
        )
    FROM cover
    LEFT JOIN between_claims USING (id)
    LEFT JOIN unpaid_deaths USING (id)
    WHERE _broken_rule IS NULL AND (_since IS NULL OR _previous_exit = state)
)

SELECT * EXCLUDE (_begins), 'claims' AS extract FROM claim_stays
UNION ALL BY NAME
SELECT
    extract, extract_row, id, state, "to", entered, start, stop, birth, subscribed, at_risk_from, true AS _linked
    {{policy_covariates}}
FROM active_stays
WHERE stop > start
UNION ALL BY NAME
SELECT
    extract, extract_row, id, state, "to", entered, start, stop, birth, subscribed, _broken_rule AS _defect
    {{policy_covariates}}
FROM cover
WHERE _broken_rule IS NOT NULL
UNION ALL BY NAME
SELECT
    extract, extract_row, id, state, "to", entered, start, stop, birth, subscribed, _broken_rule AS _defect
    {{covariates}}
FROM claims
JOIN invalid_claims USING ("row")
