-- One row per rule and year in which the stay was first observed: how many rows break it. No year: the date is not known.
WITH broken AS (
    SELECT extract, "row", rule FROM flags UNION ALL SELECT extract, "row", rule FROM quarantine
),

years AS (
    SELECT extract, extract_row AS "row", year(shown(min(finite(start))))::INTEGER AS year
    FROM judged
    SEMI JOIN broken ON broken.extract = judged.extract AND broken."row" = judged.extract_row
    GROUP BY ALL
)

SELECT rule, year, count(*) AS "rows" FROM broken LEFT JOIN years USING (extract, "row") GROUP BY ALL ORDER BY ALL
