-- One row, with counts of the stays that have no reserve although they may well be open claims.
-- Views: checked_stays, states, valued_states
-- Variables: valued_at, dated
SELECT
    count(*) FILTER (
        rule <> 'duplicate'
        AND coalesce(start < getvariable('valued_at'), true)
        AND (stop > getvariable('valued_at') OR (stop = getvariable('valued_at') AND "to" IS NULL))
    ) AS open_in_quarantine,
    -- Extracts often give an open claim the date of the extract as its stop, which ends it a day too soon.
    count(*) FILTER (
        rule IS NULL AND getvariable('dated') AND "to" IS NULL AND stop = getvariable('valued_at') - 1
    ) AS censored_on_the_day,
    count(*) FILTER (
        rule IS NULL AND "to" IS NULL AND stop < getvariable('valued_at')
        AND stop = (SELECT max(stop) FROM checked_stays WHERE rule IS NULL)
    ) AS running_when_the_data_ends
FROM checked_stays
-- A stay whose state is blank or unknown might belong to a valued state.
WHERE state IS NULL OR state IN (SELECT state FROM valued_states) OR state NOT IN (SELECT state FROM states)
