-- The same as ages.sql, from a column of ages that the study does not use.
SELECT id, extract, extract_row, start, fate, age, age AS age_seen
FROM judged
JOIN (SELECT "row" AS extract_row, finite(try_cast(replace({{cell}}, ',', '.') AS DOUBLE)) AS age FROM {{received}})
    USING (extract_row)
WHERE rule IS NULL AND extract = {{extract}} AND age IS NOT NULL
