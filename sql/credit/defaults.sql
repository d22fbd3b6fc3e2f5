-- One row: the defaults in the window, those charged back to a last rating, and those with no rating to charge.
SELECT
    count(*) FILTER (code >= getvariable('protracted') AND start >= getvariable('first_day') AND coalesce(came_from, 0) < getvariable('protracted')) AS defaults,
    count(*) FILTER (charged AND code < getvariable('protracted') AND stop >= getvariable('first_day')) AS charged_back,
    count(*) FILTER (code >= getvariable('protracted') AND start >= getvariable('first_day') AND came_from IS NULL) AS uncharged
FROM spells
