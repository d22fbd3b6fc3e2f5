-- One row per open stay, with its duration, age and seniority (the time since subscription) in months.
-- Views: open_stays, subscriptions, seniorities
-- Variables: valued_at
-- Fragments: covariates
SELECT
    "row", id, segment, state,
    months_between(entered, getvariable('valued_at')) AS duration,
    months_between(birth, getvariable('valued_at')) AS age,
    coalesce(_seniority, seniority_at(coalesce(subscribed, _first_entry, entered), getvariable('valued_at'))) AS seniority
    {{covariates}}
FROM open_stays
LEFT JOIN subscriptions USING (id)
LEFT JOIN seniorities ON _day = floor(coalesce(subscribed, _first_entry, entered))
