-- One row per stay that repeats an earlier row of the same life. The earliest copy is kept.
SELECT "row", first_row
FROM (
    SELECT "row", min("row") OVER (PARTITION BY id, state, "to", entered, start, stop, birth {{covariates}}) AS first_row
    FROM stays
    ANTI JOIN row_defects USING ("row")
    WHERE getvariable('has_ids')
)
WHERE "row" > first_row
