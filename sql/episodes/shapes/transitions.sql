-- One row per stay, from the long format: one row per exit that the stay could take, with status 1 on the one it took.
-- Views: source_rows, typed_transitions
-- Fragments: covariates
WITH exits_in_file AS (
    SELECT state, count(DISTINCT "to") AS _possible_exits
    FROM typed_transitions
    WHERE is_exit(state, "to")
    GROUP BY state
),

by_stay AS (
    SELECT
        source_rows.lead_row AS "row",
        min("to") FILTER (status = 1) AS _taken,
        count(*) FILTER (status = 1) AS _events,
        count(*) AS _rows,
        count(DISTINCT "to") AS _exits,
        bool_or(status IS NULL OR "to" IS NULL) AS _blank,
        bool_or(status NOT IN (0, 1)) AS _unknown_status
    FROM typed_transitions
    JOIN source_rows USING ("row")
    WHERE source_rows.defect IS NULL
    GROUP BY source_rows.lead_row
)

SELECT
    'transitions' AS extract, "row" AS extract_row, id, state, _taken AS "to",
    coalesce(entered, start) AS entered,
    start,
    or_infinity(stop) AS stop,
    birth_of(birth, entry_age, coalesce(entered, start)) AS birth,
    subscribed,
    unreadable,
    CASE
        WHEN _blank THEN ['missing_value', 'status or to is blank']
        WHEN _unknown_status THEN ['unknown_code', 'status is neither 0 nor 1']
        WHEN _rows > _exits THEN ['overlap', 'the stay has two rows for one exit, and they differ']
        WHEN _events > 1 THEN ['forbidden_transition', 'the stay takes two exits']
        -- The missing row may be the one with the event, so the stay cannot be taken as censored.
        WHEN _events = 0 AND _exits < _possible_exits
            THEN ['missing_value', 'the stay lacks the row of one of its exits']
    END AS _defect
    {{covariates}}
FROM typed_transitions
JOIN by_stay USING ("row")
LEFT JOIN exits_in_file USING (state)
