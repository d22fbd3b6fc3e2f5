-- One row per stay that is used, cut to the window. The life is at risk on (start, stop], on the state's clock.
-- shared_start and shared_stop are the same two times on the clock that all states share.
-- The query has no join, so that the stays keep their order without being sorted again.
-- Variables: any_on_calendar, shared_clock, shared_on_calendar, shared_unit, window_start
-- Fragments: covariates, source_columns, stays
WITH in_window AS (
    SELECT
        * EXCLUDE ("to", start, stop),
        CASE WHEN stop <= _experience_end THEN "to" END AS "to",
        greatest(start, at_risk_from, getvariable('window_start')) AS start,
        least(stop, _experience_end) AS stop,
        years_between(birth, entered) AS age_at_entry
    FROM ({{stays}}
    )
    WHERE _outcome = 'used'
),

-- An origin is the time at which a clock reads 0. Without a date of subscription, seniority runs from the first entry.
origins AS (
    SELECT
        *,
        unit_length_of(state) AS _unit,
        CASE clock_of(state) WHEN 'age' THEN birth WHEN 'seniority' THEN coalesce(subscribed, _first_entry) ELSE entered
            END AS _origin,
        CASE getvariable('shared_clock') WHEN 'age' THEN birth WHEN 'time' THEN 0 ELSE coalesce(_first_entry, 0)
            END AS _shared_origin
    FROM in_window
),

-- Counting the calendar's months for every stay is quicker than doing so only for those that need them.
-- The age at subscription follows the calendar with seniority, as in the valuation.
on_calendar AS (
    SELECT
        *,
        follows_calendar(state) AS _on_calendar,
        elapsed(_origin, start, getvariable('any_on_calendar')) AS _start_on_calendar,
        elapsed(_origin, stop, getvariable('any_on_calendar')) AS _stop_on_calendar,
        snap(CASE clock_of(state) WHEN 'seniority' THEN seniority_at(birth, _origin) / 12 ELSE age_at_entry END)
            AS _age_at_origin
    FROM origins
)

SELECT
    "row",
    id,
    segment,
    state,
    "to",
    CASE WHEN _on_calendar THEN _start_on_calendar ELSE snap(start - _origin) END / _unit AS start,
    CASE WHEN _on_calendar THEN _stop_on_calendar ELSE snap(stop - _origin) END / _unit AS stop,
    entry_band_of(state, _age_at_origin) AS entry_age,
    age_at_entry,
    elapsed(_shared_origin, stay.start, getvariable('shared_on_calendar')) / getvariable('shared_unit') AS shared_start,
    elapsed(_shared_origin, stay.stop, getvariable('shared_on_calendar')) / getvariable('shared_unit') AS shared_stop,
    as_date_or_number(entered) AS entered_at,
    as_date_or_number(stay.start) AS start_at,
    as_date_or_number(stay.stop) AS stop_at
    {{covariates}}
    {{source_columns}}
FROM on_calendar AS stay
