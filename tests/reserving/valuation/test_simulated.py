"""Against trajectories drawn one by one, and against the laws that a simulated portfolio came from."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from sojourn.basis.trajectories import simulate_stays
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import ROUGH, Precision
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from tests.reserving.valuation.cases import WHOLE, basis_of, four_states, portfolio, stays, value

RATE, BENEFIT, DRAWS = 0.03, 2.0, 150_000


def present_values(drawn, horizon):
    """Value each trajectory under the contract WHOLE, payment by payment."""
    entered, stop = drawn["entered"].to_numpy(), drawn["stop"].to_numpy()
    state, dead = drawn["state"].to_numpy(), (drawn["to"] == "dead").fill_null(False).to_numpy()
    delta = np.log(1 + RATE) / 12
    present_value = dead * np.exp(-delta * stop) * np.select([state == "active", state == "invalidity"], [30, 10])
    present_value -= (
        (state == "active") * 0.4 * (np.exp(-delta * np.maximum(entered, 0)) - np.exp(-delta * stop)) / delta
    )
    for name, months, size, growth in (("incapacity", range(2, 37), 1, 0), ("invalidity", range(0, 300, 3), 0.7, 0.01)):
        rows = np.flatnonzero(state == name)
        for month in months:
            rows = rows[entered[rows] + month <= np.minimum(stop[rows], horizon) + 1e-9]
            time = entered[rows] + month
            present_value[rows] += (time >= 0) * BENEFIT * size * ((1 + growth) / (1 + RATE)) ** (time / 12)
    return np.bincount(drawn["life"].to_numpy(), present_value)


@pytest.mark.parametrize(
    ("state", "duration", "age"), [("active", 7, 570.3), ("incapacity", 2.4, 600.7), ("invalidity", 20.5, 650)]
)
@pytest.mark.parametrize("horizon", [12, 1_560])
def test_mean_and_variance_match_trajectories_with_relapses(state, duration, age, horizon):
    tables, months = four_states(), min(62 * 12 - age, horizon)
    drawn = simulate_stays(tables, state, np.full(DRAWS, duration), age, months, np.random.default_rng(3))
    present_value = present_values(drawn, months)
    curve = replace(DiscountCurve.flat(RATE), horizon=horizon)
    valued = value(tables, WHOLE, stays(state, duration, age, benefit=[BENEFIT]), curve, variance=True).reserves
    assert valued["best_estimate"].item() == pytest.approx(
        present_value.mean(), abs=3.5 * present_value.std() / DRAWS**0.5
    )
    squares = (present_value - present_value.mean()) ** 2
    assert valued["variance"].item() == pytest.approx(present_value.var(), abs=3.5 * squares.std() / DRAWS**0.5)


@pytest.fixture(scope="module")
def book():
    rng = np.random.default_rng(1)
    parts = [
        stays(state, rng.uniform(0, longest, 1_600), rng.uniform(560, 750, 1_600), benefit=rng.uniform(1, 3, 1_600))
        for state, longest in (("active", 100), ("incapacity", 35), ("invalidity", 100))
    ]
    lives = pl.concat(parts)
    request = ValuationRequest(basis_of(four_states()), DiscountCurve.flat(RATE), cash_flows=True)
    return lives, value_in_parts(portfolio(four_states(), WHOLE, lives), request)


def test_discounted_cash_flows_sum_to_each_part_of_the_reserve(book):
    lives, valued = book
    for part in ("in payment", "pending", "future cover"):
        for state in lives["state"].unique():
            reserve = valued.reserves.filter(lives["state"] == state)[part.replace(" ", "_")].sum()
            assert valued.cash_flows.filter(part=part, state=state)["present_value"].sum() == pytest.approx(
                reserve, abs=1e-7
            )
    assert set(valued.cash_flows.filter(part="pending")["state"]) == {"incapacity"}


@pytest.mark.parametrize("precision", [ROUGH, Precision(points=10, nodes=20)])
def test_grouping_keeps_the_total_and_nearly_each_life(book, precision):
    lives, exact = book
    grouped = value(four_states(), WHOLE, lives, RATE, precision).reserves
    assert (grouped["best_estimate"] != exact.reserves["best_estimate"]).any()
    assert grouped["best_estimate"].sum() == pytest.approx(exact.reserves["best_estimate"].sum(), rel=1e-3)
    assert (grouped["best_estimate"] - exact.reserves["best_estimate"]).abs().mean() < 0.1


def test_a_weight_stands_for_that_many_lives():
    lives = stays("incapacity", 3, 600, benefit=[1.5])
    single, many = (
        value(four_states(), WHOLE, rows, variance=True, cash_flows=True)
        for rows in (lives, lives.with_columns(weight=2.5))
    )
    for name in ("best_estimate", "variance"):
        assert many.reserves[name].item() == pytest.approx(2.5 * single.reserves[name].item())
    assert many.cash_flows["expected"].sum() == pytest.approx(2.5 * single.cash_flows["expected"].sum())
