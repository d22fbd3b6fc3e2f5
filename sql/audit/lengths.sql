-- One row per state: how its stays that are not in quarantine begin and last. `longest` is in years.
SELECT
    state,
    count(*) AS stays,
    count(*) FILTER (start > entered) AS late_entries,
    CASE WHEN getvariable('dated') THEN count(*) FILTER (stop - start <= 1) END AS one_day,
    CASE WHEN any_value(last_break) IS NOT NULL THEN count(*) FILTER (length > last_break) END AS beyond_table,
    count(DISTINCT length) AS different_lengths,
    max(length) / getvariable('one_year') AS longest
FROM (SELECT *, round(coalesce(finite(stop), getvariable('data_end')) - entered, 9) AS length FROM judged WHERE rule IS NULL)
LEFT JOIN table_ends USING (state)
GROUP BY state
ORDER BY state
