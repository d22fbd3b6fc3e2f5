"""A life is valued on its own rates: on paper, against the independent valuation, alone and in groups."""

from dataclasses import replace
from math import exp

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.experience.effects import RunningEffect, life_logs
from sojourn.experience.rate_shocks import Line, RateShock
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import EXACT, FINE, QUICK, ROUGH, Portfolio
from tests.reserving.valuation import effect_cases as kinds
from tests.reserving.valuation.books import random_case, random_lives
from tests.reserving.valuation.cases import (
    VALUED_ON,
    basis_of,
    clocks_of,
    constant,
    portfolio,
    relapsing,
    reserve,
    stays,
    terms,
    value,
)
from tests.reserving.valuation.comparison import by_oracle, by_sojourn
from tests.reserving.valuation.effect_cases import ALL_KINDS, FACTORS, case_with_effects, with_effects, with_factors
from tests.reserving.valuation.features import CASES, INSTALMENT_AT_STAKE, PAID_NEAR_A_MONTHS_EDGE, income
from tests.reserving.valuation.test_against_the_oracle import assert_agree

DAILY = {"end_age": 43, "annuities": [{"state": "ill", "amount": 1, "paid": "daily"}]}
INCOME = {
    "end_age": 57,
    "annuities": [{"state": state, "amount": "size"} for state in ("sick", "invalid")],
    "premiums": [{"state": "active", "amount": 300}],
}


def test_a_present_stay_is_cut_at_every_step_on_paper():
    effects = (
        kinds.levels("dead", 1),
        RunningEffect("dead", "selection", "seniority", np.array([0.0, 12]), np.log([[0.5, 1]])),
        RunningEffect("dead", "trend", "calendar", np.array([-12.0, 6]), np.log([[1, 2], [1, 3]]), np.array([0.0, 41])),
    )
    tables = {"ill": replace(constant(dead=0.02), effects=effects)}
    life = stays("ill", age=480.25, seniority=9.5, job=["roofer"])
    # Selection ends in 2.5 months, the trend steps in 6, and the life is 41 in 11.75 and 43 in 35.75.
    wanted, staying = 0.0, 1.0
    for months, multiple in ((2.5, 0.5), (3.5, 1), (5.75, 2), (24, 3)):
        rate = 0.02 * exp(0.6) * multiple
        wanted += staying * (1 - exp(-rate * months)) / rate
        staying *= exp(-rate * months)
    assert value(tables, DAILY, life).reserves["best_estimate"].item() == pytest.approx(wanted, rel=1e-12)


def test_a_two_state_chain_has_its_value_on_paper():
    well, ill = constant(ill=0.02), constant(well=0.1)
    tables = {
        "well": replace(well, effects=(kinds.line("ill", 1),)),
        "ill": replace(ill, effects=(kinds.line("well", -1),)),
    }
    sizes = np.array([100, 1_000, 1_234, 9_000.0])
    onset, recovery = 0.02 * (sizes / 1_000) ** 0.4, 0.1 * (sizes / 1_000) ** -0.4
    both = onset + recovery
    reserves = value(tables, DAILY, stays("well", np.zeros(4), size=sizes)).reserves["best_estimate"]
    assert reserves.to_numpy() == pytest.approx(onset / both * (36 + np.expm1(-36 * both) / both), rel=2e-3)


@pytest.mark.parametrize("kind", ALL_KINDS)
def test_each_kind_of_effect_agrees_with_the_independent_valuation(kind):
    assert_agree(case_with_effects(income(), kind))


@pytest.mark.parametrize("name", ["tables: first year", "closure: named exit", "seen from: two ways in"])
def test_all_kinds_together_agree_with_it(name):
    case = case_with_effects(CASES[name], *ALL_KINDS)
    assert_agree(case, INSTALMENT_AT_STAKE.get(name, 0), by_month=name not in PAID_NEAR_A_MONTHS_EDGE)


def test_the_calendar_is_read_from_when_the_lives_are_valued():
    assert_agree(case_with_effects(replace(income(), elapsed=7.4), kinds.calendar, kinds.improvement))


def test_shocks_apply_to_the_lifes_own_rates_year_by_year():
    case = case_with_effects(income(), kinds.levels, kinds.seniority)
    recovery = RateShock(("active",), 1, Line(0.6), threshold=0.08, above=Line(1.4, -0.064))
    leaving = RateShock(("invalid", "dead"), 12, Line(1.5, 0.1))
    sick = case.tables["sick"]
    first_year = {"sick": replace(sick, shocks=(recovery, leaving))}
    assert_agree(replace(case, tables=case.tables | {"sick": replace(sick, shocks=(recovery,))}, first_year=first_year))


def test_a_variance_agrees_with_the_independent_valuation():
    case = case_with_effects(income(), kinds.line, kinds.seniority, kinds.calendar)
    wanted = by_oracle(case, case.lives[0], sample=800, variance=True).variance
    assert by_sojourn(case, case.lives[:1], variance=True).reserves["variance"].item() == pytest.approx(
        wanted, rel=0.04
    )


def on_own_table(tables, life):
    """Return the tables times the life's relativities, without effects."""
    return {
        state: replace(
            table,
            intensities=table.intensities * np.exp(life_logs(table.effects, table.exits, life))[..., None],
            effects=(),
        )
        for state, table in tables.items()
    }


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith(("closure", "pool: rec", "onset: rec"))])
def test_a_level_is_worth_what_its_own_table_is(name):
    case, life = case_with_effects(CASES[name], kinds.levels), pl.DataFrame([FACTORS])
    scaled = replace(case, tables=on_own_table(case.tables, life))
    found, wanted = (by_sojourn(one, case.lives, cash_flows=True, variance=True) for one in (case, scaled))
    gross = wanted.cash_flows["present_value"].abs().sum()
    for column, allowed in {"best_estimate": 1e-4 * gross, "outside_basis": 1e-6, "at_closure": 1e-6}.items():
        assert found.reserves[column].to_numpy() == pytest.approx(wanted.reserves[column].to_numpy(), abs=allowed)
    assert found.reserves["variance"].to_numpy() == pytest.approx(wanted.reserves["variance"].to_numpy(), rel=0.04)
    assert found.cash_flows["present_value"].sum() == pytest.approx(found.reserves["best_estimate"].sum(), rel=1e-9)


def test_a_benefit_that_few_claims_live_to_see_is_read_closely_between_profiles():
    tables = {"well": constant(ill=0.02)} | with_effects({"ill": constant(active=0.25)}, kinds.line)
    contract = {"end_age": 44, "annuities": [{"state": "ill", "amount": 1, "deferred": 18}]}
    lives = stays("well", np.zeros(6), size=np.linspace(1_000, 1_130, 6))
    found = value(tables, contract, lives).reserves["best_estimate"].to_list()
    assert found == pytest.approx(
        [reserve(on_own_table(tables, lives[row]), contract, lives[row]) for row in range(6)], rel=1e-3
    )


@pytest.mark.parametrize("some", [(kinds.levels, kinds.line), (kinds.curve_by_level, kinds.calendar), ALL_KINDS])
def test_a_life_is_worth_the_same_alone_as_in_any_book(some):
    case = random_case(0)
    tables, book = with_effects(case.tables, *some), with_factors(random_lives(1, list(case.tables), 200))

    def figures(lives):
        return value(tables, case.contract, lives, 0.03, valued_on=VALUED_ON).reserves.drop("problem").to_numpy()

    together = figures(book)
    assert figures(book.reverse()[:77]) == pytest.approx(together[::-1][:77], rel=1e-9, abs=1e-9)
    for row in (0, 31, 62):
        assert figures(book[row]) == pytest.approx(together[[row]], rel=1e-9, abs=1e-9)


def test_steps_that_are_all_in_the_past_are_a_constant():
    past = RunningEffect("ill", "calendar", "calendar", np.array([-24.0, -12]), np.log([[5, 2]]))
    tables = {"well": replace(constant(ill=0.01), effects=(past,)), "ill": constant(well=0.1)}
    found, wanted = (value(t, DAILY, stays("well")).reserves for t in (tables, tables | {"well": constant(ill=0.02)}))
    assert found["best_estimate"].item() == pytest.approx(wanted["best_estimate"].item(), rel=1e-12)


def test_a_life_without_a_relativity_that_it_needs_has_a_problem_and_no_cash_flow():
    tables = relapsing()
    tables |= with_effects({"sick": tables["sick"]}, kinds.levels, kinds.line)
    factors = {"job": ["clerk", "pilot", None, "clerk", "clerk"], "size": [900.0, 900, 900, 0, None]}
    book = pl.concat(stays(state, np.ones(5), 648, **factors) for state in ("active", "invalid"))
    valued = value(tables, income().contract, book, cash_flows=True)
    job, size = (f"the basis has no relativity for its value in column '{name}'" for name in ("job", "size"))
    assert valued.reserves["problem"].to_list() == [None, job, job, size, size, *[None] * 5]
    assert valued.reserves["best_estimate"].null_count() == 4
    assert valued.cash_flows["present_value"].sum() == pytest.approx(valued.reserves["best_estimate"].sum())


def test_a_life_without_an_age_has_a_problem_under_an_improvement_scale():
    tables = with_effects({"ill": constant(dead=0.02)}, kinds.improvement)
    lives = stays("ill", age=[480, np.nan]).fill_nan(None)
    reserves = value(tables, {"annuities": [{"state": "ill", "amount": 1, "max_duration": 12}]}, lives).reserves
    assert reserves["problem"].to_list() == [None, "its age is blank, and the basis reads it"]


def test_a_basis_that_reads_a_column_which_the_lives_lack_is_refused():
    tables = with_effects({"ill": constant(dead=0.02)}, kinds.levels)
    with pytest.raises(InputError, match="state 'ill' depend on the column 'job'"):
        value(tables, DAILY, stays("ill"))


@pytest.fixture(scope="module")
def large_book():
    rng, count = np.random.default_rng(2), 3_000
    return with_factors(stays("active", np.zeros(count), rng.uniform(640, 676, count), rng.uniform(0, 60, count)))


@pytest.mark.parametrize("some", [(kinds.seniority,), (kinds.levels, kinds.line, kinds.seniority)])
def test_model_points_keep_the_effects_of_an_amount_and_of_seniority(large_book, some):
    tables = with_effects(relapsing(), *some)
    exact, grouped = (
        value(tables, INCOME, large_book, cash_flows=True),
        value(tables, INCOME, large_book, precision=QUICK),
    )
    gap = grouped.reserves["best_estimate"].sum() - exact.reserves["best_estimate"].sum()
    assert abs(gap) < 0.003 * exact.cash_flows["present_value"].abs().sum()
    assert (
        sum(block.points.height for block in portfolio(tables, INCOME, large_book, QUICK).blocks)
        <= QUICK.representatives
    )


def test_rough_variances_add_up_to_the_exact_ones(large_book):
    tables, book = with_effects(relapsing(), kinds.line, kinds.seniority), large_book[:400]
    exact, rough = (value(tables, INCOME, book, precision=p, variance=True).reserves for p in (EXACT, ROUGH))
    assert rough["variance"].sum() == pytest.approx(exact["variance"].sum(), rel=0.01)


def test_a_grouped_life_with_an_unknown_level_does_not_take_its_points_value(large_book):
    book = large_book.with_columns(large_book["job"].clone().scatter(7, "pilot"))
    reserves = value(with_effects(relapsing(), kinds.levels), INCOME, book, precision=QUICK).reserves
    assert reserves.select(pl.arg_where(pl.col("best_estimate").is_null())).to_series().to_list() == [7]


def test_model_points_that_were_not_told_to_keep_seniority_refuse_its_effect(large_book):
    grouped = Portfolio(large_book, {"all": terms(relapsing(), INCOME)}, clocks_of(relapsing()), QUICK)
    with pytest.raises(InputError, match="depend on seniority"):
        grouped.total(basis_of(with_effects(relapsing(), kinds.seniority)), DiscountCurve.flat(0))


def test_a_sample_on_single_nodes_gives_the_change_in_the_whole_book(large_book):
    tables = with_effects(relapsing(), kinds.levels, kinds.line)
    worse = basis_of({state: replace(table, intensities=1.2 * table.intensities) for state, table in tables.items()})
    changes, curve = [], DiscountCurve.flat(0.02)
    for precision in (EXACT, replace(FINE, representatives=500)):
        book = portfolio(tables, INCOME, large_book, precision)
        changes.append(book.total(worse, curve) - book.total(basis_of(tables), curve))
    assert [block.is_sample for block in book.blocks] == [True]
    assert changes[1] == pytest.approx(changes[0], rel=0.005)


def test_a_valuation_without_coverage_has_the_same_reserves_and_no_probabilities(large_book):
    tables = with_effects(relapsing(), kinds.line)
    whole, quick = (value(tables, INCOME, large_book[:20], coverage=coverage).reserves for coverage in (True, False))
    assert quick["best_estimate"].to_list() == whole["best_estimate"].to_list()
    assert quick["outside_basis"].is_nan().all()
    assert whole["outside_basis"].is_finite().all()
