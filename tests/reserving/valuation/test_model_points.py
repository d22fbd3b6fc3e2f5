"""Lives that share a model point for different reasons are worth together what they are worth one by one."""

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.valuation.portfolio import QUICK
from tests.reserving.valuation.cases import constant, stays, value

COUNT = 5_000
TABLES = {"well": constant(ill=0.002), "ill": constant(well=0.05, dead=0.01)}
ANNUITY = {"state": "ill", "amount": 1, "paid": "daily"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def for_some(share, values, rng):
    """Return an optional clock that is blank for the other lives."""
    return pl.Series(np.where(rng.random(COUNT) < share, values, np.nan), nan_to_null=True)


def assert_grouping_keeps(figure, lives, annuity=ANNUITY, **keys):
    contract = {"end_age": 46, "annuities": [annuity]} | keys
    exact, grouped = value(TABLES, contract, lives).reserves, value(TABLES, contract, lives, precision=QUICK).reserves
    assert grouped[figure].n_unique() < exact[figure].n_unique()
    assert grouped[figure].sum() == pytest.approx(exact[figure].sum(), rel=1e-3)


def test_a_whole_small_pool_beside_a_large_one_that_is_partly_drawn(rng):
    size, used = rng.choice([12.0, 24], COUNT), for_some(0.1, rng.integers(1, 13, COUNT), rng)
    lives = stays("well", age=rng.uniform(480, 481, COUNT), size=size, _pool_used=used)
    assert_grouping_keeps("best_estimate", lives, pool={"months": "size"})


def test_a_claim_that_began_in_its_state_beside_one_that_began_just_before(rng):
    duration = rng.integers(0, 6, COUNT) + 0.5
    since_onset = for_some(0.3, duration + rng.exponential(20, COUNT), rng)
    lives = stays("ill", duration, 480 + duration, _claim_duration=since_onset)
    assert_grouping_keeps("current_stay", lives, ANNUITY | {"counted_from": "onset", "max_duration": 24})


def test_a_cover_that_stops_at_its_renewal_beside_one_that_stops_with_its_policy(rng):
    ends = {"renewal": rng.uniform(0, 12, COUNT), "_policy_end": rng.uniform(0, 60, COUNT)}
    assert_grouping_keeps("best_estimate", stays("well", np.zeros(COUNT), **ends), boundary="renewal")
