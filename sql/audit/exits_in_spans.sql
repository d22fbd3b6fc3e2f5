-- One row per transition with exits in one of the spans (low, high] of its clock: their number, and that of all its
-- exits. The largest share comes first.
-- Views: counts, spans
SELECT state, "to", sum(exits) FILTER (low IS NOT NULL)::BIGINT AS in_spans, sum(exits)::BIGINT AS all_exits
FROM (
    SELECT counts.state, counts."to", exits, low
    FROM counts
    LEFT JOIN spans
        ON spans.state = counts.state AND spans."to" = counts."to"
            AND snap("time") > snap(low) AND snap("time") <= snap(high)
)
GROUP BY ALL
HAVING in_spans > 0
ORDER BY in_spans / all_exits DESC, state, "to"
