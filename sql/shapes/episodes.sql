-- One row per stay, from an extract that already has that shape. An open stay stops at infinity.
WITH ages AS (
    -- A column of whole numbers holds completed years, so the life is half a year older on average.
    SELECT CASE WHEN bool_and(entry_age = floor(entry_age)) THEN 0.5 ELSE 0 END AS _older FROM typed_episodes
)

SELECT
    "row",
    id,
    {{segment}} AS segment,
    state,
    "to",
    coalesce(entered, start) AS entered,
    start,
    coalesce(stop, 'infinity'::DOUBLE) AS stop,
    CASE
        WHEN getvariable('times_are_ages') THEN 0
        ELSE coalesce(
            birth,
            coalesce(entered, start) - CASE
                WHEN getvariable('dated') THEN ceil((entry_age + _older) * getvariable('one_year'))
                ELSE (entry_age + _older) * getvariable('one_year')
            END
        )
    END AS birth,
    unreadable
    {{covariates}}
FROM typed_episodes, ages
