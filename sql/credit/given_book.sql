-- One row per sector and state: the buyers whom the last period's counts leave covered.
SELECT
    sector,
    "to" AS code,
    CASE WHEN "to" = getvariable('protracted') THEN counts.code END AS previous,
    sum(count)::BIGINT AS buyers
FROM coded_counts AS counts
WHERE period = {{last}} AND is_live("to")
GROUP BY 1, 2, 3
