-- One row per stay whose amount is outside the study's range or, without one, 20 times above or below the median.
-- The median is of the logarithms rounded to a tenth, which is quick at any size and does not depend on row order.
WITH levels AS (
    SELECT round(ln({{amount}}), 1) AS level, count(*) AS stays FROM judged WHERE rule IS NULL AND {{amount}} > 0 GROUP BY ALL
),

usual AS (
    SELECT exp(min(level)) AS _median
    FROM (SELECT level, sum(stays) OVER (ORDER BY level) / sum(stays) OVER () AS below FROM levels)
    WHERE below >= 0.5
)

SELECT DISTINCT extract, extract_row AS "row", 'unusual_amount' AS rule
FROM judged, usual
WHERE judged.rule IS NULL AND (
    {{amount}} > coalesce({{high}}, 20 * _median)
    OR coalesce({{amount}} < {{low}}, {{amount}} > 0 AND {{amount}} < _median / 20)
)
