-- One row per stay to be valued: open at the end of the valuation date, in a valued state.
-- Duration, age and seniority (the time since subscription) are in months at that instant.
WITH candidates AS (
    SELECT * FROM judged WHERE rule IS NULL AND state IN (SELECT state FROM valued_states)
),

-- A claim that changes state on the stroke of the valuation has left one stay. It is valued in the next.
passing AS (
    SELECT id, "to" AS state FROM judged WHERE rule IS NULL AND stop = getvariable('valued_at')
),

open_stays AS (
    SELECT *
    FROM candidates AS stay
    WHERE (stop > getvariable('valued_at') OR (stop = getvariable('valued_at') AND "to" IS NULL))
        AND (
            start < getvariable('valued_at')
            OR start = getvariable('valued_at') AND (
                NOT getvariable('dated')
                OR EXISTS (SELECT 1 FROM passing WHERE passing.id = stay.id AND passing.state = stay.state)
            )
        )
    QUALIFY row_number() OVER (PARTITION BY id ORDER BY start DESC) = 1
),

first_entries AS (
    SELECT id, min(entered) AS _first FROM judged WHERE rule IS NULL GROUP BY id
),

-- Premiums fall due on the calendar's anniversaries, which drift by days from months of equal length.
anniversaries AS (
    SELECT
        * EXCLUDE (_first),
        coalesce(subscribed, _first) AS _since,
        DATE '1970-01-01' + CASE WHEN getvariable('dated') THEN floor(_since)::INTEGER END AS _day,
        DATE '1970-01-01' + CASE WHEN getvariable('dated') THEN getvariable('valued_at')::INTEGER END AS _now,
        date_sub('month', _day, _now) AS _months,
        (_day + to_months(_months::INTEGER))::DATE AS _last,
        (_day + to_months(_months::INTEGER + 1))::DATE AS _next
    FROM open_stays
    JOIN first_entries USING (id)
)

SELECT
    * EXCLUDE ("to", entered, start, stop, birth, rule, fate, _since, _day, _now, _months, _last, _next),
    round(getvariable('valued_at') - entered, 9) / getvariable('one_month') AS duration,
    round(getvariable('valued_at') - birth, 9) / getvariable('one_month') AS age,
    coalesce(
        _months + (_now - _last) / (_next - _last),
        round(getvariable('valued_at') - _since, 9) / getvariable('one_month')
    ) AS seniority
FROM anniversaries
ORDER BY length(id), id
