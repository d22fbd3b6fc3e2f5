"""The stage curve on small studies, its gate closing, and the curves' use in a valuation."""

from datetime import date
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.reserving.yield_curves.term_structure import SpotRates
from sojourn.study.load import load_study
from tasks.closing.curve import STAGE
from tests.shared import shared
from tests.small_studies import run_path
from tests.solvency.cases import TABLE, history, study
from tests.studies import run_study, write_study

pytestmark = pytest.mark.slow

RATES = "maturity,rate\n1,-0.004\n5,0.001\n19,0.011\n20,0.012\n30,0.014\n"
TAIL = {"ufr": 0.033, "last_liquid_point": 20}


def workbook(day, name="Term_Structures"):
    return str(shared(f"data/curves/EIOPA_RFR_{day}_{name}.xlsx"))


def curve_study(folder, discount, day="2026-12-31", rates=RATES, gates=None, **valuation):
    content = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"from": "2015-01-01", "to": day}},
        "states": {"ill": {"to": "dead", **TABLE}},
        "contract": {"annuities": [{"state": "ill", "amount": 1000}]},
        "valuation": {"date": day, "discount": discount, **valuation},
    }
    return write_study(folder, content | ({"gates": gates} if gates else {}), rates=rates, stays="id\n")


def curves(*arguments, closes=False, **keys):
    return run_study(curve_study(*arguments, **keys), stages=[STAGE], closes=closes)


def factors(ran, curve="current"):
    return ran.table("discount_factors").filter(curve=curve)["factor"].to_numpy()


def spot(ran, years, curve="current"):
    return factors(ran, curve)[12 * years] ** (-1 / years) - 1


def failed(ran):
    return {name for name, check in ran.checks.items() if check.outcome != "passed"}


def test_a_table_has_constant_forward_rates_and_ends_at_its_last_maturity(tmp_path):
    ran = curves(tmp_path, "rates.csv", rates="Maturity;Rate\n5;0,1%\n1;-0,4%\n")
    first, fifth = 1 / 0.996, 1.001**-5
    assert factors(ran)[[0, 6, 12, 36, 60]] == pytest.approx([1, first**0.5, first, (first * fifth) ** 0.5, fifth])
    assert np.isnan(factors(ran)[61:]).all()
    assert failed(ran) == {"curve_dated"}


@pytest.mark.closes_gate("curve_date")
def test_a_wrong_date_closes_the_gate_unless_waived(tmp_path):
    stale = {"path": "rates.csv", "date": "2026-11-30"}
    assert failed(curves(tmp_path, stale, closes=True)) == {"curve_date"}
    waiver = {"checks": {"curve_date": {"waiver": "December's curve is not published yet"}}}
    assert curves(tmp_path, stale, gates=waiver).checks["curve_date"].outcome == "waived"


@pytest.mark.closes_gate("curve_regime")
def test_the_method_of_2016_closes_the_gate_in_2027(tmp_path):
    table = {"path": "rates.csv", "date": "2027-01-31", "extrapolation": TAIL}
    assert failed(curves(tmp_path, table, "2027-01-31", closes=True)) == {"curve_regime"}


@pytest.mark.parametrize(("day", "phase_in", "alpha"), [("2027-03-31", False, 0.11), ("2029-12-31", True, 0.164)])
def test_the_published_case_of_2027_and_its_phase_in(tmp_path, day, phase_in, alpha):
    tail = {"ufr": 0.033, "llfr": 0.03224887, "phase_in": phase_in}
    rates = f"maturity,rate\n20,{np.expm1(0.0315865):.12f}\n"
    ran = curves(tmp_path, {"path": "rates.csv", "date": day, "extrapolation": tail}, day, rates)
    forward = np.log(1.033) + (0.03224887 - np.log(1.033)) * (1 - np.exp(-40 * alpha)) / (40 * alpha)
    assert spot(ran, 60) == pytest.approx(np.expm1((20 * 0.0315865 + 40 * forward) / 60), abs=1e-11)
    assert phase_in or [spot(ran, 60), spot(ran, 150)] == pytest.approx([0.03266, 0.03287], abs=5e-6)
    assert not failed(ran)


@pytest.mark.closes_gate("discount_factors")
def test_discount_factors_that_fall_to_zero_close_the_gate(tmp_path, monkeypatch):
    monkeypatch.setattr(SpotRates, "log_factors", lambda self, years: -6 * years)
    assert "discount_factors" in failed(curves(tmp_path, 0.02, closes=True))


@pytest.mark.closes_gate("spot_rates")
def test_a_curve_that_swings_between_its_rates_closes_the_gate(tmp_path):
    table = {"path": "rates.csv", "date": "2026-12-31", "extrapolation": {"ufr": 0.033, "alpha": 1}}
    rates = "maturity,rate\n1,0.02\n1.01,0.05\n1.02,0.02\n20,0.02\n"
    assert failed(curves(tmp_path, table, rates=rates, closes=True)) == {"spot_rates"}


def test_negative_rates_by_country_and_an_older_locked_in_curve(tmp_path):
    swiss = {"path": workbook("20260131"), "country": "CH", "volatility_adjustment": True}
    french = {"path": workbook("20160331"), "country": "France"}
    ran = curves(tmp_path, swiss, "2026-01-31", locked_in=french)
    locked_in, summary = factors(ran, "locked_in"), ran.table("discount_curves")
    assert spot(ran, 1) - spot(ran, 1, "basic") == pytest.approx(-0.0004)
    # The French curve of March 2016 is 118 months old.
    in_2016 = factors(curves(tmp_path / "then", french, "2016-03-31"))
    assert in_2016[12] == pytest.approx(1 / (1 - 0.00248))
    assert locked_in[:1683] == pytest.approx(in_2016[118:] / in_2016[118], rel=1e-9)
    assert summary.select("date", "ufr", "last_month").rows()[1:] == [
        (date(2026, 1, 31), 0.023, 1800),
        (date(2016, 3, 31), 0.042, 1682),
    ]
    assert not failed(ran)


@pytest.mark.parametrize("source", [{"path": "illustrative"}, {"path": "rates.csv", "extrapolation": TAIL}])
def test_an_extrapolated_curve_is_rolled_forward_by_calendar_months(tmp_path, source):
    old = source | {"date": "2020-02-29"}
    then = factors(curves(tmp_path / "then", 0.02, "2020-02-29", locked_in=old), "locked_in")
    now = curves(tmp_path, 0.02, locked_in=old)
    assert factors(now, "locked_in")[:-82] == pytest.approx(then[82:] / then[82], rel=1e-9)
    assert "locked_in_dated" not in failed(now)


@pytest.mark.parametrize(("day", "message"), [("2027-01-31", "after the valuation"), ("1996-12-31", "ends before")])
def test_a_locked_in_curve_that_does_not_span_the_valuation_is_refused(tmp_path, day, message):
    with pytest.raises(InputError, match=message):
        curves(tmp_path, 0.02, locked_in={"path": "rates.csv", "date": day})


def five_years_of_annuity(folder, rates):
    """1,000 a year is paid daily to a life that dies at 1% a year, on a curve locked in five years ago."""
    content = {
        "data": {"episodes": {"path": "lives.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {"invalid": {"to": "dead", "clock": "age", "unit": "year", "breaks": [45, 65]}},
        "references": {"death": {"path": "death.csv"}},
        "basis": {"sources": [{"state": "invalid", "to": "dead", "reference": "death"}]},
        "contract": {
            "end_age": 55,
            "annuities": [{"state": "invalid", "amount": 1000, "every": "year", "paid": "daily"}],
        },
        "valuation": {"date": "2024-12-31", "discount": 0, "locked_in": {"path": "rates.csv", "date": "2019-12-31"}},
    }
    death = pl.DataFrame({"x": range(45, 66), "lx": 1e5 * np.exp(-0.01 * np.arange(21))})
    lives = "id,birth,state,to,start,stop\n1,1975-01-01,invalid,,2024-01-01,\n"
    return write_study(folder, content, lives=lives, death=death, rates="maturity,rate\n" + rates)


def test_the_locked_in_reserve_is_on_the_forward_rates(tmp_path):
    ran = run_path(five_years_of_annuity(tmp_path, "5,0\n10,0.02\n150,0.02\n"), "report", report=True)
    force = 0.01 + np.log(1.02**2)
    assert ran.table("reserves")["locked_in"].item() == pytest.approx(-1000 * np.expm1(-5 * force) / force, rel=3e-4)
    assert "is rolled forward by 60 months" in ran.report


def test_only_what_is_left_of_a_locked_in_curve_covers_the_cash_flows(tmp_path):
    ran = run_path(five_years_of_annuity(tmp_path, "5,0\n8,0.02\n"), "valuation", closes=True)
    assert ran.closing_checks == {"beyond_curve"}


def test_an_adjustment_that_eiopa_does_not_give_is_refused(tmp_path):
    discount = {"path": workbook("20160331"), "country": "Brazil", "volatility_adjustment": True}
    with pytest.raises(InputError, match=r"Remove valuation\.discount\.volatility_adjustment"):
        curves(tmp_path, discount, "2016-03-31")


@pytest.mark.parametrize(
    ("rates", "tail", "message"),
    [
        ("maturity,rate\n1,2.1\n", None, "write 2% as 0.02"),
        ("maturity,rate\n0.01,0.02\n", None, "ends within a month"),
        ("maturity,rate\n20,0.02\n150,0.03\n", {"ufr": 0.033, "llfr": 0.03}, "Give a 'last_liquid_point'"),
        (RATES, TAIL | {"last_liquid_point": 25}, "maturity 25, for which the table has no rate"),
        (RATES, TAIL | {"weights": {19: 1}}, "before the first smoothing point"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(tmp_path, rates, tail, message):
    with pytest.raises(InputError, match=message):
        curves(tmp_path, {"path": "rates.csv", "extrapolation": tail}, rates=rates)


@pytest.mark.parametrize(
    ("discount", "message"),
    [
        (2, "write 2% as 0.02"),
        ({"path": "rates.csv", "volatility_adjustment": True}, "needs a 'country'"),
        ({"path": "a.xlsx", "country": "Euro", "date": "2026-12-31"}, "read as published"),
        ({"path": "a.xlsx", "country": "Euro", "extrapolation": {"ufr": 0.03}}, "already extrapolated"),
        ({"path": "rates.csv", "extrapolation": TAIL | {"phase_in": True}}, "belongs to the method of 2027"),
        ({"path": "rates.csv", "extrapolation": TAIL | {"weights": {20: 0.5}}}, "sum to 0.5"),
    ],
)
def test_keys_that_would_do_nothing_are_refused(tmp_path, discount, message):
    with pytest.raises(InputError, match=message):
        load_study(curve_study(tmp_path, discount))


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    """One claim pays 1,000 at the end of each of 60 years, unless it dies, at an intensity of 1%."""
    euro = {"path": workbook("20260131"), "qb": workbook("20260131", "Qb_SW"), "country": "Euro"}
    discount = euro | {"volatility_adjustment": True, "extrapolation": {"llfr": 0.02}}
    path = study(
        tmp_path_factory.mktemp("pack"),
        [*history("ill", dead=1), ("x", "ill", None, 10, None)],
        states={"ill": {"to": "dead", **TABLE}},
        contract={"annuities": [{"state": "ill", "amount": 1000, "every": "year", "max_duration": 720}]},
        valuation={"date": 10, "discount": discount, "locked_in": "illustrative"},
        solvency={"line": 29, "transitions": {"ill": {"dead": "death"}}},
    )
    with patch("sojourn.report.charts.svg", return_value=""):
        return run_study(path, report=True)


def annuity(ran, curve):
    years = np.arange(1, 61)
    return 1000 * np.exp(-0.01 * years) @ factors(ran, curve)[12 * years]


def test_the_regimes_share_the_liquid_rates_and_no_others(pack):
    old, new = (factors(pack, f"basic_{regime}") for regime in ("2016", "2027"))
    assert new[:241] == pytest.approx(old[:241], abs=1e-14)
    beyond = np.log(1.033) * 40 + (0.02 - np.log(1.033)) * (1 - np.exp(-4.4)) / 0.11
    assert new[720] == pytest.approx(old[240] * np.exp(-beyond))
    assert spot(pack, 10, "current_2027") - spot(pack, 10, "basic_2027") == pytest.approx(0.0012, abs=1e-5)


@pytest.mark.parametrize(("regime", "cost", "tapering"), [("2016", 0.06, 1), ("2027", 0.0475, 0.96)])
def test_each_regime_has_its_own_curve_and_its_margin_has_no_adjustment(pack, regime, cost, tapering):
    best_estimate, margin = (
        pack.table("technical_provisions").filter(regime=regime).select("best_estimate", "risk_margin").row(0)
    )
    # The regime beside the valuation's is rediscounted from the middle of each month.
    assert best_estimate == pytest.approx(annuity(pack, f"current_{regime}"), rel=1e-9 if regime == "2016" else 1e-4)
    revision = pack.table("shocks").filter(regime=regime, risk="revision")["net"].item()
    assert revision == pytest.approx(0.04 * annuity(pack, f"current_{regime}"))
    years, capital = pack.table("risk_margin_path").filter(regime=regime).select("year", "capital").to_numpy().T
    discounts = factors(pack, f"basic_{regime}")[12 * years.astype(int) + 12]
    assert margin == pytest.approx(cost * (np.maximum(tapering**years, 0.5) * capital) @ discounts)


def test_the_locked_in_reserve_stands_beside_the_current_one(pack):
    totals = pack.table("reserve_totals").select(pl.col("best_estimate", "locked_in").sum()).row(0)
    assert totals == pytest.approx((annuity(pack, "current"), annuity(pack, "locked_in")))
    assert "curve_illustrative" in failed(pack)
    assert "The volatility adjustment is 12" in pack.report
    assert "locked_in_dated" in failed(pack)
    assert "The locked-in curve is not rolled forward" in pack.report
    assert "Rules of 2027" in pack.report
