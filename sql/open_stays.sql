-- One row per stay to be valued: open at the end of the valuation date, in a valued state.
-- Duration and age are in months at that instant.
WITH candidates AS (
    SELECT * FROM judged WHERE rule IS NULL AND state IN (SELECT state FROM valued_states)
),

-- A claim that changes state on the stroke of the valuation has left one stay. It is valued in the next.
passing AS (
    SELECT id, "to" AS state FROM candidates WHERE stop = getvariable('valued_at')
)

SELECT
    * EXCLUDE ("to", entered, start, stop, birth, rule, fate),
    round(getvariable('valued_at') - entered, 9) / getvariable('one_month') AS duration,
    round(getvariable('valued_at') - birth, 9) / getvariable('one_month') AS age
FROM candidates AS stay
WHERE (stop > getvariable('valued_at') OR (stop = getvariable('valued_at') AND "to" IS NULL))
    AND (
        start < getvariable('valued_at')
        OR start = getvariable('valued_at') AND (
            NOT getvariable('dated')
            OR EXISTS (SELECT 1 FROM passing WHERE passing.id = stay.id AND passing.state = stay.state)
        )
    )
QUALIFY row_number() OVER (PARTITION BY id ORDER BY start DESC) = 1
ORDER BY "row"
