-- One row per life with several entries into a state, with the first. This stands in for a missing date of subscription.
-- Views: checked_stays
SELECT id, min(entered) AS _first_entry FROM checked_stays WHERE rule IS NULL GROUP BY id HAVING min(entered) < max(entered)
