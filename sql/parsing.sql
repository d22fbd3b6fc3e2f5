CREATE OR REPLACE MACRO fold(text) AS trim(regexp_replace(lower(strip_accents(text)), '[\s_]+', ' ', 'g'));
CREATE OR REPLACE MACRO iso_days(text) AS
    CASE WHEN text >= '9999' THEN 'infinity'::DOUBLE ELSE (try_cast(text AS DATE) - DATE '1970-01-01')::DOUBLE END;
