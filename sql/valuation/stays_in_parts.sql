-- One row per stay, but a merged claim is cut into its rows again, so that each has the amounts and terms of its time.
-- Views: checked_stays, claim_parts
-- Fragments: covariates
SELECT stay.* REPLACE (
    coalesce(part.start, stay.start) AS start,
    coalesce(part.stop, stay.stop) AS stop,
    CASE WHEN part.stop IS NULL THEN stay."to" END AS "to"
    {{covariates}}
)
FROM checked_stays AS stay
LEFT JOIN claim_parts AS part ON part.lead_row = CASE WHEN stay.extract = 'claims' THEN stay.extract_row END
