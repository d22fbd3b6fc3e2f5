"""One run with rating factors, through the stages and commands that read its basis."""

from dataclasses import replace
from io import BytesIO
from math import exp

import openpyxl
import polars as pl
import pytest

import sojourn
from flows.pipelines import pipeline_of
from sojourn.report.life_workbook.book import life_workbook
from sojourn.reserving.analysis_of_change.differences import effect_differences
from sojourn.reserving.one_life.explanation import explain
from sojourn.simulation.books import INCOME_PROTECTION
from sojourn.simulation.factors import Factors
from sojourn.simulation.portfolio import write_stays
from sojourn.study.load import load_study
from tests.compatibility.surface import STORED
from tests.pipeline.commands.test_explain import calculator, figures, row_of
from tests.studies import run_study, write_study

BOOK = replace(
    INCOME_PROTECTION,
    jobs={"desk": 0.7, "manual": 0.3},
    factors={
        ("active", "sick"): Factors(by_job=(1, 3), selection=(0.4, 0.7)),
        ("sick", "active"): Factors(benefit_power=-0.5),
    },
)
CONTRACT = {"end_age": 62, "boundary": 24, "annuities": [{"state": "sick", "amount": "monthly_benefit"}]}
COLUMNS = {"id": "policy", "birth": "birth_date", "state": "status", "to": "next_status"}
STUDY = {
    "data": {
        "episodes": {"path": "stays.csv", "columns": COLUMNS | {"start": "start_date", "stop": "end_date"}},
        "observed": {"from": "2015-01-01", "to": "2024-12-31"},
    },
    "states": {
        "active": {
            **{"to": ["sick", "dead"], "clock": "age", "unit": "year", "breaks": [25, 35, 45, 62]},
            "factors": "job + seniority",
        },
        "sick": {
            **{"to": ["active", "dead"], "clock": "duration", "unit": "month", "breaks": [0, 3, 12, 480]},
            "factors": "log(monthly_benefit)",
        },
    },
    "contract": CONTRACT,
    "valuation": {"date": "2024-12-31", "discount": 0.02, "states": ["active", "sick"]},
    "tariff": {"state": "active", "ages": [30, 50]},
    "export_tables": ["active"],
    "processes": {"trajectories": {"new": {"state": "active", "age": 40, "horizon": 24, "profile": {"job": "manual"}}}},
    "reinsurance": {"draws": 100, "treaties": {"layer": {"kind": "excess_of_loss", "retention": 20_000}}},
}


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("factors")
    write_stays(BOOK, folder, 1_500, 1)
    path, unread = write_study(folder, STUDY), ("margin", "sensitivities", "unmodelled", "workbook")
    stages = [stage for stage in pipeline_of(load_study(path)).stages if stage.name not in unread]
    return run_study(path, stages=stages, report=True, gates=("tariff", "reinsurance"))


def test_the_tariff_names_its_base_life_and_the_report_gives_the_relativities(ran):
    assert ran.table("tariff")["base_life"].str.starts_with("job = desk, monthly_benefit = 1").all()
    manual = ran.table("tariff_relativities").filter(level="manual")["pure_relativity"]
    assert manual.is_between(2.3, 3.7).all()
    assert f"{manual[1]:.3f}" in ran.report
    assert ran.checks["relativities_multiply"].outcome == "passed"


def test_simulated_lives_follow_their_own_rates(ran):
    assert ran.checks["simulation_agrees"].outcome == "passed"
    assert "They have the rates of a life with job = manual" in ran.report
    assert "does not give monthly_benefit" in ran.report


def test_an_exported_baseline_comes_with_its_relativities(ran):
    [file] = ran.table("exports")["relativities"].unique()
    shipped, valued = pl.read_csv(ran.out / file), ran.table("basis_effects").filter(state="active")
    assert shipped["relativity"].to_list() == pytest.approx(valued["log_relativity"].exp().to_list())
    assert "is exported as its baseline" in ran.report


def test_a_runs_tables_give_its_reserve_with_their_effects_and_are_refused_without(ran):
    run = sojourn.open_run(ran.out)
    arguments = {"contract": CONTRACT, "discount": 0.02, "date": "2024-12-31", "states": ["active", "sick"]}
    again = sojourn.value(run["reserves"], rates=run["basis"], effects=run["basis_effects"].reverse(), **arguments)
    assert again.reserves["best_estimate"].to_list() == pytest.approx(run["reserves"]["best_estimate"].to_list())
    with pytest.raises(sojourn.InputError, match="only a baseline"):
        sojourn.value(run["reserves"], rates=run["basis"], **arguments)


def test_a_lifes_workbook_shows_its_relativities_and_adds_up_to_its_reserve(ran):
    life = ran.table("reserves").filter(state="active", job="manual").sort("seniority_months").row(0, named=True)
    explanation = explain(sojourn.open_run(ran.out), life["id"])
    book = openpyxl.load_workbook(BytesIO(life_workbook(explanation)))
    assert explanation.caveats == []
    assert figures(book, "Best estimate") == pytest.approx([life["best_estimate"]] * 3 + [0])
    on_claims = ran.table("basis_effects").filter(state="active", to="sick")["level", "log_relativity"]
    job, selection = (on_claims.filter(pl.col("level").eq_missing(level))[0, 1] for level in ("manual", None))
    assert [cell.value for cell in row_of(book["Life"], "job")[:2]] == ["manual", pytest.approx(exp(job))]
    product = row_of(book["Life"], "Its rate over the baseline's")[1]
    assert calculator(book)("Life", product.coordinate) == pytest.approx(exp(job + selection))
    assert "active to sick" in [cell.value for cell in book["Months"][2]]


def test_a_comparison_lists_the_effects_that_differ(ran):
    run, without = sojourn.open_run(ran.out), sojourn.open_run(STORED / "closing/run")
    [log] = ran.table("basis_effects").filter(to="sick", level="manual")["log_relativity"]
    assert ("effect", "active to sick, job = manual", "absent", f"{exp(log):.3f}") in effect_differences(without, run)
    assert effect_differences(run, run) == []
