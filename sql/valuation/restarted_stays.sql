-- One row per life whose open stay begins, at duration 0, as a stay in the same state stops with no exit.
-- A stop that is given as a last day falls one day short.
-- Views: checked_stays, open_stays
-- Variables: dated, valued_at
SELECT DISTINCT open_stays.id
FROM open_stays
JOIN checked_stays AS earlier ON earlier.id = open_stays.id AND earlier.state = open_stays.state
WHERE rule IS NULL AND "to" IS NULL AND stop <= getvariable('valued_at')
    AND open_stays.entered - stop BETWEEN 0 AND getvariable('dated')::INTEGER
