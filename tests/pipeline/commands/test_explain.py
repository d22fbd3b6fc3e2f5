"""`sojourn explain` writes a workbook whose formulas, worked out again here, add up to the run's reserve."""

import re
import shutil
import subprocess
import sys
from functools import cache

import numpy as np
import openpyxl
import polars as pl
import pytest

from sojourn.runs.hashing import hash_file
from sojourn.runs.manifest import read_manifest, write_atomically
from tests.compatibility.surface import STORED
from tests.pipeline.engine.tiny import write_tiny
from tests.studies import run_study, write_study

ODD_ID, ODD_STATE = "=1+1/../é", "<r>dead</r>"
LIVES = pl.DataFrame(
    {
        "id": ["P-1001", "P-1002", ODD_ID],
        "state": ["active", "sick", "invalid"],
        "birth": ["1966-03-09", "1967-10-21", "1965-06-30"],
        "start": ["2019-04-15", "2024-08-12", "2022-02-02"],
        "stop": None,
        "to": None,
        "benefit": [1000, 1500, 2000],
        "retires": [62, 63, 64],
        "lives": [1, 3, 1],
    }
)
EXITS = {"active": ["sick", ODD_STATE], "sick": ["active", "invalid"], "invalid": [ODD_STATE]}
CONTRACT = {
    "end_age": "retires",
    "annuities": [
        {"state": "sick", "amount": "benefit", "deferred": 1},
        {"state": "invalid", "amount": "benefit", "every": "quarter", "indexation": 0.01},
    ],
    "lump_sums": [{"state": "invalid", "to": ODD_STATE, "amount": 5000, "paid": "year_end"}],
    "premiums": [{"state": "active", "amount": 900, "every": "year"}],
    "expenses": [{"share": 0.05, "of": "benefits"}],
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run's folder by itself, without its study or its extracts."""
    folder, ages = tmp_path_factory.mktemp("explained"), np.arange(45, 72)
    rates = {"sick": 0.1, "active": 1.2, "invalid": 0.3, ODD_STATE: 0.02}
    names = {to: f"table{number}" for number, to in enumerate(rates)}
    study = {
        "data": {"episodes": {"path": "lives.csv"}, "observed": {"to": "2024-12-31"}},
        "states": {
            state: {"to": exits, "clock": "age", "unit": "year", "breaks": [50, 60, 65]}
            for state, exits in EXITS.items()
        },
        "references": {name: {"path": f"{name}.csv"} for name in names.values()},
        "basis": {
            "sources": [{"state": state, "to": to, "reference": names[to]} for state in EXITS for to in EXITS[state]]
        },
        "contract": CONTRACT,
        "valuation": {"date": "2024-12-31", "discount": "curve.csv", "locked_in": 0, "count": "lives"},
    }
    tables = {names[to]: pl.DataFrame({"x": ages, "lx": 1e5 * np.exp(-rates[to] * (ages - 45))}) for to in rates}
    curve = pl.DataFrame({"maturity": [1, 3, 20], "rate": [0.01, 0.025, 0.03]})
    path = write_study(folder / "project", study, lives=LIVES, curve=curve, **tables)
    out = run_study(path, folder / "run", until="valuation", gates=()).out
    shutil.rmtree(path.parent)
    return out


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calculator(book):
    """Return a function that gives a cell's value from the workbook's formulas and constants alone."""

    @cache
    def value(sheet, cell):
        if book[sheet][cell].data_type != "f":
            return book[sheet][cell].value or 0

        def looked_up(match):
            other, first, last = match.groups()
            if last:
                return str([value(sheet, row[0].coordinate) for row in book[sheet][first:last]])
            return f"({value(other or sheet, first)!r})"

        code = re.sub(r"(?:'([\w-]+)'!)?([A-Z]+\d+)(?::([A-Z]+\d+))?", looked_up, book[sheet][cell].value[1:])
        return eval(code.replace("^", "**"), {"SUM": sum, "ROUND": round})

    return value


def row_of(sheet, label):
    return next(row[1:] for row in sheet.iter_rows() if row[0].value == label)


def figures(book, label):
    value = calculator(book)
    return [value("Reserve", cell.coordinate) for cell in row_of(book["Reserve"], label)]


@pytest.mark.parametrize("life_id", LIVES["id"])
def test_the_formulas_add_up_to_the_reserve_and_come_with_their_values(sojourn, run, life_id):
    result = sojourn("explain", run, life_id, "--out", "life.xlsx")
    life = pl.read_parquet(run / "tables/reserves.parquet").filter(id=life_id).row(0, named=True)
    assert (result.status, result.err) == (0, "")
    assert f"{life['best_estimate']:,.2f}" in result.out
    book, stored = openpyxl.load_workbook("life.xlsx"), openpyxl.load_workbook("life.xlsx", data_only=True)
    for label, column in {
        "In payment": "in_payment",
        "Pending": "pending",
        "Future cover": "future_cover",
        "Best estimate": "best_estimate",
        "At the locked-in rates": "locked_in",
    }.items():
        expected = [life[column] / life["lives"], life[column], life[column], 0]
        assert figures(book, label) == pytest.approx(expected, rel=1e-8, abs=1e-6)
    value = calculator(book)
    formulas = [
        (sheet.title, cell.coordinate) for sheet in book for row in sheet for cell in row if cell.data_type == "f"
    ]
    assert len(formulas) > 300
    assert [value(*cell) for cell in formulas] == pytest.approx([stored[name][cell].value for name, cell in formulas])


def test_the_reserve_follows_the_sheets_spot_rates(sojourn, run):
    sojourn("explain", run, "P-1002")
    book = openpyxl.load_workbook("life-P-1002.xlsx")
    [rates] = (column[4:] for column in book["Months"].iter_cols() if column[1].value == "Spot rate")
    for cell in rates:
        cell.value = 0
    assert figures(book, "Best estimate")[1] == pytest.approx(figures(book, "At the locked-in rates")[2])
    assert figures(book, "Best estimate")[3] > 100


def test_it_shows_the_lifes_own_terms_and_chances(sojourn, run):
    sojourn("explain", run, "P-1002")
    book = openpyxl.load_workbook("life-P-1002.xlsx", data_only=True)
    assert [cell.value for cell in row_of(book["Life"], "end_age")] == [63, "retires"]
    assert row_of(book["Life"], "annuities[2].every")[0].value == "quarter"
    _, headers, _, *months = (row[2:7] for row in book["Months"].values)
    assert headers == ("active", "sick", "invalid", ODD_STATE, "No longer covered")
    assert months[0] == (0, 1, 0, 0, 0)
    assert [row[-1] for row in months[:69]] == [0] * 69
    assert months[-1][:3] == (0, 0, 0)
    assert np.sum(months, axis=1) == pytest.approx(1)


def test_a_users_text_stays_text(sojourn, run, tmp_path):
    sojourn("explain", run, ODD_ID)
    [path] = tmp_path.iterdir()
    assert re.fullmatch(r"life-[\w-]+\.xlsx", path.name, re.ASCII)
    cell = row_of(openpyxl.load_workbook(path)["Life"], "Id")[0]
    assert (cell.value, cell.data_type) == (ODD_ID, "s")


def test_an_unknown_id_is_met_with_the_nearest(sojourn, run, tmp_path):
    result = sojourn("explain", run, "p-002")
    assert result.status == 2
    assert "The nearest ids are 'P-1002', 'P-1001'" in result.err
    assert not list(tmp_path.iterdir())


def test_it_overwrites_only_its_own_untouched_workbook(sojourn, run, tmp_path):
    assert [sojourn("explain", run, life, "--out", "a.xlsx").status for life in ("P-1001", "P-1002")] == [0, 0]
    annotated = openpyxl.load_workbook("a.xlsx")
    annotated["Reserve"]["G1"] = "Seen by the auditor"
    annotated.save("a.xlsx")
    (tmp_path / "b.xlsx").write_text("mine")
    for name in ("a.xlsx", "b.xlsx"):
        before, result = (tmp_path / name).read_bytes(), sojourn("explain", run, "P-1001", "--out", name)
        assert (result.status, (tmp_path / name).read_bytes()) == (2, before)
        assert "is not as `sojourn explain` wrote it" in result.err
    assert sojourn("explain", run, "P-1001", "--out", "life.csv").status == 2
    assert sojourn("explain", run, "P-1001", "--out", "b.xlsx/life.xlsx").status == 2


def test_a_run_without_reserves_is_refused(sojourn, tmp_path):
    result = sojourn("explain", run_study(write_tiny(tmp_path / "tiny"), until="read", gates=()).out, "1")
    assert (result.status, "holds no reserves" in result.err) == (2, True)
    assert sojourn("explain", tmp_path, "1").status == 2


class TestASealedRunOfAnEarlierRelease:
    @pytest.fixture
    def sealed(self, tmp_path):
        return shutil.copytree(STORED / "closing", tmp_path / "closing", copy_function=shutil.copyfile) / "run"

    def test_it_is_explained_and_still_verifies(self, sojourn, sealed):
        result = sojourn("explain", sealed, "24", "--out", sealed / "life.xlsx")
        assert result.status == 0
        assert "written by an earlier release" in result.err
        assert "gives a best estimate of" not in result.err
        assert figures(openpyxl.load_workbook(sealed / "life.xlsx"), "Best estimate")[1] == pytest.approx(3745.111694)
        assert sojourn("explain", sealed, "24", "--out", sealed / "tables/life.xlsx").status == 2
        assert sojourn("verify", sealed).status == 0

    def test_a_changed_table_fails_and_another_figure_is_said(self, sojourn, sealed):
        reserves = sealed / "tables/reserves.parquet"
        pl.read_parquet(reserves).with_columns(pl.col("best_estimate") + 100).write_parquet(reserves)
        assert sojourn("explain", sealed, "24").status == 3

        (sealed / "seal.json").unlink()
        manifest = read_manifest(sealed)
        manifest.outputs["tables/reserves.parquet"] = hash_file(reserves)
        write_atomically(sealed / "manifest.json", manifest)
        result, book = sojourn("explain", sealed, "24"), openpyxl.load_workbook("life-24.xlsx")
        assert result.status == 0
        assert "gives a best estimate of 3,745.11, and the run holds 3,845.11" in result.err
        assert [book["Reserve"][cell].value for cell in ("A2", "A3")] == result.err.splitlines()
        assert figures(book, "Best estimate")[3] == -100

    def test_neither_prefect_nor_great_expectations_is_loaded(self, sealed):
        code = """
import sys
from flows.cli import app
app(sys.argv[1:], standalone_mode=False)
assert not {"prefect", "great_expectations"} & set(sys.modules)"""
        subprocess.run([sys.executable, "-c", code, "explain", sealed, "24"], check=True, capture_output=True)
