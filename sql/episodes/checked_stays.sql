-- One row per stay as read, with the rule that it breaks and what becomes of it: it is quarantined, or used, or outside
-- because none of its time at risk is between the start of the window and the end of its experience.
-- Views: ruled_stays
-- Variables: window_start
-- Fragments: covariates, experience_end
SELECT
    "row", id, segment, state, "to", entered, start, stop, birth
    {{covariates}},
    subscribed, at_risk_from, extract, extract_row, rule,
    {{experience_end}} AS _experience_end,
    CASE
        WHEN rule IS NOT NULL THEN 'quarantined'
        WHEN least(stop, _experience_end) <= greatest(start, at_risk_from, getvariable('window_start')) THEN 'outside'
        ELSE 'used'
    END AS _outcome,
    _detail,
    _linked
FROM ruled_stays
