-- One row per row received, with its fate: used, quarantined, left out or outside the window.
-- Reads the shape's ledger(extract, "row", id, head, whole_life, left_out, defect). A row shares the fate of the stays
-- made from its `head`. With `whole_life`, it is used if any stay of its life is.
WITH made AS (
    SELECT
        extract, extract_row AS head, bool_or(fate = 'used') AS used,
        arg_min([rule, _detail], (rule = 'same_life', "row")) FILTER (rule IS NOT NULL) AS broken
    FROM judged
    GROUP BY ALL
),

lives AS (
    SELECT
        id, bool_or(fate = 'used') AS life_used,
        min(same_life(extract_row, rule)) FILTER (_together AND rule NOT IN ('duplicate', 'same_life')) AS life_broken
    FROM judged
    GROUP BY id
),

found AS (
    SELECT
        *,
        coalesce(defect, broken, CASE WHEN whole_life AND left_out IS NULL THEN life_broken END) AS why
    FROM ledger
    LEFT JOIN made USING (extract, head)
    LEFT JOIN lives USING (id)
)

SELECT
    extract, "row",
    CASE
        WHEN why IS NOT NULL THEN 'quarantined'
        WHEN left_out IS NOT NULL THEN 'left out'
        WHEN used OR (whole_life AND life_used) THEN 'used'
        ELSE 'outside'
    END AS fate,
    why[1] AS rule,
    coalesce(why[2], left_out) AS detail
FROM found
