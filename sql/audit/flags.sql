-- One row per stay and rule that it breaks without being impossible. It is used all the same.
WITH sound AS NOT MATERIALIZED (SELECT * FROM judged WHERE rule IS NULL),

-- Most lives come as one chain of exits that ends well, and need not be sorted. Any other row order only costs time.
chained AS (
    SELECT
        id,
        id = lag(id) OVER () AND start = lag(stop) OVER () AND lag("to") OVER () IS NOT NULL
            AND (birth = lag(birth) OVER () OR NOT getvariable('has_births')) AS follows,
        id IS DISTINCT FROM lead(id) OVER () AND CASE
            WHEN "to" IS NULL THEN stop < getvariable('open_from') AND list_contains(getvariable('claim_states'), state)
            ELSE stop < getvariable('data_end') AND list_contains(getvariable('live_states'), "to")
        END AS ends_early
    FROM sound
    WHERE getvariable('has_ids')
),

-- A stay in quarantine leaves a hole in its life's history, which has been reported already.
lives AS (
    SELECT id
    FROM chained
    WHERE follows IS NOT TRUE OR ends_early
    GROUP BY id
    HAVING count(*) > 1 OR bool_or(ends_early)
    EXCEPT
    SELECT id FROM judged WHERE rule IS NOT NULL
),

neighbours AS (
    SELECT
        "row", extract, extract_row, state, "to", entered, start, stop, birth,
        lag(stop) OVER life AS stop_before,
        lag("to") OVER life AS led_to,
        lag(entered) OVER life AS entered_before,
        lag(birth) OVER life AS birth_before,
        lead(start) OVER life IS NULL AS is_last
    FROM sound
    SEMI JOIN lives USING (id)
    WINDOW life AS (PARTITION BY id ORDER BY start)
),

last_stays AS (
    SELECT extract, extract_row, state, "to", entered, stop, birth FROM neighbours WHERE is_last
    UNION ALL
    SELECT extract, extract_row, state, "to", entered, stop, birth FROM sound WHERE NOT getvariable('has_ids')
),

flags AS (
    SELECT extract, extract_row, unnest([
        CASE WHEN start > stop_before AND (led_to IS NULL OR (entered > stop_before AND led_to IN (SELECT state FROM clocks)))
            THEN 'gap' END,
        CASE WHEN start = stop_before AND led_to IS NULL AND entered = start AND entered > entered_before
            AND state IN (SELECT state FROM clocks WHERE kind = 'duration') THEN 'restarted_duration' END,
        CASE WHEN getvariable('has_births') AND birth <> birth_before THEN 'birth_varies' END,
        -- A claim may well outlast its policy, and end with no active stay to follow.
        CASE WHEN is_last AND stop < getvariable('data_end') AND "to" IN (SELECT state FROM clocks)
            AND "to" IS DISTINCT FROM getvariable('active') THEN 'missing_next_stay' END
    ]) AS rule
    FROM neighbours
    UNION ALL
    SELECT extract, extract_row, 'censored_early'
    FROM (SELECT *, abs(stop - entered - last_break) <= 3 * getvariable('one_day') AS at_end FROM last_stays JOIN table_ends USING (state))
    WHERE "to" IS NULL AND stop < getvariable('open_from')
        AND coalesce((stop - birth) / getvariable('one_year') < getvariable('oldest') - 0.01, true)
    -- If most of them stop where the table does, that is the end of the benefit period.
    QUALIFY NOT (at_end AND avg(at_end::INTEGER) OVER (PARTITION BY state) > 0.5)
    UNION ALL
    SELECT extract, extract_row, 'very_long_stay'
    FROM sound
    JOIN table_ends USING (state)
    WHERE least(stop, getvariable('data_end')) - entered > 2 * closes
)

SELECT DISTINCT extract, extract_row AS "row", rule FROM flags WHERE rule IS NOT NULL
