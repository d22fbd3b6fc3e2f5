-- One row per calendar year and state: the events, and the exposure in years. `first_day` and `last_day` were observed.
WITH span AS (
    SELECT coalesce(finite(getvariable('window_start')), min("time")) AS opens, max("time") AS closes FROM daily
),

years AS (
    SELECT
        year::INTEGER AS year,
        greatest(days_since_1970(make_date(year, 1, 1)), opens) AS opens,
        least(days_since_1970(make_date(year + 1, 1, 1)), closes) AS closes
    FROM (
        SELECT *, unnest(range(greatest(year(shown(opens)), year(shown(closes)) - 150), year(shown(closes - 0.5)) + 1)) AS year
        FROM span
    )
)

SELECT
    year, state, shown(opens) AS first_day, shown(closes - 0.5) AS last_day,
    coalesce(sum(events) FILTER ("time" > opens AND "time" <= closes), 0)::BIGINT AS events,
    -- Half days add up exactly.
    sum((leavers - entries) * (least(greatest("time", opens), closes) - opens)) / getvariable('one_year') AS exposure
FROM years, daily
GROUP BY year, state, opens, closes
ORDER BY ALL
