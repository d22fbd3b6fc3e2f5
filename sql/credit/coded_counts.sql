-- One row per period, sector, state at its start and state at its end: the number of buyers. `to` is 0 if censored.
WITH stays AS (
    SELECT sector, code, previous, period, next_period, count(*) AS buyers FROM marks GROUP BY ALL
),
outcomes AS (
    SELECT
        unnest(range(greatest(period + 1, {{first}}), least(next_period, {{last}} + 1))) AS period,
        sector, code, previous, code AS "to", buyers
    FROM stays
    UNION ALL
    SELECT next_period, sector, code, previous, next_code, 1 FROM marks WHERE next_period BETWEEN {{first}} AND {{last}}
)
SELECT period, sector, code, previous, "to", sum(buyers)::BIGINT AS count FROM outcomes GROUP BY ALL
