"""The audit finds what was planted, what is odd in real claims, and nothing in a clean portfolio."""

from datetime import date

import polars as pl
import pytest
import yaml

from flows.pipelines import CLOSING
from sojourn.core.errors import InputError
from sojourn.data.audit.control_totals import totals_agree
from sojourn.simulation.books import DISABILITY
from tests.data.audit.defects import DEFECTS, plant
from tests.data.episodes.extracts import STATES, corrupt_sql, portfolio, study_of
from tests.data.episodes.shapes import reshape
from tests.shared import shared
from tests.studies import run_study, write_study

pytestmark = pytest.mark.slow


def failed_checks(ran):
    return {name for name, check in ran.checks.items() if check.outcome != "passed"}


def audit(folder, study, files, **options):
    return run_study(write_study(folder, study, **files), until="register", **options)


@pytest.fixture(scope="module")
def stays():
    return portfolio(DISABILITY, 4_000)


@pytest.fixture(scope="module")
def study(stays):
    study = study_of(DISABILITY, reshape(stays, DISABILITY, "episodes").data)
    study["states"]["active"]["breaks"][0] = DISABILITY.ages[0]
    return study


@pytest.fixture(scope="module")
def clean(tmp_path_factory, stays, study):
    return audit(tmp_path_factory.mktemp("clean"), study, {"stays": stays})


def test_a_clean_portfolio_breaks_no_rule(clean):
    assert failed_checks(clean) == set()
    assert clean.table("quality/flags").is_empty()
    assert set(DEFECTS) < set(clean.table("quality/checks")["rule"])
    assert clean.table("quality/limitations")["limitation"].to_list() == ["no_report_date"]
    balance = clean.table("quality/balance").row(-2, named=True)
    assert clean.table("quality/ages")["lives"].sum() == balance["lives"]
    by_year = clean.table("quality/by_year")
    assert (by_year["events"].sum(), by_year["exposure"].sum()) == (
        balance["events"],
        pytest.approx(balance["exposure"]),
    )


@pytest.fixture(scope="module")
def planted(tmp_path_factory, stays, study, clean):
    """The audit of an extract with planted defects, and the rows and rules that it should find."""
    extract, truth = plant(stays, times=2, seed=1)
    quality = {"previous": str(clean.out), "owner": "Closing team", "limitations": {"gap": {"remedy": "Ask <b>them"}}}
    gates = {"checks": {"duplicate": {"waiver": "The sender repeats corrected rows."}}}
    ran = audit(tmp_path_factory.mktemp("planted"), study | {"quality": quality, "gates": gates}, {"stays": extract})
    return ran, truth


def test_every_planted_defect_is_found_under_its_rule(planted):
    ran, truth = planted
    named_rows = pl.concat(ran.table(f"quality/{name}").select("row", "rule") for name in ("quarantine", "flags"))
    assert sorted(named_rows.rows()) == sorted(truth.rows())
    assert failed_checks(ran) - {"restated_history"} == set(DEFECTS)
    assert ran.table("quality/checks").filter(rule="overlap").select("cases", "previous").row(0) == (4, 0)
    register = {name: rest for name, *rest in ran.table("quality/limitations")["limitation", "remedy", "owner"].rows()}
    assert register["gap"] == ["Ask <b>them", "Closing team"]
    assert register["duplicate"][0] == "The sender repeats corrected rows."


def test_the_report_shows_the_waivers_the_remedies_and_the_profile(planted):
    ran, _ = planted
    stages = [
        stage for stage in CLOSING if stage.name in ("read", "episodes", "counts", "quality", "register", "report")
    ]
    report = run_study(ran.out.parent / "study.yaml", stages=stages, report=True).report
    for text in (
        "The sender repeats corrected rows.",
        "Ask &lt;b&gt;them",
        "Age when first observed",
        "Data directory",
    ):
        assert text in report


def test_a_changed_extract_drifts_from_the_previous_one(tmp_path, stays, study, clean):
    recovers = pl.col("policy").str.contains("[0-4]$") & (pl.col("next_status") == "active")
    changed = stays.filter(~recovers.fill_null(False), pl.col("status") == "incapacity")
    ran = audit(tmp_path, study | {"quality": {"previous": str(clean.out)}}, {"stays": changed})
    assert {"drift", "restated_history", "few_events"} <= failed_checks(ran)
    assert "-100.0%" in ran.checks["drift"].found
    with pytest.raises(InputError, match=r"quality\.previous"):
        audit(tmp_path, study | {"quality": {"previous": "nowhere"}}, {})


def test_the_other_rules_can_fail_and_a_critical_one_closes_the_gate(tmp_path):
    rows = """id,state,to,entered,reported,time,level,Benefit,start,stop,status
1,sick,active,,2019-12-01,,a,"1 000,50",2020-01-01,2020-01-20,paid
2,sick,active,,2020-02-01,,,20,2020-01-01,2021-01-20,paid
"""
    source = {"path": "s.csv", "control_totals": {"rows": 3, "benefit": 1020.5}}
    study = {
        "data": {"episodes": source, "repairs": {"leave_out": "refuzed"}},
        "states": STATES,
        "segments": {"columns": "level"},
        "gates": {"checks": {"short_history": {"severity": "critical"}}},
    }
    ran = audit(tmp_path, study, {"s": rows}, closes=True)
    assert failed_checks(ran) == {
        *("control_totals", "unused_code", "reported_early", "blank_covariate", "sparse_column"),
        *("thin_cells", "few_events", "short_history", "very_long_stay"),
        *("missing_next_stay", "exits_outside_tables"),
    }
    assert ran.table("quality/control_totals")["agrees"].to_list() == [False, True]


def test_snapshots_are_flagged_where_they_hide_an_entry_or_a_transition(tmp_path):
    rows = "id,time,state\n1,0,active\n1,30,active\n1,60,disabled\n1,90,disabled\n"
    ran = audit(tmp_path, {"data": {"snapshots": {"path": "s.csv"}}, "states": STATES}, {"s": rows})
    assert {"unknown_entry", "unseen_transition"} <= failed_checks(ran)


def test_the_status_of_the_long_format_is_not_taken_for_the_status_of_a_claim(tmp_path):
    rows = "id,from,to,Tstart,Tstop,status\n1,disabled,dead,2020-01-01,2020-02-01,1\n"
    ran = audit(tmp_path, {"data": {"transitions": {"path": "s.csv"}}, "states": STATES}, {"s": rows})
    assert ran.table("quality/claims_by_year").rows() == [(2020, "dead", 1)]


def test_children_and_a_benefit_period_are_not_flagged_where_the_tables_expect_them(tmp_path):
    rows = "state,to,start,stop,entry_age\nsick,,0,100,5\nsick,,10,110,40\nsick,,0,30,40\nsick,,0,,40\n"
    study = {"data": {"episodes": {"path": "s.csv"}, "observed": {"to": 150}}, "segments": {"ages": [0, 20, 70]}}
    ran = audit(tmp_path, study | {"states": STATES}, {"s": rows})
    assert ran.table("quality/flags").rows() == [("episodes", 3, "censored_early")]


@pytest.mark.closes_gate("balance_gap")
def test_the_balance_sees_exposure_go_missing_from_the_episodes(tmp_path, monkeypatch):
    corrupt_sql(monkeypatch, "episodes/episodes", "SELECT * REPLACE (stop / 2 AS stop) FROM {}")
    rows = "state,to,start,stop\nsick,dead,0,1000\n"
    ran = audit(tmp_path, {"data": {"episodes": {"path": "s.csv"}}, "states": STATES}, {"s": rows}, closes=True)
    assert ran.checks["balance_gap"].found == "0.5"


def test_ages_and_lengths_on_their_limits_are_not_flagged_for_rounding(tmp_path):
    # In floating point, 16.4 - 0.4 is under 16, and 0.9 - 0.3 is over twice 0.3.
    rows = "state,to,start,stop,birth\nsick,dead,16.4,16.5,0.4\nsick,dead,0.3,0.9,-40\n"
    states = {"sick": {"to": ["dead"], "clock": "duration", "unit": "year", "breaks": [0, 0.3]}}
    ran = audit(tmp_path, {"data": {"episodes": {"path": "s.csv"}}, "states": states}, {"s": rows})
    assert ran.table("quality/flags").is_empty()


@pytest.mark.parametrize(
    ("given", "in_extract", "agrees"),
    [(0.12, 0.125, True), (0.12, 0.126, False), (100, 100.5, True), (100 + 1e-12, 100.4, True), (100, 100.6, False)],
)
def test_a_control_total_agrees_to_half_a_unit_or_half_a_cent(given, in_extract, agrees):
    assert totals_agree(given, in_extract) == agrees


def test_the_oddities_of_the_french_claims_are_found_without_being_asked_for(tmp_path):
    study = yaml.safe_load(shared("studies/french-disability.yaml").read_text())
    study["data"]["episodes"]["path"] = str(shared("data/claims/freptftempdis.csv.gz"))
    study["data"]["observed"] = {"to": date(2008, 12, 31)}
    ran = audit(tmp_path, study, {})
    # The counts are those published with the data.
    cases = dict(ran.table("quality/checks")["rule", "cases"].rows())
    expected = {"start_before_entered": 32, "censored_early": 2_071, "identical_rows": 13_585, "sex_and_cause": 18}
    assert cases.items() >= (expected | {"sparse_column": 180_190}).items()
    assert "93 under 16, 51 over 70" in ran.checks["unusual_age"].found
    assert "1 January" in ran.checks["heaped_dates"].found
    lengths = ran.table("quality/lengths").select("late_entries", "one_day", "different_lengths", "longest")
    assert lengths.row(0) == (198_749, 16_888, 1_690, 7_646 / 365.25)
    assert {"no_identifier", "no_deaths", "no_report_date"} < set(ran.table("quality/limitations")["limitation"])
    assert "window_needed" in failed_checks(ran)
    assert "2005-01-0" in ran.checks["window_needed"].found
