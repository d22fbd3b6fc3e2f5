-- One row per stay to be valued: open at the end of the valuation date, in a valued state.
-- Views: stays_in_parts, valued_states
-- Variables: valued_at, dated
-- Fragments: covariates

-- Its joins are only to the few stays that begin or end exactly at the valuation time, so it needs little memory.
WITH not_ended AS NOT MATERIALIZED (
    SELECT * FROM stays_in_parts
    WHERE rule IS NULL AND state IN (SELECT state FROM valued_states)
        AND (stop > getvariable('valued_at') OR (stop = getvariable('valued_at') AND "to" IS NULL))
),

-- A life that changes state exactly at the valuation time has left one stay, and is valued in the next.
moves_at_valuation AS (
    SELECT id, "to" AS state FROM stays_in_parts WHERE rule IS NULL AND stop = getvariable('valued_at') AND "to" IS NOT NULL
),

-- With dates, any other stay that begins at that time begins on the day after the valuation date.
begun_at_valuation AS MATERIALIZED (
    SELECT * FROM not_ended AS stay
    WHERE start = getvariable('valued_at') AND (
        NOT getvariable('dated')
        OR EXISTS (SELECT 1 FROM moves_at_valuation AS move WHERE move.id = stay.id AND move.state = stay.state)
    )
),

open_stays AS (
    SELECT * FROM not_ended ANTI JOIN begun_at_valuation USING (id) WHERE start < getvariable('valued_at')
    UNION ALL
    SELECT * FROM begun_at_valuation
)

SELECT extract_row AS "row", id, segment, state, entered, birth, subscribed {{covariates}} FROM open_stays
