-- One row per stay that is not in quarantine, with the life's age in years when it began and when it was first seen.
SELECT
    id, extract, extract_row, start, fate,
    (entered - birth) / getvariable('one_year') AS age,
    (greatest(start, getvariable('window_start')) - birth) / getvariable('one_year') AS age_seen
FROM judged
WHERE rule IS NULL AND birth IS NOT NULL
