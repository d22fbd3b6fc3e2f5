-- The macros that all shapes of extract share. sojourn/data/episodes/stays.py sets their variables.
-- Variables: age_offset, allowed_exits, anniversaries, dated, final_states, left_out_statuses, live_states, one_month,
--   one_year, times_are_ages

-- The time lived by `entered`. With dates it is in whole days, enough for the life to have reached the given age.
-- An age that is beyond the calendar's reach is left for the rule impossible_age.
CREATE OR REPLACE MACRO time_lived(age, entered) AS CASE
    WHEN getvariable('anniversaries') AND abs(age) < 1000 AND isfinite(entered)
        THEN day_of(entered) - anniversary(day_of(entered), -floor(snap(12 * age)))
            + ceil(snap(12 * age - floor(snap(12 * age))) * getvariable('one_month'))
    WHEN getvariable('dated') THEN ceil(snap(age * getvariable('one_year')))
    ELSE age * getvariable('one_year') END;

-- The time of birth: as given, or else from the age at `entered`. `age_offset` is half a year if the ages are in
-- completed years.
CREATE OR REPLACE MACRO birth_of(birth, entry_age, entered) AS
    CASE WHEN getvariable('times_are_ages') THEN 0
        ELSE coalesce(birth, entered - time_lived(entry_age + getvariable('age_offset'), entered)) END;

-- A blank stop means that the stay is still open.
CREATE OR REPLACE MACRO or_infinity(stop) AS coalesce(stop, 'infinity'::DOUBLE);

-- Whether a state has exits.
CREATE OR REPLACE MACRO is_live(name) AS coalesce(list_contains(getvariable('live_states'), name), false);

-- Whether a state is death, or another after which a life can have no more stays.
CREATE OR REPLACE MACRO is_final(name) AS coalesce(list_contains(getvariable('final_states'), name), false);

-- Whether the study allows a transition.
CREATE OR REPLACE MACRO is_exit(origin, target) AS
    coalesce(list_contains(getvariable('allowed_exits'), [origin, target]), false);

-- Whether the repair leave_out names a status.
CREATE OR REPLACE MACRO is_left_out(status) AS coalesce(list_contains(getvariable('left_out_statuses'), status), false);

-- The [rule, detail] of a row that is quarantined because another row of its life breaks a rule.
CREATE OR REPLACE MACRO same_life_defect(other_row, rule) AS
    ['same_life', 'row ' || other_row || ' breaks the rule ' || rule];
