"""`sojourn.value` on rates with effects."""

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError, SojournWarning
from tests.reserving.from_frames.frames import LIVES, RATES, changed, reserves, value

EFFECTS = pl.DataFrame(
    [
        ("sick", "active", "size", "line", "log(benefit)", None, np.log(2000), np.log(0.5)),
        ("active", "sick", "job", "levels", "C(job)", "manual", None, np.log(2)),
        ("sick", "active", "size", "line", "log(benefit)", None, np.log(1000), 0.0),
        ("active", "sick", "job", "levels", "C(job)", "desk", None, 0.0),
    ],
    ["state", "to", "effect", "kind", "reads", "level", "at", "log_relativity"],
    orient="row",
)
SELECTION = pl.DataFrame(
    {"state": "active", "to": "sick", "effect": "new", "kind": "seniority", "at": [0, 24], "log_relativity": [-1.0, 0]}
)
WITH_JOBS = LIVES.with_columns(job=pl.Series(["manual", "desk", "manual"]))


def test_each_life_is_worth_what_it_is_on_a_table_of_its_own_rates():
    expected = []
    for life in WITH_JOBS.iter_slices(1):
        times = {"sick": 2.0 if life["job"][0] == "manual" else 1.0, "active": 1000 / life["benefit"][0], "dead": 1.0}
        own = RATES.with_columns(pl.col("intensity") * pl.col("to").replace_strict(times, return_dtype=pl.Float64))
        expected += reserves(life, rates=own)
    assert reserves(WITH_JOBS, effects=EFFECTS) == pytest.approx(expected, rel=2e-3)


def test_a_baseline_is_refused_without_the_effects_of_each_of_its_states():
    baseline = RATES.with_columns(has_effects=True)
    for effects in (None, EFFECTS.filter(state="active")):
        with pytest.raises(InputError, match=r"only a baseline.*the argument 'effects'"):
            value(WITH_JOBS, rates=baseline, effects=effects)


def test_a_seniority_that_an_effect_reads_is_not_guessed_in_silence():
    with pytest.warns(SojournWarning, match="the policy is taken to have begun with the present stay"):
        value(effects=SELECTION)


@pytest.mark.parametrize(
    ("lives", "effects", "message"),
    [
        (LIVES, EFFECTS, "an effect reads a column 'job'"),
        (changed(WITH_JOBS, 3, job="pilot"), EFFECTS, r"row 3 \(id b\).*no relativity.*'job'"),
        (WITH_JOBS, EFFECTS.with_columns(relativity=1), "the column 'relativity' would not be used"),
        (WITH_JOBS, EFFECTS.with_columns(segment=pl.lit("men")), "'men' is not a segment"),
        (WITH_JOBS, changed(EFFECTS, 2, to="gone"), "row 2, column 'to': the rates have no transition"),
        (WITH_JOBS, changed(EFFECTS, 2, reads="job"), r"row 2, column 'reads'.*as C\(job\)"),
        (WITH_JOBS, changed(EFFECTS, 1, reads="age + size"), "row 1, column 'reads': give one term"),
        (WITH_JOBS, changed(EFFECTS, 2, level=None), "row 2, column 'level': give a label"),
        (WITH_JOBS, changed(EFFECTS, 2, level="desk"), "rows 2, 4.*repeats"),
        (WITH_JOBS, changed(EFFECTS, 3, kind="curve"), "row 3, column 'kind': it differs"),
        (WITH_JOBS, changed(EFFECTS, 3, at=None), "row 3, column 'at': give it"),
        (WITH_JOBS, EFFECTS[1:], "row 2, column 'at': a line or a curve needs two points"),
        (WITH_JOBS, changed(SELECTION, 2, at=1.5), "row 2, column 'at'.*whole months"),
        (WITH_JOBS, SELECTION.with_columns(age=40), "only the calendar's effect may differ by age"),
        (WITH_JOBS, SELECTION.with_columns(kind=pl.lit("calendar"), age=pl.Series([40, 50])), "the same points"),
    ],
)
def test_effects_that_cannot_be_read_are_refused(lives, effects, message):
    with pytest.raises(InputError, match=message):
        value(lives, effects=effects)
