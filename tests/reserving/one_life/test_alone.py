"""One life's chances are those of a Markov chain's matrix exponential, and its payments fall at their own times."""

from math import inf

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

from sojourn.reserving.contract.from_study import terms_by_product
from sojourn.reserving.from_frames.arguments import study_of
from sojourn.reserving.from_frames.rates import basis_of, given_rates
from sojourn.reserving.one_life.alone import LifeAlone
from sojourn.reserving.valuation.discount import DiscountCurve

MONTHLY = {
    ("active", "sick"): 0.01,
    ("active", "dead"): 0.002,
    ("sick", "active"): 0.1,
    ("sick", "dead"): 0.02,
}
ANNUITY = {"state": "sick", "amount": 100}
CONTRACT = {"end_age": 55, "annuities": [ANNUITY], "premiums": [{"state": "active", "amount": 5}]}
# The later stays begin in the middle of a month.
GRID_ERROR = 2e-4


def alone(contract, state="active", rates=MONTHLY, age=600.0):
    cells = [(*transition, "age", "month", 0, inf, rate) for transition, rate in rates.items()]
    frame = pl.DataFrame(cells, ["state", "to", "clock", "unit", "x", "x_end", "intensity"], orient="row")
    basis = basis_of(given_rates(frame))
    study = study_of(basis, contract, None, None, (), "days")
    life = {"segment": "all", "product": "all", "state": state, "age": age, "duration": 2.25, "seniority": 2.25}
    return LifeAlone(pl.DataFrame(life), terms_by_product(study)["all"], basis, study.clocks)


def markov(states, start, months, rates=MONTHLY):
    generator = np.array([[rates.get((state, to), 0.0) for to in states] for state in states])
    generator -= np.diag(generator.sum(axis=1))
    return np.array([expm(generator * month)[states.index(start)] for month in range(months + 1)])


@pytest.mark.parametrize("state", ["active", "sick"])
def test_the_chances_are_those_of_the_chain_whatever_limits_the_payments(state):
    limited = CONTRACT | {"annuities": [ANNUITY | {"deferred": 3}], "pool": {"months": 6, "used": 2}}
    chances = alone(limited, state).chances(60)
    table = np.column_stack(list(chances.values()))
    assert list(chances) == ["active", "sick", "dead"]
    assert table == pytest.approx(markov(list(chances), state, 60), abs=GRID_ERROR)
    assert table.sum(axis=1) == pytest.approx(1, abs=1e-10)


def test_nobody_is_covered_after_the_end_age():
    chances = alone(CONTRACT, age=650.4).chances(12)
    assert sum(chances.values())[:10] == pytest.approx(1, abs=1e-10)
    assert not (chances["active"] + chances["sick"])[10:].any()


def test_a_claim_runs_on_after_the_boundary_and_cover_does_not():
    chances = alone(CONTRACT | {"boundary": 12}).chances(24)
    assert chances["active"][12] > 0.8
    assert not chances["active"][13:].any()
    assert chances["sick"][24] == pytest.approx(chances["sick"][12] * np.exp(-0.12 * 12), rel=1e-6)


def test_a_claim_in_the_waiting_period_ends_the_cover():
    chances = alone(CONTRACT | {"waiting": {"sick": 12}}).chances(6)
    assert not chances["sick"].any()
    assert 1 - sum(chances.values())[6] == pytest.approx(0.01 / 0.012 * (1 - np.exp(-0.012 * 6)), rel=1e-9)


def test_a_paid_up_life_is_present_in_full():
    rates = {("active", "paid_up"): 0.02, ("active", "sick"): 0.01, ("paid_up", "sick"): 0.01, ("sick", "dead"): 0.05}
    paid_up = {"state": "paid_up", "values": {0: 0.25}, "amounts": "full"}
    chances = alone(CONTRACT | {"paid_up": paid_up}, rates=rates).chances(36)
    expected = markov(list(chances), "active", 36, rates)
    assert np.column_stack(list(chances.values())) == pytest.approx(expected, abs=GRID_ERROR)


def test_a_state_that_is_not_followed_keeps_its_lives():
    claims_only = {"end_age": 55, "annuities": [ANNUITY]}
    recovered = alone(claims_only, "sick").chances(12)["active"]
    assert recovered == pytest.approx(0.1 / 0.12 * (1 - np.exp(-0.12 * np.arange(13))), abs=1e-12)
    assert {state: list(values) for state, values in alone(claims_only).chances(1).items()} == {"active": [1, 1]}


@pytest.mark.parametrize("rate", [0.05, 0, -0.01])
def test_a_payment_is_discounted_from_its_own_time(rate):
    annuity, *_ = alone(CONTRACT, "sick").payments(DiscountCurve.flat(rate))
    times = np.arange(60) + 0.75
    assert (annuity.part, annuity.label) == ("in payment", "annuity in sick")
    assert annuity.expected[1:61] == pytest.approx(100 * np.exp(-0.12 * times))
    assert annuity.timing[1:61] == pytest.approx(0.75)
    assert annuity.factor[1:61] == pytest.approx((1 + rate) ** (-times / 12))
