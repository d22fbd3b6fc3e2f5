-- One row per stay as read, with the rule that it breaks.
-- Views: defects, stays
SELECT stays.*, rule, detail AS _detail FROM stays LEFT JOIN defects USING ("row")
