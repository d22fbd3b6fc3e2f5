-- One row per life that has no date of subscription, in an extract that has a column for it.
-- Fragments: typed
SELECT DISTINCT id FROM {{typed}} WHERE subscribed IS NULL AND id IS NOT NULL ORDER BY id
