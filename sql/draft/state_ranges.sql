-- One row per state: the 99th percentile of the length of its ended stays, on the extract's scale and in months, the 1st
-- percentile of the age at which its stays start, and the 99th percentile of the age at which they stop.
-- Views: stays
SELECT
    state,
    quantile_disc(stop - entered, 0.99) FILTER (isfinite(stop) AND stop > entered) AS longest,
    quantile_disc(months_between(entered, stop), 0.99) FILTER (isfinite(stop) AND stop > entered) AS longest_months,
    quantile_disc(years_between(birth, start), 0.01) AS youngest,
    quantile_disc(years_between(birth, coalesce(finite(stop), start)), 0.99) AS oldest
FROM stays
WHERE isfinite(start)
GROUP BY state
