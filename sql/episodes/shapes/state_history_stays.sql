-- One row per stay, from snapshots or changes. A spell is a life's unbroken time in one state. It is cut into several
-- stays where a covariate changes, and each keeps the spell's duration. state_history.sql explains `_rank`.
-- Views: history_changes, state_history
-- Variables: dated, is_snapshots, window_end
-- Fragments: covariates, extract
WITH pieces AS (
    SELECT *, count(*) FILTER (_moved) OVER (PARTITION BY id ORDER BY "time", _rank) AS _spell FROM history_changes
),

spells AS (
    SELECT
        id, _spell,
        coalesce(entered, "time") AS _began,
        CASE WHEN lead(_rank) OVER life < 3 AND NOT lead(_skipped_state) OVER life THEN lead(state) OVER life END
            AS _exit,
        CASE
            -- A snapshot holds to the end of its day.
            WHEN lead(_skipped_state) OVER life THEN lead(_seen_before) OVER life + getvariable('dated')::INTEGER
            WHEN lead(state) OVER life IS NOT NULL THEN lead(coalesce(entered, "time")) OVER life
            WHEN getvariable('is_snapshots') AND _last_seen < getvariable('window_end')
                THEN _last_seen + getvariable('dated')::INTEGER
            ELSE 'infinity'::DOUBLE
        END AS _ended
    FROM pieces
    WHERE _moved
    WINDOW life AS (PARTITION BY id ORDER BY _spell)
),

cut_spells AS (
    SELECT
        * EXCLUDE (entered),
        coalesce(last_value(entered IGNORE NULLS) OVER spell, _began) AS entered,
        CASE WHEN _moved THEN greatest(_began, _first_seen) ELSE "time" END AS start,
        least(lead("time") OVER spell, _ended) AS stop
    FROM pieces
    JOIN spells USING (id, _spell)
    WHERE _rank = 0
    WINDOW spell AS (PARTITION BY id, _spell ORDER BY "time")
),

-- Without a quarantined row, the life's other stays would run on too long, so they are quarantined too.
invalid_lives AS (
    SELECT id, same_life_defect(min("row"), arg_min(_defect[1], "row")) AS _defect
    FROM state_history
    WHERE _defect[1] <> 'duplicate'
    GROUP BY id
)

SELECT
    {{extract}} AS extract, "row" AS extract_row, id, state, CASE WHEN stop = _ended THEN _exit END AS "to",
    entered, start, stop, birth, subscribed, _defect, true AS _linked
    {{covariates}}
FROM cut_spells
LEFT JOIN invalid_lives USING (id)
-- A piece that was never observed is dropped. One whose exit is no later than its entry is kept, for a rule to report.
WHERE stop > start OR (_moved AND _exit IS NOT NULL AND _ended <= _began)
UNION ALL
-- A quarantined row may have begun a stay that is still open. It is listed as one, for the valuation to warn of.
SELECT
    {{extract}}, "row", id, state, NULL, coalesce(entered, "time"), "time", 'infinity'::DOUBLE, birth, subscribed,
    _defect, true
    {{covariates}}
FROM state_history
WHERE _defect[1] <> 'duplicate'
