-- One row per transition with exits that no cell of its table holds: their number, and that of all its exits.
-- A blank break is no limit. The largest share comes first.
-- Views: counts, table_spans
SELECT
    state, "to",
    sum(exits) FILTER (snap("time") <= snap(first_break) OR snap("time") > snap(last_break))::BIGINT AS outside,
    sum(counts.exits)::BIGINT AS all_exits
FROM counts
JOIN table_spans USING (state, "to")
GROUP BY ALL
HAVING outside > 0
ORDER BY outside / all_exits DESC, state, "to"
