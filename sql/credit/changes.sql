-- One row per change in a buyer's state or sector. A buyer missing from a snapshot is unrated from the day after the last.
WITH neighboured AS (
    SELECT
        id, day, code, sector,
        lag(code) OVER history IS DISTINCT FROM code OR lag(sector) OVER history IS DISTINCT FROM sector AS differs,
        getvariable('snapshots') AND last_day(lag(day) OVER history + 1) <> day AS after_gap,
        getvariable('snapshots') AND lead(day) OVER history IS DISTINCT FROM last_day(day + 1) AS before_gap
    FROM judged
    WHERE rule IS NULL AND NOT defaulted
    WINDOW history AS (PARTITION BY id ORDER BY day)
),
kept AS MATERIALIZED (SELECT * FROM neighboured WHERE differs OR after_gap OR before_gap)
SELECT id, day, code, sector FROM kept WHERE differs OR after_gap
UNION ALL
SELECT id, day + 1, 0, NULL FROM kept WHERE before_gap AND is_live(code) AND day < getvariable('last_day')
