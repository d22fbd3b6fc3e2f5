-- One row per row of a rating history, typed, with the rule that it breaks on its own.
-- `code` ranks the states: 0 unrated, then the ratings from the best, closure, protracted default and default.
WITH cells AS (
    SELECT "row", {{id}} AS id, {{filled}} AS filled, {{day}} AS day, {{code}} AS code, {{sector}} AS sector
    FROM {{received}}
)
SELECT
    "row",
    id,
    CASE WHEN getvariable('snapshots') THEN last_day(day) ELSE day END AS day,
    code,
    sector,
    CASE
        WHEN filled AND day IS NULL THEN 'unreadable_value'
        WHEN id IS NULL OR day IS NULL OR code IS NULL OR (sector IS NULL AND is_live(code)) THEN 'missing_value'
        WHEN code < 0 THEN 'unknown_code'
    END AS rule,
    (hash(coalesce(id, '')) % getvariable('batches'))::INTEGER AS batch
FROM cells
