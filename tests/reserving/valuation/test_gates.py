"""Each critical check of the valuation, the margin, the sensitivities and the tariff is seen to close its gate."""

from math import inf, nan

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sojourn.reserving.valuation.gate_figures import count_outside_entry_ages, reserve_inside_deferred
from sojourn.reserving.valuation.portfolio import Precision
from sojourn.reserving.valuation.revalue import Revaluer
from sojourn.study.sections.states import Clock
from tests.reserving.valuation.small_study import ANNUITY, STATE, study
from tests.small_studies import run_path
from tests.studies import write_study

SHORT_TABLE = {"well": {"to": "ill", **STATE}, "ill": {"to": "dead", **STATE, "breaks": [0, 12]}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The runs share a folder, so that they reuse the stages that they have in common."""
    return tmp_path_factory.mktemp("gates")


def closing_checks(path, gate):
    ran = run_path(path, gate, closes=True)
    return ran.closing_checks


@pytest.mark.parametrize(
    ("check", "changes"),
    [
        pytest.param(
            "all_valued", {"rows": [("x", "ill", None, 100, None, "C", 1)]}, marks=pytest.mark.closes_gate("all_valued")
        ),
        pytest.param(
            "reserves_in_range",
            {"rows": [("x", "ill", None, 100, None, "A", 1e300)]},
            marks=pytest.mark.closes_gate("reserves_in_range"),
        ),
        pytest.param(
            "data_ends_early",
            {"rows": [("x", "ill", None, 90, 98, "A", 1)]},
            marks=pytest.mark.closes_gate("data_ends_early"),
        ),
        pytest.param(
            "outside_basis",
            {"products": None, "contract": {"annuities": [{"state": "ill", "amount": 1}]}, "states": SHORT_TABLE},
            marks=pytest.mark.closes_gate("outside_basis"),
        ),
        pytest.param(
            "beyond_curve",
            {"valuation": {"date": 100, "discount": "curve.csv"}},
            marks=pytest.mark.closes_gate("beyond_curve"),
        ),
        ("beyond_curve", {"valuation": {"date": 100, "discount": 0, "locked_in": "curve.csv"}}),
        ("beyond_curve", {"valuation": {"date": 100, "discount": "curve.csv", "locked_in": 0}}),
    ],
)
def test_a_reserve_that_would_be_wrong_closes_the_gate_and_is_not_published(folder, check, changes):
    (folder / "curve.csv").write_text("maturity,rate\n0.5,0.02\n1,0.02\n")
    assert closing_checks(study(folder, **changes), "valuation") == {check}
    assert not (folder / "run/tables/reserves.csv").exists()


@pytest.mark.closes_gate("cash_flow_gap")
def test_cash_flows_that_lose_some_later_stays_close_the_gate(folder, monkeypatch):
    monkeypatch.setattr("sojourn.reserving.valuation.later_stays.LaterStays.carry_forwards", lambda *_, **__: None)
    assert closing_checks(study(folder), "valuation") == {"cash_flow_gap"}


@pytest.mark.closes_gate("grouping_gap")
def test_groups_too_coarse_for_the_portfolio_close_the_margins_gate(folder, monkeypatch):
    """Twenty claims fall in one group, whose mean duration is far from that of the claim that holds all the money."""
    monkeypatch.setattr("tasks.closing.margin.ROUGH", Precision(points=1, nodes=200))
    rows = [(f"x{i}", "ill", None, 100 - i / 84, None, "A", 1e6 if i == 1 else 1) for i in range(1, 21)]
    contract = {"annuities": [ANNUITY | {"max_duration": 2}]}
    rows += [(f"y{i}", "ill", None, 99 - i / 84, None, "A", 1) for i in range(1, 21)]
    assert closing_checks(study(folder, rows, products=None, contract=contract), "margin") == {"grouping_gap"}


@pytest.mark.closes_gate("sensitivities_finite")
@pytest.mark.parametrize("reserve", [inf, nan])
def test_a_scenario_without_a_finite_reserve_closes_the_gate(folder, monkeypatch, reserve):
    monkeypatch.setattr(Revaluer, "under", lambda self, scenario: reserve if scenario.discount < 0 else 1.0)
    assert closing_checks(study(folder), "sensitivities") == {"sensitivities_finite"}


@pytest.mark.closes_gate("all_priced", "priced_outside_basis")
def test_ages_that_the_basis_does_not_cover_close_the_tariffs_gate(folder):
    """The active state's table ends at age 20. A life of 19 may well outlive it, and one of 30 is past it."""
    well = {"to": "ill", "clock": "age", "unit": "month", "breaks": [0, 240]}
    content = {
        "data": {"episodes": {"path": "stays.csv"}, "observed": {"to": 100}},
        "states": {"well": well, "ill": {"to": "dead", **STATE}},
        "smoothing": {"method": "none"},
        "contract": {"annuities": [ANNUITY | {"amount": 1}], "premiums": [{"state": "well", "amount": 1}]},
        "valuation": {"date": 100, "discount": 0},
        "tariff": {"state": "well", "ages": [19, 30]},
    }
    stays = "id,state,to,start,stop,birth\na,well,ill,0,10,0\na,ill,dead,10,20,0\nb,well,,90,,0\n"
    assert closing_checks(write_study(folder, content, stays=stays), "tariff") == {"all_priced", "priced_outside_basis"}


@pytest.mark.closes_gate("censored_on_the_day")
def test_open_claims_that_all_stop_on_the_valuation_date_close_the_gate(tmp_path):
    """Their stop is the first day out, so three of the four open claims would have no reserve."""
    stays = "id,start,stop,to\npast,2024-01-01,2024-03-01,dead\nopen,2024-10-01,,\n"
    stays += "".join(f"short{i},2024-10-01,2024-12-31,\n" for i in range(3))
    content = {
        "data": {"episodes": {"path": "stays.csv", "state": "ill"}, "observed": {"to": "2024-12-31"}},
        "states": {"ill": {"to": "dead", **STATE}},
        "smoothing": {"method": "none"},
        "contract": {"annuities": [ANNUITY | {"amount": 1}]},
        "valuation": {"date": "2024-12-31", "discount": 0},
    }
    ran = run_path(write_study(tmp_path, content, stays=stays), "valuation", closes=True)
    assert ran.checks["censored_on_the_day"].closes_gate
    assert ran.checks["censored_on_the_day"].found.startswith("75")
    assert ran.checks["one_day_short"].found == "3"


@pytest.mark.closes_gate("inside_deferred")
def test_a_deferred_period_has_no_exits_and_claims_still_inside_it_close_the_gate(tmp_path):
    claims = "id,start,stop,to\n" + "".join(f"p{i},2020-03-01,2020-{7 + i % 4:02}-01,well\n" for i in range(20))
    claims += "p20,2020-12-20,,\n"
    policies = "id,start,stop\n" + "".join(f"p{i},2019-01-01,\n" for i in range(21))
    content = {
        "data": {
            "policies": {"path": "policies.csv", "state": "well"},
            "claims": {"path": "claims.csv", "state": "ill", "deferred_days": 90},
            "observed": {"from": "2020-01-01", "to": "2020-12-31"},
        },
        "states": {"well": {"to": "ill", **STATE}, "ill": {"to": "well", **STATE}},
        "smoothing": {"method": "none"},
        "contract": {"annuities": [{"state": "ill", "amount": 1, "deferred": 3, "max_duration": 24}]},
        "valuation": {"date": "2020-12-31", "discount": 0},
    }
    ran = run_path(write_study(tmp_path, content, claims=claims, policies=policies), "valuation", closes=True)
    first_cell = ran.table("basis").filter(state="ill").select("x_end", "intensity").row(0)
    assert first_cell == pytest.approx((90 / 30.4375, 0))
    assert ran.checks["inside_deferred"].closes_gate


@pytest.mark.parametrize(("shift", "flagged"), [(-1e-12, 0), (1e-12, 0), (-1e-3, 1)])
def test_a_claim_exactly_on_a_limit_is_not_flagged_by_rounding(shift, flagged):
    """It began at the lowest entry age, 20, and has just outlasted the deferred period of 3 months."""
    claim = pl.DataFrame(
        {"state": "ill", "age": 20.25 + shift, "duration_months": 3 + shift, "best_estimate": 1.0, "segment": "all"}
    )
    clock = Clock(exits=("dead",), kind="duration", unit="month", entry_ages=(20, 60))
    assert count_outside_entry_ages(claim, {"ill": clock}) == flagged
    assert reserve_inside_deferred(claim, {("all", "ill"): 3, ("other", "ill"): 6}) == flagged


@pytest.mark.parametrize(("subscribed_at", "entered_at", "flagged"), [(40, 56, 0), (29.998, 56, 0), (20, 36, 1)])
def test_on_the_seniority_clock_the_entry_age_is_that_at_subscription(subscribed_at, entered_at, flagged):
    """A subscription on the 30th birthday can be a day short of 30 years of 365.25 days."""
    clocks = {"duration_months": 12.0 * (60 - entered_at), "seniority_months": 12.0 * (60 - subscribed_at)}
    life = pl.DataFrame({"state": "active", "age": 60.0, "best_estimate": 1.0} | clocks)
    clock = Clock(exits=("dead",), kind="seniority", unit="year", entry_ages=(30, 50))
    assert count_outside_entry_ages(life, {"active": clock}) == flagged


def test_a_book_valued_in_slices_gives_the_same_tables(tmp_path, monkeypatch):
    def tables(name):
        (tmp_path / name).mkdir()
        ran = run_path(study(tmp_path / name), "valuation")
        return [ran.table(table) for table in ("reserves", "reserve_totals", "cash_flows")]

    whole = tables("whole")
    monkeypatch.setattr("sojourn.reserving.valuation.reserve_tables._LIVES_AT_ONCE", 2)
    assert whole[0].height > 2
    for in_slices, at_once in zip(tables("slices"), whole, strict=True):
        assert_frame_equal(in_slices, at_once, rel_tol=1e-9)
