"""The simulator follows its laws, and the pipeline's intervals cover them."""

import numpy as np
import polars as pl
import pytest

from sojourn.core.errors import InputError
from sojourn.simulation.books import DISABILITY
from sojourn.simulation.laws import Term, next_exit
from sojourn.simulation.portfolio import simulate
from sojourn.simulation.starter import write_template
from tests.simulation.plain_book import plain_disability_study
from tests.studies import run_study, write_study


def test_exits_follow_a_gompertz_law_from_any_duration():
    size, terms = 200_000, (Term("a", 0.1, by_duration=0.3), Term("b", 0.05))
    stop, _ = next_exit(terms, np.zeros(size), np.full(size, 2.0), np.zeros(size, bool), np.random.default_rng(0))
    hazard = 0.1 / 0.3 * (np.exp(0.3 * 5) - np.exp(0.3 * 2)) + 0.05 * 3
    assert (stop > 5).mean() == pytest.approx(np.exp(-hazard), abs=0.004)


def test_the_seed_decides_the_portfolio():
    first, again, other = (pl.concat(simulate(DISABILITY, 300, seed)) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert first.filter(status="incapacity").group_by("policy").len()["len"].max() > 1


def test_a_template_overwrites_nothing(tmp_path):
    (tmp_path / "stays.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        write_template(tmp_path, "disability", lives=10)
    assert [path.name for path in tmp_path.iterdir()] == ["stays.csv"]
    assert (tmp_path / "stays.csv").read_text() == "mine"


@pytest.mark.slow
def test_the_intervals_of_a_run_cover_the_true_intensities_about_95_times_in_100(tmp_path):
    study = write_study(tmp_path, plain_disability_study(tmp_path, lives=60_000, seed=3))
    rates = run_study(study, until="estimates").table("crude_rates")
    covered = []
    for (state, to), cells in rates.partition_by("state", "to", as_dict=True).items():
        middle = ((cells["x"] + cells["x_end"]) / 2).to_numpy()
        ages = (cells["entry_age"].to_numpy() + 2.5, middle / 12) if state == "incapacity" else (middle, 0 * middle)
        female = (cells["segment"] == "sex=F").to_numpy()
        truth = sum(term.intensity(*ages, female) for term in DISABILITY.laws[state] if term.to == to)
        truth = truth / (12 if state == "incapacity" else 1)
        # An exact interval over-covers where few events are expected, and dates blur the first days of a claim.
        counted = (cells["exposure"].to_numpy() * truth > 15) & (middle > 1)
        covered += list(
            ((cells["intensity_lower"].to_numpy() <= truth) & (truth <= cells["intensity_upper"].to_numpy()))[counted]
        )
    assert len(covered) > 400
    assert 0.93 < np.mean(covered) < 0.975
