-- Variables: dated, one_month

-- The calendar months between two dates: the whole ones, plus the share of the month between two anniversaries.
CREATE OR REPLACE MACRO anniversary(day, months) AS (day + to_months(months::INTEGER))::DATE;

CREATE OR REPLACE MACRO months_and_share(first_day, last_day, whole) AS
    whole + (last_day - anniversary(first_day, whole)) / (anniversary(first_day, whole + 1) - anniversary(first_day, whole));

CREATE OR REPLACE MACRO calendar_months(first_day, last_day) AS
    months_and_share(first_day, last_day, date_sub('month', first_day, last_day));

-- The months from subscription to a time. Premiums fall due on the calendar's anniversaries, which drift by days from
-- months of equal length, so with dates these are calendar months.
CREATE OR REPLACE MACRO seniority_at(subscribed, moment) AS
    CASE WHEN getvariable('dated')
        THEN calendar_months(DATE '1970-01-01' + floor(subscribed)::INTEGER, DATE '1970-01-01' + floor(moment)::INTEGER)
        ELSE snap(moment - subscribed) / getvariable('one_month') END;

-- The same between two dates, in a unit that is so many days long. A part of a day counts too, as a stay may last half.
CREATE OR REPLACE MACRO seniority_in(unit, subscribed, moment) AS
    (seniority_at(subscribed, moment) + (moment - floor(moment)) / 31) * getvariable('one_month') / unit;
