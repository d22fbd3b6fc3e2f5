-- One row per policy row, as the one stay that the life would have if it never claimed.
-- Views: typed_policies
-- Variables: death_state, end_at_death, start_from_subscription
-- Fragments: bad_deferred_days, covariates
WITH cover AS (
    SELECT
        * EXCLUDE (subscribed, start, stop, "to", birth, _death),
        coalesce(subscribed, start) AS entered,
        coalesce(start, CASE WHEN getvariable('start_from_subscription') THEN subscribed END) AS start,
        least(or_infinity(stop), _died) AS stop,
        CASE WHEN _died <= or_infinity(stop) AND NOT is_final("to") THEN getvariable('death_state') ELSE "to" END
            AS "to",
        birth_of(birth, entry_age, coalesce(subscribed, start)) AS birth,
        coalesce(_died, CASE WHEN is_final("to") THEN stop END) AS _death,
        CASE WHEN start IS NULL AND subscribed IS NOT NULL THEN [start, subscribed] END AS _start_from_subscription,
        CASE WHEN _died < stop AND isfinite(stop) THEN [stop, _died] END AS _end_at_death
    FROM (SELECT *, finite(_death) AS _died FROM typed_policies)
),

-- Lives with two policy rows that differ. Exact copies are left to the rule duplicate.
conflicts AS (
    SELECT id, min("row") AS _first_row, max("row") AS _last_row
    FROM cover
    WHERE id IN (SELECT id FROM cover GROUP BY id HAVING count(*) > 1)
    GROUP BY id
    HAVING count(DISTINCT ("to", entered, start, stop, birth, _death, unreadable {{covariates}})) > 1
)

SELECT
    cover.*,
    'policies' AS extract,
    "row" AS extract_row,
    entered AS subscribed,
    CASE
        WHEN _first_row IS NOT NULL
            THEN ['repeated_id', 'rows ' || _first_row || ' and ' || _last_row || ' have this id, and differ']
        WHEN _death < start THEN ['after_death', 'the policy starts after the death']
        WHEN _end_at_death IS NOT NULL AND NOT getvariable('end_at_death')
            THEN ['after_death', 'the policy runs on after the death']
        ELSE {{bad_deferred_days}}
    END AS _defect
FROM cover
LEFT JOIN conflicts USING (id)
