-- One row per claim row that is merged with others into one stay. The days before a relapse go with the earlier row.
-- Views: claims_spells
-- Fragments: covariates
SELECT
    "row", _lead_row AS lead_row,
    CASE WHEN "row" <> _lead_row THEN _begins END AS start,
    lead(_begins) OVER stay AS stop,
    CASE WHEN "to" IS NOT NULL AND lead(_begins) OVER stay > claims_spells.stop THEN claims_spells.stop END AS recovered
    {{covariates}}
FROM claims_spells
WHERE _defect IS NULL AND _left_out IS NULL
WINDOW stay AS (PARTITION BY _lead_row ORDER BY claims_spells.start)
QUALIFY count(*) OVER (PARTITION BY _lead_row) > 1
ORDER BY "row"
