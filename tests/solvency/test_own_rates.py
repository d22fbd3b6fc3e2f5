"""Each life is shocked on its own rates: as it would be on a table that held them, with no effect."""

from dataclasses import replace
from math import exp

import numpy as np
import polars as pl
import pytest

from sojourn.experience.effects import LifeEffect, RunningEffect
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.solvency.losses import PortfolioToShock, ShockValuer, with_ceded_shares
from sojourn.solvency.orsa import capital_paths, future_books
from sojourn.study.sections.solvency import Orsa
from tests.reserving.valuation.cases import basis_of, clocks_of, constant, stays, terms
from tests.solvency.cases import RULES

TABLES = {"well": constant(ill=0.004, dead=0.001, gone=0.02), "ill": constant(well=0.04, dead=0.01)}
NATURES = {"well": {"ill": "inception", "dead": "death", "gone": "lapse"}, "ill": {"well": "recovery", "dead": "death"}}
CONTRACT = {
    "end_age": 50,
    "annuities": [{"state": "ill", "amount": 100}],
    "lump_sums": [{"state": "well", "to": "dead", "amount": 5000}],
    "premiums": [{"state": "well", "amount": 4}],
}
# A manual worker's yearly recoveries are above 50%, and its lapses above the 40% at which their fall is limited.
MANUAL = {"well": {"ill": 2.0, "dead": 4.0, "gone": 3.0}, "ill": {"well": 2.5, "dead": 0.5}}


def valuer(tables, contract=CONTRACT):
    products = {"all": replace(terms(tables, contract), factor_columns=("job",))}
    curve = DiscountCurve.flat(0)
    return ShockValuer(products, clocks_of(tables), basis_of(tables), curve, NATURES, "year", (), RULES, False)


def losses(tables, lives, line, contract=CONTRACT):
    lives = with_ceded_shares(lives.with_columns(line=line), {})
    return dict(valuer(tables, contract).losses(lives, "line").select("risk", "gross").rows())


def by_job(state):
    levels = (("desk",), ("manual",))
    effects = (LifeEffect(to, "job", np.log([[1], [times]]), ("job",), levels) for to, times in MANUAL[state].items())
    return replace(TABLES[state], effects=tuple(effects))


@pytest.mark.parametrize("line", [29, 32])
def test_a_life_loses_what_it_would_on_a_table_of_its_own_rates(line):
    lives = pl.concat(stays(state, job=["manual"]) for state in TABLES)
    own = {
        state: replace(table, intensities=table.intensities * np.reshape([*MANUAL[state].values()], (-1, 1, 1)))
        for state, table in TABLES.items()
    }
    expected = losses(own, lives, line)
    assert expected["disability"] > 100
    assert expected["lapse_down"] > 10
    assert losses({state: by_job(state) for state in TABLES}, lives, line) == pytest.approx(expected, rel=2e-3)


def test_a_catastrophe_adds_the_same_to_a_selected_life_as_to_any_other():
    selection = RunningEffect("dead", "seniority", "seniority", np.array([0.0, 24]), np.log([[0.2, 1]]))
    tables = {"well": replace(constant(dead=0.001), effects=(selection,))}
    cover = {"boundary": 12, "lump_sums": [{"state": "well", "to": "dead", "amount": 10_000}]}
    assert losses(tables, stays("well", job=["desk"]), 32, cover)["catastrophe"] == pytest.approx(15)
    mortality = losses(tables, stays("well", job=["desk"]), 32, cover)["mortality"]
    assert mortality == pytest.approx(0.15 * 10_000 * (1 - exp(-0.0024)))


def test_future_capital_follows_a_projected_trend(monkeypatch):
    monkeypatch.setattr("sojourn.solvency.orsa.SIMULATED_LIVES", 50)
    # Nobody dies in the first year, so a year later the book is whole, and on the rate that then applies.
    trend = RunningEffect("dead", "trend", "calendar", np.array([0.0, 12]), np.array([[-30.0, 0]]))
    cover = {"end_age": 42, "lump_sums": [{"state": "well", "to": "dead", "amount": 10_000}]}

    def capital(table, age):
        lives = with_ceded_shares(stays("well", age=age, job=["desk"]).with_columns(line=29), {})
        book = PortfolioToShock(valuer({"well": table}, cover), lives)
        return capital_paths(book, Orsa(years=1), lambda *_: 29, seed=1).filter(pl.col("delay_months").is_null())[
            "capital"
        ]

    plain = constant(dead=0.01)
    assert capital(replace(plain, effects=(trend,)), 480)[1] == pytest.approx(capital(plain, 492)[0])


def test_a_future_book_holds_lives_whose_stays_may_have_ended_beside_the_others(monkeypatch):
    monkeypatch.setattr("sojourn.solvency.orsa.SIMULATED_LIVES", 200)
    lives = pl.concat(stays(state, _unrecorded_well=[chance]) for state, chance in (("well", 0.0), ("ill", 0.5)))
    [book] = future_books(lives, basis_of(TABLES), {"all": terms(TABLES, CONTRACT)}, [0], seed=1)
    assert (book.stays["state"] == "ill").mean() == pytest.approx(0.25, abs=0.1)
