"""The exits expected of stays, on their lives' own rates."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from sojourn.core.ties import Timeline
from sojourn.experience.effects import LifeEffect, RunningEffect
from sojourn.experience.expected import expected_exits
from sojourn.experience.state_table import StateTable
from sojourn.experience.stays import BIRTH, SUBSCRIBED, StayArrays

# Times are in months, and the valuation is at 24. The stays begin at 0, 10 and 20, and last 18, 4 and 2 months.
ENTERED, STOP = np.array([0.0, 10, 20]), np.array([18.0, 4, 2])
STAYS = StayArrays(
    life=np.arange(3),
    band=np.zeros(3, int),
    start=np.zeros(3),
    stop=STOP,
    exit=np.zeros(3, int),
    entry_age=np.full(3, np.nan),
    origin=ENTERED,
    entered=ENTERED,
    unit=1.0,
    timeline=Timeline([STOP]),
    lives=pl.DataFrame({"job": ["a", "b", "c"], SUBSCRIBED: [-3.0, -1, 0], BIRTH: [-474.0, -600, -300]}),
    row=np.arange(3),
    valued_at=24.0,
)
TABLE = StateTable("duration", "month", ("well",), np.array([0.0, 3, 15]), None, np.array([[[0.2, 0.1]]]))
JOB = LifeEffect("well", "job", np.log([[1.0], [2.0]]), by=("job",), levels=(("a",), ("b",)))
SELECTION = RunningEffect("well", "seniority", "seniority", np.array([0.0, 12]), np.log([[0.5, 1]]))
TREND = RunningEffect("well", "calendar", "calendar", np.array([-24.0, -12]), np.log([[3.0, 1]]))
BY_AGE = replace(TREND, logs=np.log([[1.0, 1], [3, 1]]), ages=np.array([0.0, 40]))


@pytest.mark.parametrize(
    ("effects", "on_paper"),
    [
        ((), [0.6 + 1.2, 0.6 + 0.1, 0.4]),
        ((JOB,), [1.8, 1.4, 0]),
        ((SELECTION,), [0.3 + 0.3 + 0.6, 0.1 + 0.4 + 0.1, 0.4]),
        ((BY_AGE,), [0.6 + 0.3 + 1.8 + 0.3, 1.2 + 0.2 + 0.1, 0.4]),
        ((JOB, SELECTION, TREND), [0.9 + 0.9 + 0.9 + 0.3, 2 * (0.3 + 0.6 + 0.2 + 0.1), 0]),
    ],
)
def test_expected_exits_on_paper(effects, on_paper, monkeypatch):
    monkeypatch.setattr("sojourn.experience.expected.MOST_PIECES", 8)
    expected, has_rate = expected_exits(replace(TABLE, effects=effects), STAYS)
    assert expected[0] == pytest.approx(on_paper)
    # The first stay ends beyond the table, and the effect of the job does not know the last.
    assert has_rate[0].tolist() == [False, True, not any(effect is JOB for effect in effects)]


@pytest.mark.parametrize(("anniversaries", "days_past_selection"), [(True, 0), (False, 0.75)])
def test_the_first_policy_year_ends_on_its_anniversary(anniversaries, days_past_selection):
    """A stay runs through a first policy year of 366 days, from 1 March 2019, at 0.1 a month after selection."""
    month, subscribed = 365.25 / 12, np.array([17_956.0])
    stays = replace(
        STAYS.take(slice(1)),
        stop=np.array([366 / month]),
        origin=subscribed,
        unit=month,
        lives=pl.DataFrame({SUBSCRIBED: subscribed}),
        anniversaries=anniversaries,
    )
    table = replace(TABLE, intensities=np.full((1, 1, 2), 0.1), effects=(SELECTION,))
    assert expected_exits(table, stays)[0][0, 0] == pytest.approx(0.05 * (366 + days_past_selection) / month)
