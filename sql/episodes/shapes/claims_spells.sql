-- One row per claim that has broken no rule so far, with the rule that its spell breaks or the reason to leave it out.
-- A spell is an unbroken time in claim: claims that follow on from each other, or that are relapses. Cover, the waiting
-- period and the deferred period are all judged at the beginning of the spell. Its successive rows in one state make
-- one stay, and `_lead_row` is the first of them. A relapse that was still to come at `known_until` is a stay of its own.
-- Views: claim_defects, claims, claims_with_exits, waiting_periods
-- Variables: active_state, default_waiting, known_until, longest_waiting, one_day, relapse_period
-- Fragments: deferred_days
WITH with_previous AS (
    SELECT
        *,
        -- It follows at once, with no recovery between.
        coalesce(
            _begins = lag(stop) OVER life AND lag("to") OVER life IS DISTINCT FROM getvariable('active_state'), false
        )
        -- Or it is a relapse.
        OR coalesce(
            state = lag(state) OVER life AND lag("to") OVER life = getvariable('active_state')
            AND snap(_begins - lag(stop) OVER life) <= getvariable('relapse_period'), false
        ) AS continues,
        state IS NOT DISTINCT FROM lag(state) OVER life AS _same_state,
        coalesce(lag(stop) OVER life <= getvariable('known_until') AND _begins > getvariable('known_until'), false)
            AND lag("to") OVER life IS NOT NULL AS _is_later_relapse
    FROM claims_with_exits
    ANTI JOIN claim_defects USING ("row")
    WINDOW life AS (PARTITION BY id ORDER BY start)
),

numbered AS (
    SELECT
        *,
        count(*) FILTER (NOT continues) OVER life AS _spell,
        count(*) FILTER (NOT (continues AND _same_state) OR _is_later_relapse) OVER life AS _stay
    FROM with_previous
    WINDOW life AS (PARTITION BY id ORDER BY start)
),

spells AS (
    SELECT
        id, _spell, arg_min(entered, start) AS _occurred, max(stop) AS _ended,
        arg_min_null(_cause, start) AS _first_cause, arg_max("to" IS NOT NULL, start) AS _closed,
        arg_min({{deferred_days}}, start) * getvariable('one_day') AS _deferred_period
    FROM numbered
    GROUP BY ALL
),

-- A spell within the relapse period of a quarantined claim may be the rest of that claim, so it is quarantined too.
-- A quarantined claim without a start may reach back to any spell.
next_to_quarantine AS (
    SELECT spells.id, _spell, same_life_defect(min("row"), arg_min(rule, "row")) AS _neighbour_defect
    FROM spells
    JOIN (SELECT "row", id, entered, start, stop, rule FROM claims JOIN claim_defects USING ("row")) AS invalid
        ON invalid.id = spells.id
    WHERE rule <> 'duplicate'
        AND snap(greatest(entered, start, stop) + coalesce(getvariable('relapse_period'), 0)) >= _occurred
        AND (start IS NULL OR snap(least(entered, start, stop) - coalesce(getvariable('relapse_period'), 0)) <= _ended)
    GROUP BY ALL
)

SELECT
    numbered.* REPLACE (
        CASE
            WHEN _neighbour_defect IS NOT NULL THEN _neighbour_defect
            WHEN _occurred < subscribed THEN ['outside_cover', 'the claim began before the subscription']
            -- A claim may begin on the day of the death that stops the policy.
            WHEN _occurred >= _cover_stop AND (_occurred = _cover_stop AND _ended >= _death) IS NOT true
                THEN ['outside_cover', 'the claim began after the policy stopped']
            WHEN _waiting_period IS NULL AND _occurred < snap(subscribed + getvariable('longest_waiting'))
                THEN ['unknown_code', 'waiting_days does not give the cause ' || coalesce(_first_cause, '(blank)')]
        END AS _defect
    ),
    first_value("row") OVER (PARTITION BY id, _stay ORDER BY start) AS _lead_row,
    CASE WHEN _deferred_period > 0 THEN snap(_occurred + _deferred_period) END AS _paid_from,
    CASE
        WHEN _occurred < snap(subscribed + _waiting_period) THEN 'waiting period'
        WHEN _closed AND _ended <= _paid_from THEN 'deferred period'
    END AS _left_out
FROM numbered
JOIN (
    SELECT spells.*, coalesce(waiting_periods.length, getvariable('default_waiting')) AS _waiting_period
    FROM spells
    LEFT JOIN waiting_periods ON waiting_periods.cause = _first_cause
) USING (id, _spell)
LEFT JOIN next_to_quarantine USING (id, _spell)
