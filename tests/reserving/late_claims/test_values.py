"""The value of late claims: worked by hand, and against simulated trajectories."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from sojourn.basis.deferred import with_no_exit_before
from sojourn.core.database import Database
from sojourn.data.episodes.settings import TimeScale, declare_clocks
from sojourn.reserving.late_claims.mix import mix_table
from sojourn.reserving.late_claims.reserves import reserves_table
from sojourn.reserving.reinsurance.risks import group_risks
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.study.sections.late_claims import Pending
from sojourn.study.sections.states import Clock
from tests.reserving.late_claims.books import ANNUITY, FOUR_STATES, ONE_STATE, RICH, book, table

CURVE, FLAT = DiscountCurve.flat(0.04), DiscountCurve.flat(0)
INSTALMENTS = np.arange(1, 25)


def arrears_and_future(values):
    return [values.cash_flows.filter(arrears=past)["present_value"].sum() for past in (True, False)]


def test_arrears_and_future_payments_worked_by_hand():
    """Two claims 3.5 months ago. Instalment n is paid with chance exp(-0.05 n), and three are already due."""
    values = book({"late": [0, 0, 0, 2]}, ONE_STATE, ANNUITY, amounts=(50.0, 150.0)).value(CURVE)
    present_values = 2 * 100 * np.exp(-0.05 * INSTALMENTS) * 1.04 ** (-np.maximum(INSTALMENTS - 3.5, 0) / 12)
    assert arrears_and_future(values) == pytest.approx([present_values[:3].sum(), present_values[3:].sum()])
    assert values.stays.select("duration", "weight").row(0) == pytest.approx((3.5, 2 * np.exp(-0.175)))


def test_indexed_arrears_are_owed_at_the_lower_level_of_the_day_they_fell_due():
    """The amount is 100 today and grows by 1% a month. Three instalments fell due 2.5, 1.5 and 0.5 months ago."""
    contract = {"annuities": [ANNUITY["annuities"][0] | {"indexation": 1.01**12 - 1}]}
    amounts = 100 * np.exp(-0.05 * INSTALMENTS) * 1.01 ** (INSTALMENTS - 3.5)
    values = book({"late": [0, 0, 0, 1]}, ONE_STATE, contract).value(FLAT)
    assert arrears_and_future(values) == pytest.approx([amounts[:3].sum(), amounts[3:].sum()])


def test_the_variance_of_a_claim_that_may_have_ended():
    late = book({"late": [0, 0, 0, 2]}, ONE_STATE, ANNUITY)
    chances = -np.diff(np.append(np.exp(-0.05 * np.arange(25)), 0))
    future = 100 * (np.arange(25) - 3).clip(0)
    assert late.claim_variance(late.value(FLAT).stays, 2, FLAT) == pytest.approx(
        chances @ future**2 - (chances @ future) ** 2
    )


def test_a_claim_past_its_last_instalment_is_all_arrears():
    values = book({"late": [0] * 30 + [1]}, {"ill": table({"dead": 0.05}, months=24)}, ANNUITY).value(CURVE)
    assert arrears_and_future(values) == pytest.approx([100 * np.exp(-0.05 * INSTALMENTS).sum(), 0])
    assert values.outside_basis == 0


def test_a_claim_that_is_counted_has_outlasted_the_deferred_period():
    late = book({"late": [1]}, {"ill": table({"dead": 0.05}, start=3)}, ANNUITY)
    assert late.value(FLAT).outside_basis == 1
    values = replace(late, basis=with_no_exit_before(late.basis, {"ill": 3.0})).value(FLAT)
    assert sum(arrears_and_future(values)) == pytest.approx(100 * np.exp(-0.05 * (INSTALMENTS - 3).clip(0)).sum())


def test_the_running_claims_can_be_valued_on_another_basis_as_the_shocks_do():
    """The claims that were running at the valuation stay the same. Without deaths, each gets its 21 instalments."""
    late = book({"late": [0, 0, 0, 2]}, ONE_STATE, ANNUITY)
    shocked = late.portfolio(late.value(FLAT).stays).total({("all", "ill"): table({"dead": 0})}, FLAT)
    assert shocked == pytest.approx(2 * np.exp(-0.175) * 21 * 100)


@pytest.mark.parametrize(("kind", "late_se", "variance"), [("late", 3, 9), ("late", 0, 2), ("pending", 3, 2 * 0.2)])
def test_the_standard_deviation_adds_that_of_the_number_of_claims(kind, late_se, variance):
    late = book({kind: [0, 0, 0, 2]}, ONE_STATE, ANNUITY)
    values = late.value(FLAT)
    reserves = reserves_table(late, values, FLAT, late_se, Pending(acceptance=0.8, count=1, months=3))
    mean_cost = 100 * np.exp(-0.05 * INSTALMENTS).sum()
    sd = np.sqrt(variance * mean_cost**2 + 2 * late.claim_variance(values.stays, 2, FLAT))
    assert reserves.select("claims", "best_estimate", "sd").row(0) == pytest.approx((2, 2 * mean_cost, sd))


def test_the_mix_is_shown_by_band_of_age_whatever_the_rounding():
    mix = book({}, ONE_STATE, ANNUITY, amounts=[100.0] * 4).mix.with_columns(
        age=pl.Series([120.0, 360, 600 - 1e-12, 720])
    )
    clocks = {"ill": Clock(exits=("dead",), kind="duration", unit="month", entry_ages=(20, 50, 70))}
    bands = mix_table(mix, clocks, np.full(4, 0.25), claims=10).select("entry_age", "mean_age", "share", "claims")
    assert bands.rows() == [(20, 20, 0.5, 5), pytest.approx((50, 55, 0.5, 5))]


def test_arrears_and_future_agree_with_trajectories():
    counts = np.array([9, 6, 4, 3, 2, 2, *[1] * 20], float)
    late = book({"late": counts}, FOUR_STATES, RICH)
    [risks], rng, paths = group_risks(late.mix, late.products, late.basis, {}), np.random.default_rng(1), 150_000
    ago = rng.choice(len(counts), paths, p=counts / counts.sum()) + 0.5
    paid = risks.from_onset(np.zeros(paths, int), ago, rng)
    present_values = paid.amount * CURVE(paid.time) * counts.sum()
    for exact, is_included in zip(arrears_and_future(late.value(CURVE)), (paid.time <= 0, paid.time > 0), strict=True):
        by_path = np.bincount(paid.life[is_included], present_values[is_included], paths)
        assert exact == pytest.approx(by_path.mean(), abs=3 * by_path.std() / paths**0.5)


def test_a_claims_history_goes_back_to_its_onset_and_no_further(tmp_path):
    db = Database(tmp_path)
    states = ["ill", "active", "ill", "invalid", "dead"]
    times = [0, 10, 20, 26, 99]
    rows = [("a", *stay, None) for stay in zip(states, states[1:], times, times[1:], strict=False)]
    columns = 'id VARCHAR, state VARCHAR, "to" VARCHAR, entered DOUBLE, stop DOUBLE, rule VARCHAR'
    db.values("checked_stays", columns, [*rows, ("b", "ill", "active", 0, 5, None), ("b", "active", None, 5, 99, None)])
    db.view("product_stays", "SELECT *, '' AS _product FROM checked_stays")
    db.values("open_stays", "id VARCHAR", [["a"], ["b"]])
    db.values("claim_states", "product VARCHAR, state VARCHAR", [["", "ill"], ["", "invalid"]])
    declare_clocks(db, TimeScale(dated=False, unit="month"))
    db.set(valued_at=30.0)
    assert db.rows(db.text("late_claims/claim_history")) == [
        ("a", "active", "ill", -20, -10),
        ("a", "ill", "invalid", -10, -4),
        ("a", "invalid", None, -4, 0),
    ]
