-- One row per state: how its stays that are not in quarantine begin, and how long they last. `longest` is in years.
-- Views: checked_stays, table_ends
-- Variables: data_end, dated, one_year
SELECT
    state,
    count(*) AS stays,
    count(*) FILTER (start > entered) AS late_entries,
    CASE WHEN getvariable('dated') THEN count(*) FILTER (stop - start <= 1) END AS one_day,
    CASE WHEN any_value(last_break) IS NOT NULL THEN count(*) FILTER (
        -- The calendar is slow, and changes the answer only within days of the table's end.
        CASE WHEN follows_calendar(state) AND abs(length - last_break) < 7
            THEN snap(elapsed(entered, last_seen, true)) ELSE length END > snap(last_break)
    ) END AS beyond_table,
    count(DISTINCT length) AS different_lengths,
    max(length) / getvariable('one_year') AS longest
FROM (
    SELECT *, coalesce(finite(stop), getvariable('data_end')) AS last_seen, snap(last_seen - entered) AS length
    FROM checked_stays
    WHERE rule IS NULL
)
LEFT JOIN table_ends USING (state)
GROUP BY state
ORDER BY state
