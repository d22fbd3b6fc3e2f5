-- One row per life that is valued in claim between a recovery and a relapse that came after the valuation.
-- Views: checked_stays, claim_parts
-- Variables: valued_at
SELECT id
FROM claim_parts AS part
JOIN checked_stays ON extract_row = lead_row AND extract = 'claims'
WHERE rule IS NULL AND recovered <= getvariable('valued_at') AND part.stop > getvariable('valued_at')
