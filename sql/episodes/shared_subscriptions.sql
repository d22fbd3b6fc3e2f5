-- One row per typed row. A blank date of subscription takes the one that the life last had, or else its first.
-- Fragments: time, typed
SELECT
    * REPLACE (
        coalesce(
            subscribed,
            last_value(subscribed IGNORE NULLS) OVER (PARTITION BY id ORDER BY {{time}}, "row"),
            min(subscribed) OVER (PARTITION BY id)
        ) AS subscribed
    )
FROM {{typed}}
ORDER BY "row"
