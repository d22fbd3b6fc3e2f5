-- One row per stay that is not in quarantine, with the life's age in years when it began and was first observed.
-- Views: checked_stays
-- Variables: window_start
SELECT
    id, extract, extract_row, start, _outcome,
    snap(years_between(birth, entered)) AS age,
    snap(years_between(birth, greatest(start, getvariable('window_start')))) AS age_observed
FROM checked_stays
WHERE rule IS NULL AND birth IS NOT NULL
