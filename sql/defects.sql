-- One row per quarantined stay, with the first rule that it breaks.
SELECT "row", rule, detail FROM row_defects
UNION ALL
SELECT "row", 'duplicate', 'repeats row ' || first_row FROM duplicates
UNION ALL
SELECT "row", max(rule), 'conflicts with row ' || arg_max(other_row, rule)
FROM history_defects
WHERE rule <> 'gap'
GROUP BY "row"
