import numpy as np
import polars as pl
import pytest

from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect, effects_frame, life_logs, read_effects
from sojourn.tables.basis import BASIS_EFFECTS

JOB = LifeEffect("sick", "job", np.array([[0.0], [0.5]]), by=("job",), levels=(("1",), ("2",)))
BENEFIT = LifeEffect(
    "sick",
    "log(benefit)",
    np.array([[0.0, 2]]),
    along=(Variable("benefit", "log"),),
    knots=np.arange(2.0),
    is_line=True,
)
CURVE = LifeEffect(
    "dead", "smooth(benefit)", np.array([[0.0, 1, 3]]), along=(Variable("benefit"),), knots=np.arange(3.0)
)
CROSSED = LifeEffect(
    "dead", "job:sales area", np.array([[0.1], [0.2]]), by=("job", "sales area"), levels=(("1", 'a", b'), ("2", "c"))
)
SELECTION = RunningEffect("sick", "seniority", "seniority", np.array([0.0, 12]), np.array([[-0.5, 0]]))
SCALE = RunningEffect(
    "dead", "scale", "calendar", np.array([0.0, 12]), np.array([[0, -0.1], [0, -0.2]]), np.array([0.0, 60])
)


def test_a_line_goes_on_beyond_its_knots_and_a_curve_is_held():
    lives = pl.DataFrame({"job": [1.0, 2.0], "benefit": [1.5, np.e**3]})
    logs = life_logs([JOB, BENEFIT, CURVE, SELECTION], ("sick", "dead"), lives)
    assert logs == pytest.approx(np.array([[2 * np.log(1.5), 0.5 + 6], [2, 3]]))


def test_a_life_with_a_blank_an_unknown_level_or_no_logarithm_has_no_relativity():
    lives = pl.DataFrame({"job": ["1", "3", None, "1", "1"], "benefit": [1, 1, 1, 0, None]})
    assert np.isnan(life_logs([JOB, BENEFIT], ("sick",), lives)[0]).tolist() == [False, True, True, True, True]


def test_a_running_effect_holds_from_each_start_and_beyond_both_ends():
    assert SELECTION.at(np.array([-1, 11.9, 12, 500])).tolist() == [-0.5, -0.5, 0, 0]
    assert SCALE.at(np.array([12.0, 12]), np.array([59.9, 60])).tolist() == [-0.1, -0.2]


def test_effects_are_read_back_as_they_were_written():
    effects = (JOB, BENEFIT, SELECTION, CURVE, CROSSED, SCALE)
    frame = effects_frame({("all", "active"): effects})
    BASIS_EFFECTS.check(frame.lazy())
    for read, written in zip(read_effects(frame)["all", "active"], effects, strict=True):
        np.testing.assert_equal(vars(read), vars(written))
