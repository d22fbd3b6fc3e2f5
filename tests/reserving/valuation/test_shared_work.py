"""Each shortcut of the valuation gives what the long way gives."""

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation import job, later_stays
from sojourn.reserving.valuation.claim_levels import ClaimLevels, claim_levels
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.reserving.valuation.reserve_split import value_in_parts
from sojourn.tables.valuation import ReservePart
from tests.reserving.valuation.cases import basis_of, by_age, by_duration, portfolio, stays, two_grades, value
from tests.reserving.valuation.features import FROM_ONSET

SICKNESS = {"active": by_age(sick=0.5, dead=0.05), "sick": by_duration(active=0.08, dead=0.005)}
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
