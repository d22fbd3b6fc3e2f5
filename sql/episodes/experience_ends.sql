-- One row per state whose experience ends before the data does, with what that takes out of the window.
-- Lengths are added up as decimals, so that the order of the rows does not matter.
-- Variables: dated, observed_until, one_year, window_end, window_start
-- Fragments: extracted, stays
WITH cut AS (
    SELECT
        state, "to", stop, _experience_end,
        greatest(start, at_risk_from, getvariable('window_start'), _experience_end) AS cut_from
    FROM {{stays}}
    WHERE rule IS NULL AND _experience_end < getvariable('window_end')
)

SELECT
    state,
    as_date_or_number({{extracted}} - getvariable('dated')::INTEGER) AS extracted,
    as_date_or_number(min(_experience_end) - getvariable('dated')::INTEGER) AS earliest_end,
    as_date_or_number(max(_experience_end) - getvariable('dated')::INTEGER) AS latest_end,
    count("to") FILTER (stop > cut_from AND stop <= getvariable('observed_until')) AS events_cut,
    round(
        sum(least(greatest(least(stop, getvariable('observed_until')) - cut_from, 0), 1e8)::DECIMAL(18, 8))::DOUBLE
            / getvariable('one_year'),
        6
    ) AS exposure_cut
FROM cut
GROUP BY state
ORDER BY state
