"""A life's value depends on its own data, its own contract, the basis and the curve, and on nothing else."""

from concurrent.futures import ThreadPoolExecutor
from math import inf

import numpy as np
import polars as pl
import pytest

from sojourn.reserving.valuation import portfolio as portfolio_module
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import ROUGH, Portfolio, Precision
from sojourn.reserving.valuation.request import ValuationRequest
from tests.reserving.valuation.books import random_case, random_lives
from tests.reserving.valuation.cases import VALUED_ON, basis_of, by_age, clocks_of, portfolio, terms, value
from tests.reserving.valuation.features import stressed

CURVE = DiscountCurve.flat(0.04)
FIGURES = ["current_stay", "later_stays", "outside_basis", "at_closure"]


def valued(case, lives, **options):
    values = value(case.tables, case.contract, lives, CURVE, valued_on=VALUED_ON, **options)
    assert values.reserves["problem"].null_count() == lives.height
    return values


def assert_same(reserves, others):
    """The rule allows 0.02%. Only the order of a sum can differ, so the test allows far less."""
    np.testing.assert_allclose(reserves[FIGURES].to_numpy(), others[FIGURES].to_numpy(), rtol=1e-6, atol=1e-5)


def by_month(values):
    flows = values.cash_flows
    return np.bincount(flows["month"].to_numpy(), flows["expected"].to_numpy(), 60)


@pytest.mark.parametrize("seed", range(12))
def test_a_life_in_a_book_is_worth_what_it_is_worth_alone(seed):
    case = random_case(seed)
    lives = random_lives(seed, list(case.tables), 30)
    alone = pl.concat(valued(case, lives[row]).reserves for row in range(6))
    together = valued(case, lives, cash_flows=True)
    assert_same(together.reserves[:6], alone)
    assert together.cash_flows["present_value"].sum() == pytest.approx(together.reserves["best_estimate"].sum())


@pytest.mark.parametrize("seed", range(12, 16))
def test_variances_and_cash_flows_add_up_over_the_lives(seed):
    case = random_case(seed)
    lives = random_lives(seed, list(case.tables), 4)
    alone = [valued(case, lives[row], variance=True, cash_flows=True) for row in range(lives.height)]
    together = valued(case, lives, variance=True, cash_flows=True)
    reserves = pl.concat(one.reserves for one in alone)
    assert_same(together.reserves, reserves)
    # A variance is read between levels of the claim and the pool, of which the last is the book's.
    assert together.reserves["variance"].to_numpy() == pytest.approx(reserves["variance"].to_numpy(), rel=2e-3)
    np.testing.assert_allclose(by_month(together), sum(map(by_month, alone)), atol=1e-5)


@pytest.mark.parametrize("seed", range(16, 20))
def test_asking_for_the_variance_does_not_move_the_reserve(seed):
    case = random_case(seed)
    lives = random_lives(seed, list(case.tables), 6)
    assert_same(valued(case, lives, variance=True).reserves, valued(case, lives).reserves)


@pytest.mark.parametrize("seed", range(20, 24))
def test_other_products_segments_and_states_change_nothing(seed):
    case, other = random_case(seed), random_case(seed + 100)
    lives = random_lives(seed, list(case.tables), 6)
    tables = other.tables | case.tables | {"abroad": by_age(active=0.3)}
    basis = basis_of(tables) | {("smokers", state): table for state, table in stressed(tables, 2).items()}
    products = {"all": terms(case.tables, case.contract, VALUED_ON), "other": terms(tables, other.contract, VALUED_ON)}
    others = random_lives(seed, list(tables), 8)
    book = pl.concat(
        [others.with_columns(product=pl.lit("other")), lives, others.with_columns(segment=pl.lit("smokers"))]
    )
    reserves = Portfolio(book, products, clocks_of(tables)).value(ValuationRequest(basis, CURVE)).reserves
    assert_same(reserves[8:14], valued(case, lives).reserves)


def assert_blocks_change_nothing(seed, count):
    case = random_case(seed)
    lives = random_lives(seed, list(case.tables), count)
    order = np.random.default_rng(seed).permutation(count)
    book = portfolio(case.tables, case.contract, lives[order], valued_on=VALUED_ON)
    assert len(book.blocks) > 1
    with ThreadPoolExecutor(3) as threads:
        shuffled = book.value(ValuationRequest(basis_of(case.tables), CURVE, cash_flows=True), threads.map)
    in_order = valued(case, lives, cash_flows=True)
    assert_same(shuffled.reserves, in_order.reserves[order])
    assert_same(in_order.reserves[:6], valued(case, lives[:6]).reserves)
    np.testing.assert_allclose(by_month(shuffled), by_month(in_order), atol=1e-4)


@pytest.mark.parametrize("seed", range(24, 27))
def test_blocks_threads_and_the_order_of_the_rows_change_nothing(seed, monkeypatch):
    monkeypatch.setattr(portfolio_module, "_FEWEST_LIVES_IN_BLOCK", 15)
    assert_blocks_change_nothing(seed, 60)


@pytest.mark.slow
def test_nor_do_they_in_a_book_of_real_blocks():
    assert_blocks_change_nothing(27, 4_000)


@pytest.mark.parametrize("seed", range(28, 31))
def test_a_count_is_as_many_rows(seed):
    case, counts = random_case(seed), np.array([3, 1, 4])
    lives, rows = random_lives(seed, list(case.tables), 3), np.repeat(range(3), counts)
    counted = valued(case, lives.with_columns(weight=counts), variance=True, cash_flows=True)
    repeated = valued(case, lives[rows], variance=True, cash_flows=True)
    for figure in ("best_estimate", "variance"):
        assert counted.reserves[figure].to_numpy() == pytest.approx(np.bincount(rows, repeated.reserves[figure]))
    np.testing.assert_allclose(by_month(counted), by_month(repeated), atol=1e-6)


def grouping_gap(seed, count, precision):
    """Return the error of a grouped total, as a share of the sum of the lives' absolute reserves."""
    case = random_case(seed)
    lives = random_lives(seed, list(case.tables), count)
    exact = valued(case, lives).reserves["best_estimate"]
    grouped = portfolio(case.tables, case.contract, lives, precision, VALUED_ON)
    return (grouped.total(basis_of(case.tables), CURVE) - exact.sum()) / exact.abs().sum()


@pytest.mark.parametrize("seed", [32, 34, 37])
def test_model_points_keep_the_total_near_the_exact_one(seed):
    assert abs(grouping_gap(seed, 900, Precision(points=100, nodes=inf))) < 0.002


@pytest.mark.slow
@pytest.mark.parametrize("seed", [31, 33])
def test_the_rough_total_is_within_what_the_check_on_grouping_allows(seed):
    assert abs(grouping_gap(seed, 900, ROUGH)) < 0.005
