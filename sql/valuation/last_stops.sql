-- One row per life whose policy may have an end: its last stop, if that is not before the valuation, and any exit.
-- A life with a claim has the stop of its policy instead, whenever that was, since the claim may outlast it.
-- A death after the valuation does not hide the stop that the life had then.
-- Views: checked_stays, claimant_policies, overtaken_ends
-- Variables: valued_at
WITH not_ended AS NOT MATERIALIZED (
    SELECT id, "to", start, stop FROM checked_stays WHERE rule IS NULL AND stop >= getvariable('valued_at')
),

stops AS (
    SELECT id, "to", stop
    FROM (FROM not_ended ANTI JOIN claimant_policies USING (id) WHERE isfinite(stop)) AS stay
    ANTI JOIN (FROM not_ended WHERE start >= getvariable('valued_at')) AS later
        ON later.id = stay.id AND later.start >= stay.stop
    UNION ALL
    SELECT id, "to", stop FROM claimant_policies WHERE isfinite(stop)
),

before_death AS (SELECT id, "to", stop FROM overtaken_ends WHERE died > getvariable('valued_at'))

SELECT * FROM stops ANTI JOIN before_death USING (id)
UNION ALL
SELECT * FROM before_death
