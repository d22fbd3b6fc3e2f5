"""Studies and a run of format version 1 still open. The files under version_1/ are never edited or made again.

The run is of simulated claims, sealed, and stored without its report, its workbook, its .sojourn/ and the
CSV copy of its discount factors.
"""

import shutil

import polars as pl
import pytest
from typer.testing import CliRunner

import sojourn
from flows.cli import app
from sojourn.reserving.one_life.explanation import explain
from sojourn.runs.verify import Mismatch
from sojourn.study.load import load_study
from tests.compatibility.surface import STORED
from tests.studies import run_study

RUN = STORED / "closing/run"
RESERVE = 57_977.762759


def command(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False).stdout


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(RUN.parent, tmp_path / "closing", copy_function=shutil.copyfile)


def test_a_study_of_lives_means_the_same():
    study = load_study(STORED / "lives.yaml")
    assert str(study.valuation.date) == "2024-12-31"
    assert study.data.claims.waiting_days == {"accident": 0, "*": 90}
    assert study.layouts["incapacity"].breaks == (*range(13), 24, 36)
    assert study.graduations["incapacity"]["dead"].method == "ratio"
    assert study.valued_states == ("active", "incapacity", "invalidity")


def test_a_credit_study_means_the_same():
    study = load_study(STORED / "credit.yaml")
    assert study.ratings.states == ("1", "2", "3", "P", "C", "I")
    assert study.factors["jobs_lost"].lag == 1


def test_a_study_of_triangles_means_the_same():
    study = load_study(STORED / "triangles.yaml")
    assert {name: keys.months for name, keys in study.triangles.items()} == {"paid": 3, "incurred": 12, "reports": 1}
    assert study.triangles["incurred"].tail.factor == 1.05


def test_the_run_opens():
    run = sojourn.open_run(RUN)
    assert (run.manifest.format_version, run.seal.name) == (1, "2023 year end")
    assert run["reserves"]["best_estimate"].sum() == pytest.approx(RESERVE)
    assert all(run[name].width for name in run.tables)
    assert "passed" in run.checks["outcome"]


def test_it_verifies_until_it_is_changed(copy):
    assert "outputs match" in command("verify", copy / "run")
    (copy / "claims.csv").write_text("changed")
    with pytest.raises(Mismatch, match=r"claims\.csv has changed"):
        command("verify", copy / "run")


def test_the_next_closing_is_compared_with_it(copy):
    study = copy / "study.yaml"
    study.write_text(study.read_text().replace("2023-12-31", "2024-12-31"))
    later = run_study(study, copy / "next", until="valuation")
    printed = command("compare", RUN, later.out, "--out", copy / "walk.html")
    for text in (printed, (copy / "walk.html").read_text(encoding="utf-8")):
        assert text.count("was written by an earlier release") == text.count("Run that study again") == 1
    assert "earlier release" not in command("compare", later.out, later.out, "--out", copy / "same.html")
    walk = dict(pl.read_csv(copy / "walk.csv").select("step", "amount").rows())
    assert walk["opening"] == pytest.approx(RESERVE)
    assert walk["closing"] == pytest.approx(later.table("reserves")["best_estimate"].sum())
    assert walk["unexplained"] == pytest.approx(0, abs=1e-6 * RESERVE)


def test_a_reserve_of_it_is_not_confirmed_just_because_its_stored_tables_give_it_again():
    run = sojourn.open_run(RUN)
    [caveat] = explain(run, run["reserves"]["id"][0]).caveats
    assert "cannot be restated" in caveat
