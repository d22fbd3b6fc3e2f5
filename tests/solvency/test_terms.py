"""The shocks and the ORSA's future books under each life's own terms."""

from dataclasses import replace
from math import exp

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sojourn.reserving.contract.from_study import terms_of
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.solvency import orsa
from sojourn.solvency.losses import (
    PortfolioToShock,
    ShockValuer,
    disability_exposure_by_line,
    losses_by_line,
    with_ceded_shares,
)
from sojourn.study.sections.contract import Contract
from sojourn.study.sections.reinsurance import Treaty
from sojourn.study.sections.solvency import Orsa
from tests.reserving.contract.term_cases import BAD, CASES, Case
from tests.reserving.valuation.cases import constant, stays
from tests.solvency.cases import RULES

FLAT = DiscountCurve.flat(0)
NATURE = {"ill": "inception", "bad": "inception", "frail": "inception", "well": "recovery", "dead": "death"}
LAPSING = {
    "well": constant("age", gone=0.02, stopped=0.01),
    "stopped": constant(frail=0.1),
    "frail": constant(dead=0.5),
}


def valuer(case):
    natures = {state: {to: NATURE.get(to, "lapse") for to in table.exits} for state, table in case.all_tables.items()}
    return ShockValuer(
        {"all": case.terms}, case.clocks, case.basis, FLAT, natures, "month", ("ill", "bad"), RULES, False
    )


def to_shock(lives, ceded=0.5):
    return with_ceded_shares(lives.with_columns(line=29), {"quota": Treaty(kind="quota_share", share=ceded)})


def reserve(case, lives, terms=None):
    return Portfolio(lives, {"all": terms or case.terms}, case.clocks).total(case.basis, FLAT)


def mass_lapse(case, lives):
    """Return the gross and the net loss if every life lapsed."""
    losses = valuer(case).losses(to_shock(lives), "line").filter(risk="mass_lapse")
    return np.array(losses.select("gross", "net").row(0)) / RULES["mass_lapse"]


@pytest.mark.parametrize(("seniority", "surrender"), [(23, 0), (24, (50 - 20) * 1.21), (61, (200 - 20) * 1.1**5)])
def test_a_mass_lapse_pays_the_surrender_value_of_todays_seniority(seniority, surrender):
    lump_sum = {
        "state": "well",
        "to": "gone",
        "amount": "benefit",
        "less": 20,
        "schedule": {"by": "seniority", "values": {0: 0, 2: 0.5, 5: 2}},
        "indexation": {"rate": 0.1, "from": "subscription", "steps": True, "amount_at": "start"},
    }
    contract = {"lump_sums": [lump_sum], "expenses": [{"state": "well", "to": "gone", "amount": 7}]}
    case, lives = Case(contract, tables=LAPSING), stays("well", seniority=seniority, benefit=[100.0], weight=[3.0])
    gross = 3 * (surrender + 7) - reserve(case, lives)
    expenses = 3 * 7 * (1 - 2 / 3 * (1 - exp(-0.03 * 60)))
    assert mass_lapse(case, lives) == pytest.approx([gross, (gross + expenses) / 2])


def test_a_policy_that_has_ended_has_nothing_to_surrender():
    case = Case({"lump_sums": [{"state": "well", "to": "gone", "amount": 100}]}, tables=LAPSING)
    assert mass_lapse(case, stays("well", benefit=[1.0], _policy_end=[0.0])).tolist() == [0, 0]


@pytest.mark.parametrize("amounts", ["full", "reduced"])
@pytest.mark.parametrize(("seniority", "kept"), [(12, 0), (30, 0.4), (36, 0.8)])
def test_a_mass_lapse_takes_the_dearer_of_the_surrender_value_and_the_paid_up_cover(seniority, kept, amounts):
    """A paid-up life falls frail at 0.1 a month for five years, and is then paid 100 a month for two on average."""
    contract = {
        "annuities": [{"state": state, "amount": "benefit", "paid": "daily"} for state in ("frail", "ill", "bad")],
        "lump_sums": [{"state": "well", "to": "gone", "amount": 50}],
        "paid_up": CASES["paid up"].contract["paid_up"] | {"amounts": amounts},
        "end_age": 50,
        "boundary": 60,
    }
    case, lives = Case(contract, tables=LAPSING), stays("well", seniority=seniority, benefit=[100.0])
    after = mass_lapse(case, lives)[0] + reserve(case, lives)
    assert after == pytest.approx(max(50, kept * 200 * (1 - exp(-6))), rel=1e-3)


def line_29(shocks, lives):
    portfolios = [PortfolioToShock(shocks, lives)]
    exposure = disability_exposure_by_line(portfolios, lambda product, state: 29 if product == "all" else 32)
    losses = losses_by_line(portfolios).filter(line=29)
    return [*losses["gross"], *losses["net"], exposure.filter(line=29)["present_value"].sum()]


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.sampled_from(["columns", "pool", "policy end"]), st.sampled_from(["all", "north"]), st.integers(1, 5))
def test_a_lines_shocks_do_not_move_when_other_products_or_segments_are_added(name, segment, count):
    """The other product pays no annuity in `ill`, so that is no claim of its own, and it follows lives past `bad`."""
    case = CASES[name]._replace(tables={"bad": constant(dead=0.02, frail=0.01)})
    shocks, lives = valuer(case), to_shock(case.lives)
    contract = {"annuities": [BAD | {"state": "frail"}], "expenses": [{"state": "ill", "amount": 9, "every": "month"}]}
    tables = case.all_tables | {"frail": constant(dead=0.1)}
    wider = replace(
        shocks,
        products={**shocks.products, "other": terms_of(Contract(**contract, end_age=44), list(tables))},
        clocks=Case({}, tables=tables).clocks,
        basis={(area, state): table for area in ("all", "north") for state, table in tables.items()},
        natures={**shocks.natures, "frail": {"dead": "death"}},
        revised_states=("ill", "bad", "frail"),
    )
    others = lives[[0, 1] * count].with_columns(
        pl.col("age") - 7.3 * pl.int_range(pl.len()), product=pl.lit("other"), segment=pl.lit(segment), line=32
    )
    assert line_29(wider, pl.concat([others, lives])) == pytest.approx(line_29(shocks, lives), rel=1e-9)


def test_a_count_on_a_row_multiplies_every_shock():
    case = CASES["paid up"]
    counted, listed = (
        to_shock(case.lives.with_columns(weight=np.array([2.0, 3]))),
        to_shock(case.lives[[0, 0, 1, 1, 1]]),
    )
    assert line_29(valuer(case), counted) == pytest.approx(line_29(valuer(case), listed))


@pytest.mark.parametrize("name", ["policy end", "schedules", "index from onset", "index in steps", "pool", "paid up"])
def test_a_future_book_is_worth_what_todays_valuation_expects_to_pay_from_then_on(name, monkeypatch):
    count, case = 6_000, CASES[name]
    monkeypatch.setattr(orsa, "SIMULATED_LIVES", count)
    lives, terms = case.lives.with_columns(weight=np.array([2.0, 1])), case.terms.benefits_only()
    [(_, later, products)] = orsa.future_books(lives, case.basis, {"all": terms}, [1], seed=1)
    values = Portfolio(later, products, case.clocks).value(ValuationRequest(case.basis, FLAT)).reserves["best_estimate"]
    by_life = np.append(values.to_numpy(), np.zeros(count - later.height))
    today = Portfolio(lives, {"all": terms}, case.clocks)
    expected = today.total(case.basis, FLAT) - today.total(case.basis, replace(FLAT, horizon=12))
    assert by_life.sum() == pytest.approx(expected, abs=3 * by_life.std() * count**0.5)


@pytest.mark.parametrize("name", ["pool", "dates", "schedules"])
def test_a_years_capital_does_not_depend_on_the_years_valued_with_it(name, monkeypatch):
    monkeypatch.setattr(orsa, "SIMULATED_LIVES", 20)
    portfolio = PortfolioToShock(valuer(CASES[name]), to_shock(CASES[name].lives))

    def path():
        return orsa.capital_paths(portfolio, Orsa(repricing=[6], years=1), lambda *_: 29, seed=1)["capital"].to_list()

    gathered = path()
    monkeypatch.setattr(orsa, "_gathered", lambda books, basis: books)
    assert gathered == pytest.approx(path())
    assert min(gathered) > 0
