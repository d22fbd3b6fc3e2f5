-- One row per stay that is used, cut to the window. The life is at risk on (start, stop], on the state's clock.
-- shared_start and shared_stop are the same two times on the clock that all states share.
-- The query has no join, so that the stays keep their order without being sorted again.
-- Variables: dated, one_year, shared_clock, shared_unit, window_start
-- Fragments: covariates, source_columns, stays
WITH in_window AS (
    SELECT
        * EXCLUDE ("to", start, stop),
        CASE WHEN stop <= _experience_end THEN "to" END AS "to",
        greatest(start, at_risk_from, getvariable('window_start')) AS start,
        least(stop, _experience_end) AS stop,
        (entered - birth) / getvariable('one_year') AS age_at_entry
    FROM ({{stays}}
    )
    WHERE _outcome = 'used'
),

-- An origin is the time at which a clock reads 0. Without a date of subscription, seniority runs from the first entry.
-- Seniority and the age at subscription follow the calendar, as in the valuation.
origins AS (
    SELECT
        *,
        unit_length_of(state) AS _unit,
        CASE clock_of(state) WHEN 'age' THEN birth WHEN 'seniority' THEN coalesce(subscribed, _first_entry) ELSE entered
            END AS _origin,
        getvariable('dated') AND clock_of(state) = 'seniority' AS _by_calendar,
        snap(
            CASE WHEN _by_calendar THEN seniority_at(birth, _origin) / 12
                ELSE (_origin - birth) / getvariable('one_year') END
        ) AS _age_at_origin,
        CASE getvariable('shared_clock') WHEN 'age' THEN birth WHEN 'time' THEN 0 ELSE coalesce(_first_entry, 0)
            END AS _shared_origin
    FROM in_window
)

SELECT
    "row",
    id,
    segment,
    state,
    "to",
    CASE WHEN _by_calendar THEN seniority_in(_unit, _origin, start) ELSE snap(start - _origin) / _unit END AS start,
    CASE WHEN _by_calendar THEN seniority_in(_unit, _origin, stop) ELSE snap(stop - _origin) / _unit END AS stop,
    entry_band_of(state, _age_at_origin) AS entry_age,
    age_at_entry,
    snap(origins.start - _shared_origin) / getvariable('shared_unit') AS shared_start,
    snap(origins.stop - _shared_origin) / getvariable('shared_unit') AS shared_stop,
    as_date_or_number(entered) AS entered_at,
    as_date_or_number(origins.start) AS start_at,
    as_date_or_number(origins.stop) AS stop_at
    {{covariates}}
    {{source_columns}}
FROM origins
