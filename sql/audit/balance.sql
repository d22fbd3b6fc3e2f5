-- One row per step from the stays as read to the counts: lives, stays, events, and exposure in years.
-- A life is deducted at the step that takes its last stay. The last two steps are counted from their own tables.
-- Lengths are added up as decimals, so that the order of the rows does not matter. They are capped to fit that type.
-- Views: checked_stays, clocks, counts, episodes
-- Variables: any_on_calendar, has_ids, one_year, window_end, window_start
WITH measured AS NOT MATERIALIZED (
    SELECT
        *,
        CASE _outcome WHEN 'quarantined' THEN 1 WHEN 'outside' THEN 2 ELSE 3 END AS _step,
        coalesce(finite(coalesce(finite(stop), getvariable('window_end')) - start), 0) AS _length,
        least(stop, _experience_end) - greatest(start, at_risk_from, getvariable('window_start')) AS _at_risk
    FROM checked_stays
),

-- What is cut off is the part of the used stays that lies outside the window, in a waiting or deferred period, or
-- after the end of their experience.
by_step AS (
    SELECT
        _step, count(*) AS stays, count("to") AS events,
        sum(least(greatest(_length, 0), 1e8)::DECIMAL(18, 8)) AS length,
        count("to") FILTER (stop > _experience_end) AS events_cut,
        sum(CASE WHEN _step = 3 THEN least(_length, 1e8) - _at_risk END::DECIMAL(18, 8)) AS length_cut
    FROM measured
    GROUP BY _step
),

lives AS (
    SELECT _step, count(*) AS lives
    FROM (SELECT max(_step) AS _step FROM measured WHERE getvariable('has_ids') AND id IS NOT NULL GROUP BY id)
    GROUP BY _step
),

steps AS (
    SELECT *
    FROM (VALUES (1), (2), (3)) AS all_steps(_step)
    LEFT JOIN by_step USING (_step)
    LEFT JOIN lives USING (_step)
),

-- On a clock that follows the calendar, a stay is a few days longer or shorter than in months of equal length.
-- The episodes' dates do not show the parts of a day, which are taken from the stays.
drift AS (
    SELECT coalesce(sum(days::DECIMAL(18, 8)), 0) AS days
    FROM (
        SELECT least(greatest(stop_at - start_at - (stop - start) * unit_length, -6), 6) AS days
        FROM episodes
        JOIN clocks USING (state)
        WHERE getvariable('any_on_calendar') AND follows_calendar(state)
        UNION ALL
        SELECT _at_risk - (floor(snap(_at_risk_from + _at_risk)) - floor(_at_risk_from))
        FROM (SELECT *, greatest(start, at_risk_from, getvariable('window_start')) AS _at_risk_from FROM measured)
        WHERE getvariable('any_on_calendar') AND follows_calendar(state) AND _step = 3
    )
),

in_tables AS (
    SELECT
        4 AS step_order, 'in the episodes' AS step,
        count(DISTINCT CASE WHEN getvariable('has_ids') THEN id END) AS lives, count(*) AS stays, count("to") AS events,
        sum(((stop - start) * unit_length)::DECIMAL(18, 8)) AS length
    FROM episodes
    JOIN clocks USING (state)
    UNION ALL
    SELECT
        5, 'in the counts', NULL, sum(entries), sum(exits) FILTER ("to" IS NOT NULL),
        sum(("time" * unit_length)::DECIMAL(28, 8) * (exits - entries)::INTEGER)
    FROM counts
    JOIN clocks USING (state)
)

SELECT
    step,
    CASE WHEN getvariable('has_ids') AND step_order < 5 THEN coalesce(lives, 0)::BIGINT END AS lives,
    coalesce(stays, 0)::BIGINT AS stays,
    coalesce(events, 0)::BIGINT AS events,
    round(coalesce(length, 0)::DOUBLE / getvariable('one_year'), 6) AS exposure
FROM (
    SELECT
        0 AS step_order, 'as read' AS step,
        sum(lives) AS lives, sum(stays) AS stays, sum(events) AS events, sum(length) AS length
    FROM steps
    UNION ALL
    SELECT _step, ['quarantined', 'outside the window'][_step], -lives, -stays, -events, -length
    FROM steps
    WHERE _step < 3
    UNION ALL
    SELECT 3, 'cut off', 0, 0, -events_cut, -length_cut FROM steps WHERE _step = 3
    UNION ALL
    SELECT in_tables.* REPLACE (length + days AS length) FROM in_tables, drift
)
ORDER BY step_order
