-- One row, with what shows how late the extract was recorded.
-- A claim's onset, its report and a death are never known in advance. The end of a claim may be, as a sick note's is.
-- Views: ruled_stays
-- Variables: observed_until, one_year, window_end
-- Fragments: claim_states, records, reported, typed
WITH valid AS NOT MATERIALIZED (
    SELECT "to", entered, stop, list_contains({{claim_states}}, state) AS is_claim FROM ruled_stays WHERE rule IS NULL
),

records AS (
    SELECT entered AS "time", true AS is_past FROM valid WHERE is_claim
    UNION ALL
    SELECT stop, is_final("to") FROM valid WHERE is_final("to") OR (is_claim AND "to" IS NOT NULL)
    UNION ALL
    SELECT {{reported}}, true FROM {{typed}} WHERE {{reported}} IS NOT NULL
)

SELECT
    (max("time", {{records}}) FILTER (is_past))[{{records}}] AS believed,
    -- Without a window, the claims that are still open stop at the extract's date.
    CASE WHEN isinf(getvariable('window_end')) THEN
        (SELECT coalesce(max(stop) FILTER (is_claim), max(stop)) FROM valid)
    END AS last_stop,
    count(*) FILTER (getvariable('observed_until') - "time" BETWEEN 0 AND getvariable('one_year')) AS in_last_year,
    count(*) FILTER (is_later) AS after_window,
    max("time", {{records}}) FILTER (is_later) AS latest
FROM (
    SELECT *, "time" > getvariable('observed_until') AND (is_past OR "time" <= getvariable('window_end')) AS is_later
    FROM records
    WHERE isfinite("time")
)
