-- One row per kind of date: the day of the year that most of them fall on, their number, and the number of all dates.
-- The window's first day is left out, since extracts are often cut there. So is 1 July for births given as years.
WITH sound AS NOT MATERIALIZED (SELECT * FROM judged WHERE rule IS NULL),

days AS (
    SELECT 'start' AS role, start AS day, count(*) AS dates FROM sound WHERE start <> getvariable('window_start') GROUP BY ALL
    UNION ALL
    SELECT 'entered', entered, count(*) FROM sound WHERE entered < start GROUP BY ALL
    UNION ALL
    SELECT 'stop', stop - getvariable('adds_a_day'), count(*) FROM sound WHERE "to" IS NOT NULL GROUP BY ALL
    UNION ALL
    SELECT 'birth', birth, count(DISTINCT id) FROM sound WHERE getvariable('has_births') AND birth IS NOT NULL GROUP BY ALL
),

of_year AS (
    SELECT role, strftime(shown(day), '%m-%d') AS day, sum(dates)::BIGINT AS dates FROM days GROUP BY ALL
)

SELECT role, day, dates, sum(dates) OVER (PARTITION BY role)::BIGINT AS total
FROM of_year
QUALIFY row_number() OVER (PARTITION BY role ORDER BY dates DESC, day) = 1 AND NOT (role = 'birth' AND day = '07-01')
ORDER BY dates / total DESC, role
