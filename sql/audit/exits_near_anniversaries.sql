-- One row per transition and break that is a whole number of months: the exits on that anniversary, those on the
-- other days within `weeks_around` of it, and those among them on its day of the week. Only the anniversaries that
-- equal months put after their break are counted.
-- Views: cells, clocks, episodes
-- Variables: one_month, weeks_around
-- Fragments: states
WITH exits AS (
    SELECT
        state, "to", stop_at,
        stop_at - round(stop * unit_length)::INTEGER AS origin,
        round(stop * unit_length / getvariable('one_month')) AS months
    FROM episodes
    JOIN clocks USING (state)
    WHERE "to" IS NOT NULL AND list_contains({{states}}, state)
),

breaks AS (
    SELECT DISTINCT state, "break", snap("break" * unit_length / getvariable('one_month')) AS months
    FROM (SELECT state, unnest([lower, upper]) AS "break" FROM cells)
    JOIN clocks USING (state)
)

SELECT
    state, "to", "break",
    count(*) FILTER (stop_at = day) AS on_the_day,
    count(*) FILTER (stop_at <> day) AS around,
    count(*) FILTER (stop_at <> day AND (stop_at - day) % 7 = 0) AS same_weekday
FROM (SELECT *, anniversary(origin, months) AS day FROM exits JOIN breaks USING (state, months))
WHERE day - origin > months * getvariable('one_month') AND abs(stop_at - day) <= 7 * getvariable('weeks_around')
GROUP BY ALL
ORDER BY ALL
