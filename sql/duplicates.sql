-- One row per stay that repeats an earlier row of the same life. The earliest copy is kept.
SELECT "row", first_row
FROM (
    SELECT "row", extract_row, min(extract_row) OVER (PARTITION BY id, state, "to", entered, start, stop, birth {{covariates}}) AS first_row
    FROM {{stays}}
    ANTI JOIN row_defects USING ("row")
    WHERE getvariable('has_ids')
)
WHERE extract_row > first_row
