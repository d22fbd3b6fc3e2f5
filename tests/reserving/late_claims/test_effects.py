"""Late claims on a basis with effects: each on its own rates, against sums worked out claim by claim."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.late_claims.relativities import log_relativities, on_relativities, relativity_headers
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.past_rates import PastRates
from tests.reserving.late_claims.books import ANNUITY, book, table

FLAT, INSTALMENTS = DiscountCurve.flat(0), np.arange(1, 25)
BY_JOB = LifeEffect("dead", "job", np.log([[1.0], [2.0]]), by=("job",), levels=(("office",), ("manual",)))
# The rate falls as the square root of the benefit, and is the table's at 100.
BY_BENEFIT = LifeEffect(
    "dead",
    "log(benefit)",
    np.array([[0, -0.5]]),
    along=(Variable("benefit", "log"),),
    knots=np.log(100) + np.arange(2.0),
    is_line=True,
)


def doubling(clock, at):
    return RunningEffect("dead", clock, clock, np.array([at - 100.0, at]), np.log([[1.0, 2.0]]))


def value(counts, effects, amounts=(100.0,), tables=None, contract=ANNUITY, **columns):
    """Return the values of a book whose last state has these effects, prepared as the stage prepares it."""
    tables = tables or {"ill": table({"dead": 0.1})}
    last = list(tables)[-1]
    late = book({"late": counts}, tables | {last: replace(tables[last], effects=effects)}, contract, amounts, **columns)
    factors = tuple(relativity_headers(late.basis, tables).values())
    late = replace(
        late,
        mix=late.mix.with_columns(log_relativities(late.mix, late.basis, tables).values()).drop("job", strict=False),
        basis=on_relativities(late.basis, tables),
        products={"all": replace(late.products["all"], factor_columns=factors)},
    )
    return late.value(FLAT)


def test_large_claims_that_last_longer_are_not_averaged_with_small_ones():
    rng = np.random.default_rng(1)
    amounts, is_manual = 100 * rng.lognormal(0, 0.8, 3_000), rng.random(3_000) < 0.3
    values = value([0, 0, 0, 1], (BY_JOB, BY_BENEFIT), amounts, job=np.where(is_manual, "manual", "office"))
    rates = 0.1 * (1 + is_manual) * (amounts / 100) ** -0.5
    by_instalment = amounts @ np.exp(-rates[:, None] * INSTALMENTS) / amounts.size
    paid = [values.cash_flows.filter(arrears=past)["expected"].sum() for past in (True, False)]
    assert paid == pytest.approx([by_instalment[:3].sum(), by_instalment[3:].sum()], rel=5e-4)
    assert amounts.mean() * np.exp(-rates.mean() * INSTALMENTS).sum() < 0.75 * by_instalment.sum()
    assert values.stays.height < 100


def test_each_month_of_onset_meets_the_calendar_at_its_own_duration():
    """The rate doubled two months before the valuation: at a duration of 3.5 for one claim, and before the other."""
    values = value([1, 0, 0, 0, 0, 1], (doubling("calendar", -2),))
    hazards = [0.2 * INSTALMENTS, 0.1 * INSTALMENTS + 0.1 * (INSTALMENTS - 3.5).clip(0)]
    assert values.cash_flows["expected"].sum() == pytest.approx(100 * np.exp(-np.array(hazards)).sum())


def test_a_claim_keeps_its_seniority():
    values = value([0, 0, 1], (doubling("seniority", 12),), (100.0, 300.0), seniority=[10.0, 40.0])
    hazards = np.array([0.1 * INSTALMENTS + 0.1 * (INSTALMENTS - 2).clip(0), 0.2 * INSTALMENTS])
    assert values.cash_flows["expected"].sum() == pytest.approx([50, 150] @ np.exp(-hazards).sum(axis=1))


def test_the_effects_of_a_later_state_apply_to_the_claims_that_have_reached_it():
    contract = {"annuities": [{"state": state, "amount": "benefit", "max_duration": 24} for state in ("ill", "worse")]}

    def paid(dying, effects):
        tables = {"ill": table({"worse": 0.2}), "worse": table({"dead": dying})}
        flows = value([0] * 6 + [1], effects, tables=tables, contract=contract, job=["manual"]).cash_flows
        return [flows.filter(arrears=past)["expected"].sum() for past in (True, False)]

    assert paid(0.05, (BY_JOB,)) == pytest.approx(paid(0.1, ()), rel=1e-4)


def test_a_lifes_incidence_is_its_tables_times_its_effects_at_the_time():
    effects = (BY_JOB, doubling("seniority", 12), doubling("calendar", -2))
    lives = pl.DataFrame({"job": ["office", "manual", "manual", "other", "office"], "duration": [9.0] * 4 + [200]})
    lives = lives.with_columns(state=pl.lit("well"), age=480.0, seniority=14.0)
    own = LifeTerms(ContractTerms((), ("well",), valued_on=date(2024, 12, 31)), lives)
    [rates] = PastRates(own, replace(table({"dead": 0.01}), effects=effects)).at(np.array([3.0, 3, 1, 1, 1]))
    assert rates == pytest.approx([0.01, 0.02, 0.08, np.nan, np.nan], nan_ok=True)
