"""The tariff as a base life and relativities. Claims come at 1% a month and end at 5%, before any effect."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect, columns_read
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.new_subscribers import new_subscribers
from sojourn.reserving.valuation.tariff import Pricer
from sojourn.reserving.valuation.tariff_relativities import relative_tariff
from sojourn.study.sections.valuation import Tariff
from tests.reserving.valuation.cases import basis_of, clocks_of, constant, stays, terms

ANNUITY = {"state": "ill", "amount": "benefit", "max_duration": 24}
JOB = LifeEffect("ill", "job", np.log([[1.0], [2]]), ("job",), (("desk",), ("manual",)))
SMOKER = LifeEffect("ill", "smoker", np.log([[1.0], [3]]), ("smoker",), (("0",), ("1",)))
# Claims end in inverse proportion to the benefit, at the table's rate for 100.
SIZE = LifeEffect(
    "dead", "size", np.log([[1, 0.5]]), along=(Variable("benefit", "log"),), knots=np.log([100, 200]), is_line=True
)


def book(on_incidence, on_claims=(), annuity=ANNUITY, **columns):
    tables = {
        "well": replace(constant(ill=0.01), effects=on_incidence),
        "ill": replace(constant(dead=0.05), effects=on_claims),
    }
    contract = terms(tables, {"end_age": 50, "annuities": [annuity]})
    products = {"all": replace(contract, factor_columns=columns_read([*on_incidence, *on_claims]))}
    pricer = Pricer(products, clocks_of(tables), basis_of(tables), DiscountCurve.flat(0))
    insured = stays("well", np.zeros(len(columns["benefit"])), **columns).lazy()
    return pricer, insured, new_subscribers(insured, Tariff(state="well", ages=[40, 50]), products, pricer.basis, None)


def tariff(*effects, **keys):
    """Return the base life's row at age 40, with its gaps, and the relativities at that age."""
    pricer, insured, base = book(*effects, **keys)
    row = pricer.figures(base).row(0, named=True)
    if (relative := relative_tariff(base, insured, pricer, SimpleNamespace(deferred_column=None))) is None:
        return row, None
    return row | relative.gaps.row(0, named=True), relative.relativities.filter(entry_age=40)


def incidence(multiple):
    return -np.expm1(-0.12 * multiple)


def cost(multiple=1.0, deferred=0):
    return np.exp(-0.05 * multiple * np.arange(deferred + 1, 25)).sum()


def test_the_base_life_has_the_commonest_level_and_the_others_are_relative_to_it():
    row, relativities = tariff((JOB,), job=["desk", "desk", "manual"], weight=[1.0, 1, 6], benefit=[100.0] * 3)
    assert row["_base_life"] == "job = manual"
    assert row["pure_premium"] == pytest.approx(100 * incidence(2) * cost(), rel=1e-3)
    assert relativities.select("level", "held_by").rows() == [("desk", 0.25), ("manual", 0.75)]
    assert relativities["pure_relativity"].to_list() == pytest.approx([incidence(1) / incidence(2), 1], rel=1e-3)
    assert row["largest_gap"] == pytest.approx(0, abs=1e-9)


def test_the_relativity_of_an_amount_is_for_the_same_amount_paid():
    row, relativities = tariff((), (SIZE,), benefit=[100.0, 100, 400])
    assert row["_base_life"] == "benefit = 200"
    assert relativities["value"].to_list() == [100, 200, 400]
    expected = [cost(100 / benefit) / cost(0.5) for benefit in (100, 200, 400)]
    assert relativities["pure_relativity"].to_list() == pytest.approx(expected, rel=1e-3)


def test_the_relativity_of_a_term_holds_its_effect_on_the_rates_and_on_the_payments():
    wait = LifeEffect("ill", "wait", np.log([[1.0], [0.5]]), ("wait",), (("0",), ("6",)))
    _, relativities = tariff((wait,), annuity=ANNUITY | {"deferred": "wait"}, wait=[0.0, 0, 6], benefit=[100.0] * 3)
    expected = incidence(0.5) * cost(deferred=6) / (incidence(1) * cost())
    assert relativities.filter(level="6")["pure_relativity"].item() == pytest.approx(expected, rel=1e-3)


def test_the_gap_is_what_the_product_of_two_relativities_misses():
    lives = {"job": ["desk", "desk", "manual", "manual"], "smoker": [0.0, 0, 0, 1], "benefit": [100.0] * 4}
    row, _ = tariff((JOB, SMOKER), **lives)
    # The level premium is nearer to a product, since its claims and its premiums both stop at the first claim.
    gap = incidence(2) * incidence(3) / (incidence(1) * incidence(6)) - 1
    assert (row["largest_gap"], row["mean_gap"]) == pytest.approx((gap, gap / 4), rel=1e-2)


def test_a_new_life_is_priced_with_its_selection_and_the_projected_trend():
    selection = RunningEffect("ill", "seniority", "seniority", np.array([0.0, 6]), np.log([[0.5, 1]]))
    trend = RunningEffect("ill", "trend", "calendar", np.array([0.0, 9]), np.log([[1, 3]]))
    row, relativities = tariff((selection, trend), seniority=120.0, benefit=[100.0])
    assert (row["_base_life"], relativities) == (None, None)
    assert row["pure_premium"] == pytest.approx(100 * incidence((3 + 3 + 9) / 12) * cost(), rel=1e-3)


def test_the_interval_takes_each_effects_error_at_the_base_life():
    pricer, _, base = book((JOB,), (SIZE,), job=["manual"], benefit=[200.0])
    errors = pl.DataFrame(
        [
            ("well", "ill", "job", "desk", None, 0.9),
            ("well", "ill", "job", "manual", None, 0.1),
            ("ill", "dead", "size", None, SIZE.knots[0], 0.0),
            ("ill", "dead", "size", None, SIZE.knots[1], 0.2),
        ],
        ["state", "to", "effect", "level", "at", "log_se"],
        orient="row",
    )
    changes = np.log([incidence(2 * np.exp(0.1)) / incidence(2), cost(0.5 * np.exp(-0.2)) / cost(0.5)])
    assert pricer.factor_variance(base, errors)[0] == pytest.approx((changes**2).sum(), rel=1e-2)


def test_the_interval_takes_the_error_in_bringing_the_rates_up_to_date():
    """A slope known to 0.01 a month, fitted on two years, leaves today's level uncertain by 0.12."""
    starts = np.array([-24.0, -12, 0])
    calendar = RunningEffect("ill", "calendar", "calendar", starts, np.array([[-0.3, -0.1, 0]]))
    pricer, _, base = book((calendar,), benefit=[100.0])
    errors = pl.DataFrame({"state": "well", "to": "ill", "effect": "calendar", "at": starts, "log_se": [0.18, 0.06, 0]})
    variance = pricer.factor_variance(base, errors.with_columns(level=pl.lit(None, pl.String)))
    assert variance[0] == pytest.approx(np.log(incidence(np.exp(0.12)) / incidence(1)) ** 2, rel=1e-2)


def test_the_deferred_days_have_no_relativity_of_their_own():
    days = LifeEffect("ill", "days", np.log([[1.0], [0.5]]), ("days",), (("30",), ("90",)))
    pricer, insured, base = book((JOB, days), job=["desk", "manual"], days=[30.0, 90], benefit=[100.0] * 2)
    relative = relative_tariff(base, insured, pricer, SimpleNamespace(deferred_column="days"))
    assert set(relative.relativities["factor"]) == {"job"}
