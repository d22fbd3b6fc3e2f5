"""Lives simulated from a basis with effects, against closed forms."""

from dataclasses import replace
from math import exp

import numpy as np
import polars as pl
import pytest

from sojourn.basis.futures import plan_simulations, run_simulation
from sojourn.basis.trajectories import Particulars, simulate_stays
from sojourn.core.errors import InputError
from sojourn.core.formulas import Variable
from sojourn.experience.effects import LifeEffect, RunningEffect
from sojourn.study.sections.processes import Trajectories
from sojourn.tables.basis import TRAJECTORY_CHECKS, TRAJECTORY_OCCUPANCY
from tests.basis.test_trajectories import LIVES, table, within_four_errors

JOB = LifeEffect("well", "job", np.log([[1.0], [3.0]]), ("job",), (("desk",), ("manual",)))
SIZE = LifeEffect(
    "dead", "log(size)", np.array([[0.0, 1]]), (), ((),), (Variable("size", "log"),), np.arange(2.0), True
)
SELECTION = RunningEffect("dead", "seniority", "seniority", np.array([0.0, 24]), np.log([[0.25, 1]]))


def ill(*effects):
    return replace(table(["well", "dead"], [0, 600], [0.002, 0.004]), effects=effects)


def draw(own, horizon, age=480.0, **known):
    return simulate_stays(
        {"ill": own},
        "ill",
        np.zeros(LIVES),
        np.full(LIVES, age),
        horizon,
        np.random.default_rng(5),
        Particulars(**known),
    )


def test_each_life_leaves_at_its_own_rates_and_one_without_any_is_cut_at_once():
    jobs = pl.DataFrame({"job": np.resize(["desk", "manual", "desk", "pilot"], LIVES)})
    stays = draw(ill(JOB), 150.0, columns=jobs).hstack(jobs)
    for job, recovery in (("desk", 0.002), ("manual", 0.006)):
        exits, total = stays.filter(job=job)["to"], recovery + 0.004
        for to, rate in (("well", recovery), ("dead", 0.004)):
            assert exits.eq_missing(to).mean() == within_four_errors(
                rate / total * (1 - exp(-150 * total)), exits.len()
            )
    assert stays.filter(job="pilot").select("to", "stop").unique().rows() == [(None, 0)]


def test_seniority_the_calendar_and_the_attained_age_run_on_during_a_stay():
    trend = RunningEffect(
        "well", "trend", "calendar", np.array([0.0, 100]), np.log([[1, 5], [1, 2]]), np.array([0, 50])
    )
    stays = draw(ill(SELECTION, trend), 150.0, seniority=np.full(LIVES, 4.0), calendar=10.0)
    # Selection ends after 20 months. The trend steps after 90, and the lives turn 50 after 120.
    hazard = 0.004 * (0.25 * 20 + 130) + 0.002 * (90 + 5 * 30 + 2 * 30)
    assert stays["to"].is_null().mean() == within_four_errors(exp(-hazard))
    assert stays.filter(pl.col("to").is_null())["stop"].unique().to_list() == [150]
    early = stays.filter(pl.col("stop") < 20)["to"]
    assert (early == "dead").mean() == within_four_errors(1 / 3, early.len())


def simulation(own, **options):
    entry = Trajectories.model_validate({"state": "ill", "horizon": 100, "lives": LIVES} | options)
    [plan] = plan_simulations({("all", "ill"): own}, ["ill", "well", "dead"], (), {"mine": entry}, 1)
    return dict(run_simulation(plan))


@pytest.mark.parametrize(
    ("options", "hazard"),
    [
        ({}, 0.2 + 0.004 * (6 + 76)),
        ({"profile": {"job": "manual"}, "seniority": 30}, 0.6 + 0.4),
        ({"profile": {"job": "desk", "size": 2}, "duration": 12}, 0.2 + 0.008 * (3 + 88)),
    ],
)
def test_a_studys_lives_follow_its_profile_and_otherwise_the_baseline(options, hazard):
    tables = simulation(ill(JOB, SIZE, SELECTION), **options)
    assert tables[TRAJECTORY_OCCUPANCY].filter(state="ill")["probability"][-1] == within_four_errors(exp(-hazard))
    assert tables[TRAJECTORY_CHECKS]["error"].item() < 4


def test_a_given_seniority_places_the_lives_in_a_table_on_that_clock():
    by_seniority = table(["well", "dead"], [0, 50, 600], [[0.02, 0], [0, 0.004]], "seniority")
    tables = simulation(by_seniority, seniority=40)
    assert tables[TRAJECTORY_OCCUPANCY].filter(state="ill")["probability"][-1] == within_four_errors(exp(-0.56))
    assert tables[TRAJECTORY_CHECKS]["error"].item() < 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profile": {"jobs": "desk"}}, "profile: no rate .* depends on 'jobs'.*'job'"),
        ({"profile": {"job": "manuel"}}, "no relativity for job = manuel.*'manual'"),
        ({"profile": {"size": "large"}}, "no relativity for size = large. Give a number"),
        ({"profile": {"size": 0}}, "no relativity for size = 0. Give a number"),
        ({"seniority": 3}, "seniority: no rate .* depends on it"),
    ],
)
def test_a_profile_that_the_basis_cannot_read_is_refused(options, message):
    with pytest.raises(InputError, match=f"processes.trajectories.mine.*{message}"):
        simulation(ill(JOB, SIZE), **options)
