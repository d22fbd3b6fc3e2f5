-- One row per period, sector, state and outcome, from counts that were already aggregated. Rows of one cell add up.
SELECT
    period_of(day, {{months}}) AS period,
    sector,
    code,
    CASE WHEN code = getvariable('protracted') AND is_live(previous) THEN previous END AS previous,
    "to",
    sum(count)::BIGINT AS count
FROM typed
WHERE rule IS NULL AND is_live(code) AND count > 0 AND day BETWEEN getvariable('first_day') AND getvariable('last_day')
GROUP BY ALL
