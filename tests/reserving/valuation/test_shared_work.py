"""Each shortcut of the valuation gives what the long way gives."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from sojourn.experience.rate_shocks import Line, RateShock
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation import job, later_stays
from sojourn.reserving.valuation.claim_levels import ClaimLevels, claim_levels
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from sojourn.tables.valuation import ReservePart
from tests.reserving.valuation import effect_cases as kinds
from tests.reserving.valuation.cases import (
    basis_of,
    by_age,
    by_duration,
    portfolio,
    relapsing,
    stays,
    two_grades,
    value,
)
from tests.reserving.valuation.comparison import by_sojourn
from tests.reserving.valuation.effect_cases import case_with_effects
from tests.reserving.valuation.features import CASES, FROM_ONSET, income

SICKNESS = {"active": by_age(sick=0.5, dead=0.05), "sick": by_duration(active=0.08, dead=0.005)}
CLOSURES = [name for name in CASES if name.startswith("closure")]
PREMIUMS = [{"state": "active", "amount": 1, "waived_after": {"sick": 3}}]


def assert_same(values, others):
    for figure in ("current_stay", "later_stays"):
        np.testing.assert_allclose(values.reserves[figure], others.reserves[figure], rtol=1e-10)
    np.testing.assert_allclose(values.cash_flows["expected"], others.cash_flows["expected"], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("terms", "recovery"),
    [
        (FROM_ONSET["smooth"], 0),
        (FROM_ONSET["in steps"] | {"counted_from": "onset", "deferred": 2}, 0),
        ({"counted_from": "onset", "every": "quarter"}, 0.05),
    ],
)
def test_a_long_claim_is_valued_from_a_shorter_one_as_on_levels_of_its_own(terms, recovery, monkeypatch):
    annuities = [{"state": state, "amount": 10} | terms for state in ("light", "heavy")]
    lives = pl.concat([stays("active", age=630.3), stays("light", 20.6, 640.8)])
    contract, chosen = {"end_age": 57, "annuities": annuities}, []

    def every_level(*arguments):
        chosen.append(levels := claim_levels(*arguments))
        return ClaimLevels(100, levels.oldest) if levels.levels > 1 else levels

    repeating = value(two_grades(recovery), contract, lives, 0.02, cash_flows=True)
    monkeypatch.setattr(job, "claim_levels", every_level)
    assert_same(repeating, value(two_grades(recovery), contract, lives, 0.02, cash_flows=True))
    assert 1 < max(levels.levels for levels in chosen) < 20


def test_lives_with_terms_of_their_own_are_worth_the_same_together_and_one_after_another(monkeypatch):
    rng = np.random.default_rng(1)
    lives = stays("active", age=rng.uniform(640, 644, 30), period=rng.uniform(3, 20, 30))
    annuities = [{"state": "sick", "amount": 10, "max_duration": "period"}]
    contract = {"end_age": 57, "annuities": annuities, "premiums": PREMIUMS}
    together = value(SICKNESS, contract, lives, cash_flows=True)
    alone = [value(SICKNESS, contract, lives[row]).reserves["best_estimate"].item() for row in (0, 29)]
    assert together.reserves["best_estimate"].gather([0, 29]).to_list() == pytest.approx(alone, rel=1e-10)
    monkeypatch.setattr(later_stays, "_BYTES_OF_VARIANTS", 0)
    assert_same(together, value(SICKNESS, contract, lives, cash_flows=True))


def test_a_claim_that_cannot_change_state_is_worth_its_present_stay():
    contract = {"end_age": 57, "annuities": [{"state": "sick", "amount": 10}], "premiums": PREMIUMS}
    book = portfolio(SICKNESS, contract, pl.concat([stays("active", age=630.3), stays("sick", 1.6, 640.8)]))
    request = ValuationRequest(basis_of(SICKNESS), DiscountCurve.flat(0.02), cash_flows=True)
    parts, claims = value_in_parts(book, request), book.changed(ContractTerms.claims_only).value(request)
    assert parts.reserves["in_payment"].to_list() == pytest.approx(claims.reserves["best_estimate"].to_list())
    assert parts.reserves["pending"].to_list() == [0, 0]
    in_payment = parts.cash_flows.filter(part=ReservePart.IN_PAYMENT)["expected"].to_list()
    assert in_payment == pytest.approx(claims.cash_flows.sort("kind", "payment", "month")["expected"].to_list())


def with_one_shock(case):
    sick = replace(case.tables["sick"], shocks=(RateShock(("active",), 1, Line(0.6)),))
    return replace(case, tables=case.tables | {"sick": sick})


@pytest.mark.parametrize("name", [*CLOSURES, "seen from: two ways in", "shocked"])
def test_rows_written_once_for_each_profile_give_what_each_nodes_own_rows_do(name, monkeypatch):
    case = case_with_effects(with_one_shock(income()) if name == "shocked" else CASES[name], kinds.levels, kinds.line)
    others = [{"size": 800.0}, {"job": "clerk"}]
    lives = [
        life | other | {"age": life["age"] - 7.3 * place} for life in case.lives for place, other in enumerate(others)
    ]
    results, asked = [], []
    for is_quicker in (True, False):
        monkeypatch.setattr(later_stays, "is_quicker_by_profile", lambda *_, so=is_quicker: asked.append(so) or so)
        results.append(by_sojourn(case, lives, cash_flows=True))
    assert_same(*results)
    assert set(asked) == {True, False}


@pytest.mark.parametrize(
    ("kind", "first_year"), [(kinds.calendar, False), (kinds.seniority, False), (kinds.levels, True)]
)
def test_rows_are_not_written_once_where_the_rates_change_with_the_month_of_entry(kind, first_year, monkeypatch):
    case = case_with_effects(CASES["tables: first year"] if first_year else income(), kinds.line, kind)
    wanted = by_sojourn(case, case.lives, cash_flows=True)
    monkeypatch.setattr(later_stays, "is_quicker_by_profile", lambda *_: True)
    assert_same(by_sojourn(case, case.lives, cash_flows=True), wanted)


def test_a_capitalised_state_counts_the_entries_from_later_stays_too():
    contract = {"end_age": 57, "annuities": [{"state": "invalid", "amount": 10}]}
    # An active life becomes invalid only from a later stay in sickness.
    valued = value(relapsing(), contract, stays("active", age=630.3), 0.02, cash_flows=True, capitalised=("invalid",))
    assert valued.cash_flows["payment"].unique().to_list() == ["value on entry"]
    assert valued.cash_flows["present_value"].sum() == pytest.approx(valued.reserves["best_estimate"].item(), rel=1e-9)
