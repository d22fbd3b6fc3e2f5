"""Simulated lives against the closed forms of their basis."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

from sojourn.basis.futures import plan_simulations, run_simulation
from sojourn.basis.trajectories import simulate_stays
from sojourn.core.errors import InputError
from sojourn.experience.state_table import BORN, LifeAxis, StateTable
from sojourn.study.sections.processes import Trajectories
from sojourn.tables.basis import TRAJECTORY_CHECKS, TRAJECTORY_OCCUPANCY

LIVES = 40_000


def table(exits, breaks, intensities, clock="duration", unit="month", entry_ages=None):
    shaped = np.array(intensities, float).reshape(len(exits), -1, len(breaks) - 1)
    ages = None if entry_ages is None else np.array(entry_ages, float)
    return StateTable(clock, unit, tuple(exits), np.array(breaks, float), ages, shaped)


def simulate(tables, duration=0.0, age=480.0, horizon=np.inf, lives=LIVES):
    rng = np.random.default_rng(3)
    return simulate_stays(tables, next(iter(tables)), np.full(lives, duration), np.full(lives, age), horizon, rng)


def within_four_errors(share, lives=LIVES):
    return pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / lives))


def test_a_stay_begun_at_duration_two_ends_at_seven_not_nine():
    # Guards against adding the starting duration twice, as reported of R's mstate in its issue 23.
    stays = simulate({"ill": table(["dead"], [0, 7, 8], [0, 1e9])}, duration=2.0, lives=50)
    assert stays["entered"].unique().to_list() == [-2]
    np.testing.assert_allclose(stays["stop"] - stays["entered"], 7, atol=1e-7)


def test_both_clocks_agree_for_a_first_stay_begun_at_zero():
    by_age, by_duration = (
        simulate({"ill": table(["dead"], [0, 3, 9], [0.1, 0.4], clock)}, age=0.0) for clock in ("age", "duration")
    )
    assert by_age.equals(by_duration)


def test_exits_follow_the_cell_in_which_they_fall():
    stays = simulate({"ill": table(["well", "dead"], [0, 2, 4], [[0.3, 0], [0.1, 0.5]])}, duration=1.0)
    shares = dict(stays.group_by("to").agg(pl.len() / LIVES).iter_rows())
    assert shares["well"] == within_four_errors(0.75 * (1 - np.exp(-0.4)))
    assert shares[None] == within_four_errors(np.exp(-1.4))
    assert stays.filter(pl.col("to").is_null())["stop"].unique().to_list() == [3]
    assert stays.filter(to="well")["stop"].max() <= 1


def test_a_cycle_on_mixed_clocks_matches_the_matrix_exponential():
    tables = {
        "well": table(["ill", "dead"], [20, 70], [1.2, 0.12], "age", "year"),
        "ill": table(["well", "dead"], [0, 100], [0.2, 0.03]),
    }
    stays = simulate(tables, horizon=24.0)
    last = stays.group_by("life").last().select(pl.coalesce("to", "state"))["to"]
    truth = expm(24 * np.array([[-0.11, 0.1, 0.01], [0.2, -0.23, 0.03], [0, 0, 0]]))[0]
    for state, share in zip(["well", "ill", "dead"], truth, strict=True):
        assert (last == state).mean() == within_four_errors(share)
    assert stays.select((pl.col("entered") == pl.col("stop").shift().over("life")).all()).item()


def test_a_later_stay_takes_the_band_of_its_own_entry_age():
    tables = {
        "well": table(["ill"], [0, 12, 13], [0, 1e9]),
        "ill": table(["young", "old"], [0, 1], [[1e9, 0], [0, 1e9]], entry_ages=[20, 50]),
    }
    stays = simulate_stays(tables, "well", np.zeros(2), np.array([48.5, 49.5]) * 12, 99, np.random.default_rng(1))
    assert stays["to"].to_list() == ["ill", "young", "ill", "old"]


@pytest.mark.parametrize(("duration", "rate"), [(0.0, 1.0), (9.0, 1.0), (4.0, np.nan)])
def test_a_life_where_there_are_no_rates_is_cut_at_once(duration, rate):
    stays = simulate({"ill": table(["dead"], [3, 6], [rate])}, duration=duration, lives=3)
    assert stays.select("to", "stop").rows() == [(None, 0.0)] * 3


@pytest.mark.parametrize(
    ("exits", "closing_exit", "horizon", "expected"),
    [
        (["dead"], None, 9, "dead"),
        (["dead"], None, 6, None),
        (["dead"], "none", 9, None),
        (["well", "dead"], None, 9, None),
        (["well", "dead"], "well", 9, "well"),
    ],
)
def test_a_life_that_reaches_a_closure_before_the_horizon_takes_its_exit(exits, closing_exit, horizon, expected):
    closed = replace(table(exits, [0, 6], [0] * len(exits)), closed=True, closing_exit=closing_exit)
    stays = simulate({"ill": closed}, horizon=horizon, lives=1)
    assert stays.select("to", "stop", "at_closure").rows() == [(expected, 6, expected is not None)]


def study_simulation(tables, state):
    options = Trajectories(state=state, age=40, horizon=8, steps=2, lives=LIVES)
    basis = {("all", name): table for name, table in tables.items()}
    [simulation] = plan_simulations(basis, ["well", "ill", "dead"], (), {"mine": options}, seed=1)
    return dict(run_simulation(simulation))


def test_a_studys_simulation_has_no_exit_before_claims_are_seen_and_follows_the_closure():
    parts = study_simulation({"ill": replace(table(["dead"], [0, 6], [0.5]), closed=True, seen_from=3.0)}, "ill")
    dead = parts[TRAJECTORY_OCCUPANCY].filter(state="dead")["probability"]
    assert dead.to_list() == [0, within_four_errors(1 - np.exp(-0.5)), 1]
    assert parts[TRAJECTORY_CHECKS]["error"].item() < 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clock": "seniority"}, "time since subscription"),
        ({"life_axes": (LifeAxis(BORN, np.ones(1)),)}, "year of birth"),
    ],
)
def test_a_studys_simulation_refuses_the_rates_that_it_reaches_and_cannot_read(change, message):
    tables = {"well": replace(table(["ill"], [0, 9], [1]), **change), "ill": table(["dead"], [0, 9], [1])}
    with pytest.raises(InputError, match=f"processes.trajectories.mine: The rates of 'well' depend on .*{message}"):
        study_simulation(tables, "well")
    assert study_simulation(tables, "ill")[TRAJECTORY_CHECKS]["unknown"].item() == 0


def test_no_lives_give_no_stays():
    assert simulate({"ill": table(["dead"], [0, 6], [1])}, lives=0).shape == (0, 6)


def test_bad_arguments_are_named():
    tables = {"ill": table(["dead"], [0, 6], [1], "age")}
    with pytest.raises(InputError, match="zero or more"):
        simulate(tables, duration=-1.0)
    with pytest.raises(InputError, match="every life needs one"):
        simulate(tables, age=np.nan)
    with pytest.raises(InputError, match="no table for the state 'well'"):
        simulate_stays(tables, "well", np.zeros(1), np.zeros(1), 1, np.random.default_rng(1))
