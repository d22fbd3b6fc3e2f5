"""Payments listed along simulated stays against the valuation's kernel, with which they share no code."""

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.contract.carried import carry_forward, stays_until
from sojourn.reserving.contract.futures import draw_stays
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.payments import payments_along
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from tests.reserving.contract.term_cases import CASES

CURVE, PATHS = DiscountCurve.flat(0.06), 30_000


def drawn(case, row, paths):
    own = LifeTerms(case.terms, case.lives[[row] * paths])
    return own, draw_stays(own, case.all_tables, np.random.default_rng(row))


@pytest.mark.parametrize("row", [0, 1], ids=["active", "claim"])
@pytest.mark.parametrize("name", CASES)
def test_the_mean_of_simulated_payments_is_the_reserve(name, row):
    case = CASES[name]
    request = ValuationRequest(case.basis, CURVE, cash_flows=True)
    flows = Portfolio(case.lives[[row]], {"all": case.terms}, case.clocks).value(request).cash_flows
    paid = payments_along(*drawn(case, row, PATHS))
    kinds = np.array([item.kind.value for item in case.terms.items])
    for kind in set(kinds):
        by_path = np.bincount(paid.life, paid.amount * CURVE(paid.time) * (kinds == kind)[paid.item], PATHS)
        valued = flows.filter(pl.col("kind") == kind)["present_value"].sum()
        assert valued == pytest.approx(by_path.mean(), abs=3.5 * by_path.std() / PATHS**0.5), kind


@pytest.mark.parametrize("row", [0, 1], ids=["active", "claim"])
@pytest.mark.parametrize("name", CASES)
def test_a_life_that_is_carried_forward_is_still_owed_the_rest_of_its_payments(name, row):
    case, months = CASES[name], 12
    own, stays = drawn(case, row, 300)
    life, _, lives, terms = carry_forward(own, stays_until(stays, months))
    rest = stays.filter(pl.col("life").is_in(life), pl.col("stop") > months).with_columns(
        pl.col("entered", "stop") - months, pl.col("life").rle_id()
    )
    carried = LifeTerms(terms.months_later(months, indexed=True), lives)
    later = payments_along(carried, rest)
    whole, before = (payments_along(own, part) for part in (stays, stays_until(stays, months)))
    owed = np.bincount(whole.life, whole.amount, 300) - np.bincount(before.life, before.amount, 300)
    # A life that is valued with nothing left in its pool has no cover, and so no premiums.
    expected = np.where(carried.pool_left > 0, owed[life], 0)
    assert np.bincount(later.life, later.amount, life.size) == pytest.approx(expected, abs=1e-6)
    assert owed[life].any()
