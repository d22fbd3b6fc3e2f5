-- Turns times into readings of clocks. sojourn/core/calendar_months.py counts the calendar's months in the same way.
-- Within a CASE that depends on the row, DuckDB works out each repeated part again, and these take three times as long.
-- Variables: anniversaries, dated, one_month, one_year, valued_at

-- A monthly anniversary falls on the same day of the month, or on the last day of a month that is too short.
CREATE OR REPLACE MACRO anniversary(day, months) AS (day + to_months(months::INTEGER))::DATE;

CREATE OR REPLACE MACRO day_of(moment) AS DATE '1970-01-01' + try_cast(floor(moment) AS INTEGER);

-- The share that has run, by `day`, of the time between two others, which come in either order.
CREATE OR REPLACE MACRO share_run(day, one, other) AS (day - least(one, other)) / abs(other - one);

-- The calendar's months last 30.436875 days on average, and never drift from that by a week.
CREATE OR REPLACE MACRO nearest_months(first_day, last_day) AS ((last_day - first_day) / 30.436875)::INTEGER;

-- `months` lead to an anniversary next to the last day, on either side. Only one more is worked out, as each is slow.
CREATE OR REPLACE MACRO months_and_share(first_day, last_day, months) AS
    months - (anniversary(first_day, months) > last_day)::INTEGER + share_run(
        last_day,
        anniversary(first_day, months),
        anniversary(first_day, months + 1 - 2 * (anniversary(first_day, months) > last_day)::INTEGER)
    );

-- The calendar months between two times: the whole ones, plus the share of the month between two anniversaries.
-- A part of a day counts too, as a stay may last half.
CREATE OR REPLACE MACRO calendar_months(origin, moment) AS
    months_and_share(day_of(origin), day_of(moment), nearest_months(day_of(origin), day_of(moment)))
    + greatest(moment - greatest(floor(moment), origin), 0) / 31;

-- The time between two times, on the extract's scale. `on_calendar`, each of the calendar's months counts the same.
CREATE OR REPLACE MACRO elapsed(origin, moment, on_calendar) AS
    CASE WHEN on_calendar THEN calendar_months(origin, moment) * getvariable('one_month') ELSE snap(moment - origin) END;

-- The months and the years between two times, as data.durations counts them.
CREATE OR REPLACE MACRO months_between(origin, moment) AS
    CASE WHEN getvariable('anniversaries') THEN calendar_months(origin, moment)
        ELSE snap(moment - origin) / getvariable('one_month') END;

CREATE OR REPLACE MACRO years_between(origin, moment) AS
    CASE WHEN getvariable('anniversaries') THEN calendar_months(origin, moment) / 12
        ELSE (moment - origin) / getvariable('one_year') END;

-- The months from subscription to a time. Premiums fall due on the calendar's anniversaries, so with dates these are
-- calendar months whatever data.durations says.
CREATE OR REPLACE MACRO seniority_at(subscribed, moment) AS
    CASE WHEN getvariable('dated') THEN calendar_months(subscribed, floor(moment))
        ELSE snap(moment - subscribed) / getvariable('one_month') END;

-- A time in months from the valuation. The past is negative.
CREATE OR REPLACE MACRO from_valuation(moment) AS 0 - months_between(moment, getvariable('valued_at'));

-- The same for the stop of a stay, or 0 if it is still to come. On the last day of a short month, a stay that began
-- later in its month has reached its anniversary.
CREATE OR REPLACE MACRO stop_from_valuation(entered, stop) AS
    CASE WHEN getvariable('anniversaries')
        THEN least(greatest(from_valuation(stop), from_valuation(entered) + floor(calendar_months(entered, stop))), 0)
        ELSE from_valuation(least(stop, getvariable('valued_at'))) END;
