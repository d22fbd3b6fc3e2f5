"""Whole runs: the real French claims, and a simulated portfolio whose true reserve is known."""

import numpy as np
import polars as pl
import pytest

from sojourn.simulation.books import DISABILITY
from sojourn.simulation.laws import next_exit
from tests.shared import shared
from tests.simulation.plain_book import plain_disability_study
from tests.studies import run_study, write_study

RATE, END_AGE = 0.02, 62


@pytest.mark.slow
def test_the_french_claims(tmp_path):
    ran = run_study(shared("studies/french-disability.yaml"), tmp_path, until="valuation")
    reserves = ran.table("reserves")
    assert ran.table("quality/quarantine").height == 32
    assert reserves.height == 20_440
    # 43,325 is the reserve on the raw daily Kaplan-Meier curve.
    assert reserves["best_estimate"].sum() == pytest.approx(43_325, rel=0.03)


def true_values(state, duration, age, female, rng):
    """Draw one future of each claim under the simulator's own laws, as a present value. Times are in years."""
    laws = DISABILITY.laws[state]
    stop, term = next_exit(laws, age - duration, duration, female, rng)
    last = np.minimum(stop, END_AGE - (age - duration))
    last = np.minimum(last, 3) if state == "incapacity" else last
    first, paid = np.floor(12 * duration + 1e-9) + 1, np.floor(12 * last + 1e-9)
    v = (1 + RATE) ** (-1 / 12)
    value = v ** (first - 12 * duration) * (1 - v ** np.maximum(paid - first + 1, 0)) / (1 - v)
    if state == "incapacity":
        becomes_invalid = np.array([law.to == "invalidity" for law in laws])[term]
        wait = (stop - duration)[becomes_invalid]
        value[becomes_invalid] += v ** (12 * wait) * true_values(
            "invalidity", 0 * wait, age[becomes_invalid] + wait, female[becomes_invalid], rng
        )
    return value


@pytest.mark.slow
def test_the_reserve_of_a_simulated_portfolio_is_within_one_percent_of_its_true_value(tmp_path):
    study = plain_disability_study(tmp_path, lives=200_000, seed=5) | {
        "contract": {
            "end_age": END_AGE,
            "annuities": [
                {"state": "incapacity", "amount": 1, "max_duration": 36},
                {"state": "invalidity", "amount": 1},
            ],
        },
        "valuation": {"date": DISABILITY.extracted, "discount": RATE},
    }
    reserves = run_study(write_study(tmp_path, study), until="valuation").table("reserves")
    rng, draws = np.random.default_rng(0), 40
    for (state,), claims in reserves.partition_by("state", as_dict=True).items():
        columns = claims.select(pl.col("duration_months") / 12, "age", pl.col("segment") == "sex=F")
        truth = true_values(state, *(np.tile(column.to_numpy(), draws) for column in columns), rng).sum() / draws
        assert claims["best_estimate"].sum() == pytest.approx(truth, rel=0.01 if state == "invalidity" else 0.03)
        reserves = reserves.with_columns(pl.lit(truth).alias(state))
    assert reserves["best_estimate"].sum() == pytest.approx(
        reserves["incapacity"][0] + reserves["invalidity"][0], rel=0.01
    )
