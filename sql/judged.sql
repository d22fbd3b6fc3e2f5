-- One row per stay as read, with its fate: used, quarantined or outside the window.
SELECT
    stays.* EXCLUDE (unreadable),
    rule,
    CASE
        WHEN rule IS NOT NULL THEN 'quarantined'
        WHEN stop <= getvariable('window_start') OR start >= getvariable('window_end') THEN 'outside'
        ELSE 'used'
    END AS fate
FROM stays
LEFT JOIN defects USING ("row")
