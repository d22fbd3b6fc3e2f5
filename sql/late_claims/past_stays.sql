-- One row per stay, up to the valuation, of each life that has had a claim. Times are in months from the valuation.
-- Views: checked_stays, onset_states
-- Variables: valued_at, one_month
WITH valid_stays AS (SELECT * FROM checked_stays WHERE rule IS NULL AND entered < getvariable('valued_at'))

SELECT
    id,
    state,
    CASE WHEN max(stop) <= getvariable('valued_at') THEN arg_max_null("to", stop) END AS "to",
    snap(entered - getvariable('valued_at')) / getvariable('one_month') AS entered,
    snap(least(max(stop) - getvariable('valued_at'), 0)) / getvariable('one_month') AS stop
FROM valid_stays
WHERE id IN (SELECT id FROM valid_stays WHERE state IN (SELECT state FROM onset_states))
GROUP BY id, state, valid_stays.entered
