"""Single sections of the report, from tables written by hand."""

from datetime import date
from types import SimpleNamespace

import polars as pl
import pytest

from sojourn.report.alerts import alerts
from sojourn.report.headlines import main_figures
from sojourn.report.language import use_language
from sojourn.report.page import environment
from sojourn.report.results import Results
from sojourn.report.sections import comparisons, late_reserves, reserve, statement
from sojourn.study.sections.contract import Contract
from sojourn.tables.backtest import BACKTEST_AMOUNTS, BACKTEST_TRANSITIONS
from sojourn.tables.basis import BASIS
from sojourn.tables.data import COUNTS
from sojourn.tables.late_claims import LATE_MIX, LATE_RESERVES, LATE_TOTALS
from sojourn.tables.regression import MODEL_GROUPS
from sojourn.tables.reinsurance import STATEMENT
from sojourn.tables.solvency import CAPITAL, TECHNICAL_PROVISIONS
from sojourn.tables.valuation import CASH_FLOWS, RESERVE_TOTALS

STUDY = SimpleNamespace(
    products=None, contracts={}, reinsurance=None, valuation=SimpleNamespace(date=date(2024, 12, 31), margin=None)
)


def results_of(tables):
    """Return the results of a run that wrote only these tables, each given as its columns."""
    frames = {table: pl.DataFrame(columns).lazy() for table, columns in tables.items()}
    return Results(STUDY, frames.get, gates=[], stopped=[], inputs=[], versions={}, dated=True, lineage=None)


@pytest.fixture
def reserve_section(monkeypatch):
    """Return a function that builds the section on the reserve of one claim, without drawing its chart."""
    monkeypatch.setattr("sojourn.report.charts.svg", lambda chart: "")

    def build(later_stays, segments="all", basis=None):
        totals = {"segment": segments, "state": "sick", "stays": 1, "best_estimate": 100 + later_stays}
        parts = {"in_payment": 100.0, "pending": later_stays, "future_cover": 0.0}
        flows = {"state": "sick", "payment": "expenses", "month": 1, "expected": 1.0, "present_value": 1.0}
        tables = {
            COUNTS: {"segment": segments, "entries": 1},
            BASIS: basis or {"segment": "all", "state": "sick"},
            RESERVE_TOTALS: totals | parts,
            CASH_FLOWS: flows | {"part": ["pending", "in payment"]},
        }
        return reserve.content(results_of(tables))

    return build


@pytest.mark.parametrize(
    ("language", "later_stays", "not_yet_accepted"),
    [("en", "Later stays", "Pending acceptance"), ("fr", "Séjours ultérieurs", "En suspens")],
)
def test_the_two_meanings_of_pending_have_different_labels(reserve_section, language, later_stays, not_yet_accepted):
    amounts = dict.fromkeys(("claims", "still_running", "arrears", "future", "best_estimate", "sd"), 1.0)
    mix = {"segment": "all", "state": "sick"} | dict.fromkeys(("entry_age", "mean_age", "share", "claims"), 1.0)
    late_tables = {LATE_RESERVES: {"kind": "pending"} | amounts, LATE_TOTALS: {"incidence_missing": 0.0}, LATE_MIX: mix}
    with use_language(language):
        known_claims, late_claims = reserve_section(20.0), late_reserves.content(results_of(late_tables))
    assert later_stays in known_claims["totals"].headers
    assert known_claims["payments"].rows[1][0] == later_stays.lower()
    assert late_claims["late"]["kinds"].rows[0][0] == not_yet_accepted


@pytest.mark.parametrize(("later_stays", "shown"), [(0.0, False), (1e-12, False), (-1e-12, False), (0.01, True)])
def test_a_rounding_error_adds_no_part_to_the_reserve(reserve_section, later_stays, shown):
    assert ("pending" in reserve_section(later_stays)["part_columns"]) == shown


def test_totals_that_are_cut_short_keep_their_total_and_say_how_many_rows_are_missing(reserve_section):
    totals = reserve_section(0.0, [f"s{number}" for number in range(70)])["totals"]
    assert (totals.rows[-1][0], totals.rows[-1][2]) == ("Total", "70")
    assert len(totals.rows) - 1 + totals.left_out == 70


def test_a_deferred_period_is_named_by_segment_only_where_they_differ(reserve_section):
    basis = {"segment": list("FMFM"), "state": ["sick", "sick", "hurt", "hurt"], "seen_from": [12.0, 12.0, None, 6.0]}
    assert reserve_section(0.0, basis=basis)["deferred_days"] == {"sick": 365.2, "hurt (M)": 182.6}


def test_all_of_a_contracts_terms_are_printed_since_no_table_holds_them(reserve_section, monkeypatch):
    annuities = [{"state": "sick", "amount": amount} for amount in range(1, 71)]
    monkeypatch.setattr(STUDY, "contracts", {"all": Contract.model_validate({"annuities": annuities, "end_age": 62})})
    terms = reserve_section(0.0)["terms"]["all"]
    assert (len(terms.rows), terms.rows[-1], terms.left_out) == (71, ["end_age", "62"], 0)


@pytest.mark.parametrize(("surplus", "words"), [(-1e-12, "surplus of 0<"), (-0.01, "deficit of 0.01<")])
def test_a_rounding_error_is_not_called_a_deficit(surplus, words):
    lines = {"line": "total", "cedant": 100 + surplus, "study": 100.0, "surplus": surplus}
    content = statement.content(results_of({STATEMENT: lines}))
    assert words in environment().get_template("sections/statement.html").render(content, study=STUDY)


@pytest.mark.parametrize(("lower_by", "best"), [(-1e-12, "study"), (1e-12, "study"), (0.01, "other")])
def test_another_method_must_beat_the_study_by_more_than_rounding(lower_by, best):
    methods = pl.DataFrame({"state": "sick", "name": ["study", "other"], "aic": [50.0, 50.0 - lower_by]})
    assert comparisons.lowest_aic(methods)["name"].to_list() == [best]


def test_the_main_figures_add_late_claims_and_take_only_the_regime_that_applies():
    regimes = ["2016", "2016", "2027"]
    tables = {
        RESERVE_TOTALS: {"best_estimate": [100.0, 20.0]},
        LATE_RESERVES: {"best_estimate": [3.0, 4.0]},
        STATEMENT: {"line": ["reserve", "total"], "surplus": [5.0, -6.0]},
        TECHNICAL_PROVISIONS: {"regime": regimes, "risk_margin": [1, 2, 9], "technical_provisions": [110, 20, 136]},
        CAPITAL: {"regime": regimes, "module": ["life", "underwriting", "underwriting"], "charge": [8, 11, 12]},
    }
    figures = main_figures(results_of(tables).find)
    expected = {"reserve": 120, "late": 7, "whole": 127, "surplus": -6, "risk_margin": 3, "provisions": 130}
    assert {key: figure.value for key, figure in figures.items()} == expected | {"capital": 11}
    assert figures["whole"].tables == (RESERVE_TOTALS, LATE_RESERVES)


def test_only_a_gap_that_is_both_material_and_significant_reaches_the_conclusion():
    transitions = {"by": "all", "ratio": [1.01, 1.5, 1.1, 0.7, None], "p_value": [1e-9, 0.2, 1e-9, 1e-9, None]}
    run_offs = {"by": "all", "measure": "run_off", "ratio": [1.2, 1.3], "lower": [1.1, 0.9], "upper": 1.7}
    raised = alerts(results_of({BACKTEST_TRANSITIONS: transitions, BACKTEST_AMOUNTS: run_offs}))
    assert [row["ratio"] for row in raised.transitions] == [0.7, 1.1]
    assert [row["ratio"] for row in raised.run_offs] == [1.2]
    assert not alerts(results_of({}))


def test_a_table_that_the_run_lacks_is_none_or_empty_or_an_error():
    results = results_of({})
    assert results.find(MODEL_GROUPS) is None
    assert results.table_or_empty(MODEL_GROUPS).columns == list(MODEL_GROUPS.columns)
    with pytest.raises(LookupError, match="no table tables/model_groups"):
        results.table(MODEL_GROUPS)
