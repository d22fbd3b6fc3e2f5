"""Rating factors from the study file to the report."""

from datetime import date

import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.report.pooling import on_baseline
from sojourn.study.load import load_study
from tasks.closing import smoothing
from tests.experience.factors.books import END, claims, study_of
from tests.small_studies import failed, run, run_path
from tests.studies import corrupt, run_study, write_study

VALUED = {
    "contract": {"annuities": [{"state": "sick", "amount": "benefit", "max_duration": 24}]},
    "valuation": {"date": END, "discount": 0},
}
STAYS = claims(1_200, seed=5)
TERMS = ("job", "log(benefit)", "calendar", "smooth(seniority)")


def valued(formula, **keys):
    study = study_of(formula) | VALUED | keys
    study["data"]["observed"] = {"from": 0, "to": END}
    return study


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    methods = {"sick": {"stiff": {"h": 1e9}, "on q": {"method": "whittaker"}}}
    study = valued(" + ".join(TERMS), bootstrap={"replicates": 20}, comparisons={"methods": methods})
    stages = ("smoothing", "comparisons", "bootstrap", "factor_reserves")
    return run_path(write_study(tmp_path_factory.mktemp("factors"), study, stays=STAYS), *stages, "report", report=True)


def test_the_reserve_without_the_factors_is_that_of_a_study_without_them(ran, tmp_path):
    plain = run(tmp_path, valued(None), STAYS).table("reserves")["best_estimate"].sum()
    reserves, own = ran.table("factor_reserves"), ran.table("reserves")["best_estimate"].sum()
    assert reserves["effect"].to_list() == [None, *TERMS]
    assert reserves["best_estimate"][0] == pytest.approx(plain, rel=2e-3)
    assert (reserves["best_estimate"] + reserves["change"]).to_list() == pytest.approx([own] * 5)
    # Large benefits recover slowly, and recovery has been getting faster.
    assert reserves["change"][2] > 0.05 * own
    assert reserves["change"][3] < -0.05 * own


def test_the_tests_of_fit_allow_for_the_effects(ran):
    """The baseline is a fifth above the crude rates, which are from earlier years."""
    rates, tests = ran.table("smoothed_rates").filter(to="well"), ran.table("graduations").filter(to="well")
    assert rates["relativity"][0] < 0.9
    assert tests["share_inside"][0] >= 7 / 8
    assert tests["r_squared"][0] > 0.9


def test_other_methods_and_resamples_keep_the_factors(ran):
    gaps = dict(ran.table("method_reserves").select("name", "gap").rows())
    assert gaps["study"] == 0
    assert 0 < abs(gaps["on q"]) < 0.03
    assert ran.table("method_tests").filter(to="well")["actual_to_expected"].is_between(0.95, 1.05).all()
    resampled = ran.table("reserve_distribution")["best_estimate"]
    assert abs(resampled.mean() - ran.table("reserves")["best_estimate"].sum()) < resampled.std()


def test_the_chart_of_the_methods_brings_the_crude_rates_to_their_baseline(ran):
    rates = ran.table("method_rates").filter(name="on q", to="well")
    gaps = [rows["events"].sum() / (rows["exposure"] * rows["intensity"]).sum() for rows in (rates, on_baseline(rates))]
    assert gaps[0] < 0.9
    assert gaps[1] == pytest.approx(1, abs=0.05)


def test_the_report_shows_the_factors(ran):
    section = ran.report.partition('id="factors"')[2].partition("</section>")[0]
    assert "Together the factors move the reserve of the open stays by" in section
    assert "each crude rate is divided by the mean relativity" in ran.report
    assert all(f"<figcaption>To well: {term}<" in section for term in TERMS)
    assert "Credibility" in section
    assert not failed(ran) & {"factors_converged", "large_relativities", "confounded_factors"}


def test_an_exit_on_an_anniversary_is_in_the_policy_year_that_ends(tmp_path):
    """These first years have 366 days."""
    start = pl.date_range(date(2019, 3, 1), date(2019, 8, 31), eager=True).alias("start")
    lapses = pl.int_range(pl.len()) % 2 == 0
    stays = start.to_frame().with_columns(
        state=pl.lit("sick"),
        to=pl.when(lapses).then(pl.lit("well")),
        stop=pl.col("start").dt.offset_by(pl.when(lapses).then(pl.lit("1y")).otherwise(pl.lit("2y"))),
    )
    study = study_of("seniority", breaks=[0, 3])
    study["data"] = {"episodes": {"path": "stays.csv"}, "durations": "anniversaries"}
    bands = run(tmp_path, study, stays).table("factor_experience").filter(pl.col("events") > 0)
    assert bands.select("low", "high", "events").rows() == [(6, 12, 92)]


@pytest.mark.closes_gate("invalid_factors")
def test_the_gate_names_doubtful_factors_and_closes_on_an_infinite_one(tmp_path, monkeypatch):
    monkeypatch.setattr("sojourn.experience.factors.model._HELD_FROM", 1)
    infinite = pl.when(effect="calendar").then(float("inf")).otherwise("edf")
    corrupt(monkeypatch, smoothing, "factor_terms", lambda terms: terms.with_columns(edf=infinite))
    # The status is written after the exit, so it tells the future.
    stays = STAYS.head(500).with_columns(status="to", subscribed=0)
    ran = run(tmp_path, study_of("status + seniority + calendar"), stays, "smoothing", closes=True)
    assert ran.closing_checks == {"invalid_factors"}
    assert failed(ran) >= {"factors_converged", "large_relativities", "confounded_factors", "blank_factors"}
    assert "effect status" in ran.checks["blank_factors"].found


@pytest.mark.parametrize(
    ("formula", "state", "message"),
    [
        ("1", {}, "has no term"),
        ("sex * job", {}, "'sex' is the same throughout a segment"),
        ("job:calendar", {}, "crossed only with a segment column"),
        ("seniority:calendar", {}, "crossed only with a segment column"),
        ("log(seniority)", {}, r"write seniority plain, or in smooth\(\)"),
        ("smooth(seniority)", {"clock": "seniority"}, "already the clock"),
        ("age + smooth(age)", {}, "already holds the straight line"),
        ("job", {"smoothing_by_exit": {"dead": {"method": "loess"}}}, "'dead' is smoothed by 'loess'"),
        ("job", {"smoothing": {"criterion": "gcv"}}, "with factors is by reml"),
    ],
)
def test_a_study_is_refused(tmp_path, formula, state, message):
    with pytest.raises(InputError, match=message):
        load_study(write_study(tmp_path, study_of(formula, ["sex"], **state)))


def test_a_name_that_only_regressions_work_out_is_refused_with_the_way_to_follow_age(tmp_path):
    path = write_study(tmp_path, study_of("job + age_at_entry"), stays=STAYS.head(20))
    with pytest.raises(InputError, match=r"no column 'age_at_entry'.* 'entry_ages'"):
        run_study(path, until="episodes", gates=[])


def test_only_exits_from_experience_have_factors(tmp_path):
    law = {"state": "sick", "law": {"name": "constant", "unit": "year", "mu": 0.05}}
    study = study_of("job", smoothing_by_exit={"dead": {"method": "gompertz_makeham"}})
    ran = run(tmp_path, study | {"basis": {"sources": [law | {"to": "dead"}]}}, STAYS.head(300))
    assert ran.table("factors")["to"].to_list() == ["well"]
    assert set(ran.table("basis_effects")["to"]) == {"well"}
    with pytest.raises(InputError, match="nothing would be fitted"):
        load_study(write_study(tmp_path, study | {"basis": {"sources": [law | {"to": to} for to in ("well", "dead")]}}))


def test_the_deferred_period_is_no_factor_of_the_incidence(tmp_path):
    clock = {"clock": "duration", "unit": "year", "breaks": [0, 1], "factors": "C(waits)"}
    study = {
        "data": {
            "policies": {"path": "policies.csv", "state": "active"},
            "claims": {"path": "claims.csv", "state": "sick", "deferred_days": "waits"},
        },
        "states": {"active": {"to": ["sick"], **clock}, "sick": {"to": ["active"], **clock}},
    }
    with pytest.raises(InputError, match="would count twice") as refusal:
        load_study(write_study(tmp_path, study))
    assert str(refusal.value).count("would count twice") == 1
