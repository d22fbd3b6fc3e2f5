-- One row per day on which a policy may have begun, with its seniority in months. The calendar is slow, and a million
-- lives share a few thousand days. There is no row if times are not dates.
-- Views: checked_stays
-- Variables: valued_at, dated
SELECT _day, seniority_at(_day, getvariable('valued_at')) AS _seniority
FROM (
    SELECT DISTINCT floor(unnest([entered, subscribed])) AS _day FROM checked_stays WHERE rule IS NULL AND getvariable('dated')
)
WHERE _day IS NOT NULL
