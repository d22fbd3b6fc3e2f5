-- Shows a time of a dated extract, held as days since 1970, as a date.
CREATE OR REPLACE MACRO shown(t) AS DATE '1970-01-01' + try_cast(floor(t) AS INTEGER)
