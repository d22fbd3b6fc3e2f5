-- Shows a time of an extract whose times are plain numbers.
CREATE OR REPLACE MACRO shown(t) AS CASE WHEN isfinite(t) THEN t END
