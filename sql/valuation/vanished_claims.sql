-- One row per life that is in claim in its last snapshot, and has no reserve since that is before the valuation date.
-- Views: checked_stays, claim_states, snapshot_edges
-- Variables: dated, valued_at
SELECT last_row AS "row", state
FROM snapshot_edges
JOIN checked_stays USING (id)
WHERE rule IS NULL AND "to" IS NULL AND stop = last_seen + getvariable('dated')::INTEGER
    AND stop < getvariable('valued_at') AND state IN (SELECT state FROM claim_states)
ORDER BY last_seen DESC, last_row
