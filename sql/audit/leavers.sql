-- One row: the stays in the `active` states that end by leaving the book, those of them whose life never had a claim,
-- and the share of the open ones whose life never had one.
-- Views: checked_stays
-- Variables: live_states
-- Fragments: active, claim_states
SELECT
    count(*) FILTER (has_left),
    count(*) FILTER (has_left AND NOT has_claimed),
    avg((NOT has_claimed)::INTEGER) FILTER ("to" IS NULL)
FROM (
    SELECT
        "to", NOT list_contains(getvariable('live_states'), "to") AS has_left,
        id IN (
            SELECT id FROM checked_stays WHERE id IS NOT NULL AND list_contains({{claim_states}}, state)
        ) AS has_claimed
    FROM checked_stays
    WHERE _outcome = 'used' AND list_contains({{active}}, state)
        AND NOT coalesce(list_contains(getvariable('live_states'), "to"), false)
)
