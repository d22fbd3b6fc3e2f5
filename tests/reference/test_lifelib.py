"""lifelib's income protection and dependency models, valued from study files.

lifelib's own results are in benchmarks/lifelib_models/results.csv, which record.py beside it writes.
"""

from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import polars as pl
import pytest

from benchmarks.lifelib_models.bridge import bridge, largest_unexplained, markdown
from benchmarks.lifelib_models.inputs import Inputs
from benchmarks.lifelib_models.record import RESULTS
from benchmarks.lifelib_models.studies import WRITERS
from tests.studies import run_study

pytestmark = pytest.mark.skipif(not find_spec("lifelib"), reason="needs the rate tables of the package lifelib")

# The annuity after a worsening of frlib's point 9 falls due on the very day of each yearly rise: see the manual.
ON_THE_RISE = (pl.col("point") == 9) & (pl.col("figure") == "benefits")


def compared(inputs, folder, **options):
    """Value a model's study, hold it to lifelib's results, and return the run and the bridge."""
    assert set(pl.read_csv(RESULTS)["version"]) == {version("lifelib")}, "lifelib has changed: run record.py again"
    ran = run_study(WRITERS[inputs.model](inputs, folder), until="valuation", **options)
    figures = bridge(inputs, ran.out)

    assert figures["as_lifelib"].to_numpy() == pytest.approx(figures["lifelib"].to_numpy(), abs=1e-6)
    assert figures["sojourn"].to_numpy() == pytest.approx(figures["as_sojourn"].to_numpy(), rel=4e-4)
    assert largest_unexplained(figures.filter(~ON_THE_RISE)) < 3e-5
    benefits, premiums, expenses = figures["sojourn"].to_numpy().reshape(-1, 3).T
    assert ran.table("reserves")["best_estimate"].to_numpy() == pytest.approx(benefits + expenses - premiums)
    return ran, figures


@pytest.mark.parametrize(("model", "points"), [("uklib", (5, 6)), ("frlib", (4, 10, 11))])
def test_some_points_differ_from_lifelib_by_the_conventions_alone(model, points, tmp_path):
    _, figures = compared(Inputs(model, points), tmp_path, gates=())

    assert tuple(figures["point"].unique(maintain_order=True)) == points


@pytest.mark.slow
@pytest.mark.parametrize("model", WRITERS)
def test_every_point_gives_the_figures_of_the_manual(model, tmp_path):
    ran, figures = compared(Inputs(model), tmp_path)

    assert ran.statuses["valuation"] == "ran"
    assert markdown(model, figures) in (Path(__file__).parents[2] / "docs/validation.md").read_text(encoding="utf-8")
