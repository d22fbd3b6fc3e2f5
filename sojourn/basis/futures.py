"""Runs the simulations under `processes.trajectories`, and summarises the lives that they draw."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.basis.trajectories import Particulars, simulate_stays
from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.frames import long_frame
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.state_table import Basis, StateTable
from sojourn.models.frames import TablePart, with_labels
from sojourn.study.sections.processes import Trajectories
from sojourn.tables.basis import TRAJECTORIES, TRAJECTORY_CHECKS, TRAJECTORY_OCCUPANCY, TRAJECTORY_TIMES

_SHARE_DECIMALS = 12


class SegmentSimulation(NamedTuple):
    """One of the study's simulations in one segment. `tables` are that segment's, by state."""

    name: str
    segment: str
    tables: Mapping[str, StateTable]
    states: list[str]
    claim_states: Collection[str]
    options: Trajectories
    seed: list[int]


def plan_simulations(
    basis: Basis,
    states: Sequence[str],
    claim_states: Collection[str],
    simulations: Mapping[str, Trajectories],
    seed: int,
) -> list[SegmentSimulation]:
    """Return each simulation in each segment, with its own stream of random numbers.

    A state whose stays are seen only after a deferred period is a claim state too, whether or not a contract says so.
    """
    claims = {*claim_states, *(state for (_, state), table in basis.items() if table.seen_from)}
    tables: dict[str, dict[str, StateTable]] = {}
    for (segment, state), table in basis.items():
        tables.setdefault(segment, {})[state] = table
    cases = [(name, segment) for name in simulations for segment in sorted(tables)]
    return [
        SegmentSimulation(name, segment, tables[segment], list(states), claims, simulations[name], [seed, number])
        for number, (name, segment) in enumerate(cases)
    ]


def run_simulation(simulation: SegmentSimulation) -> list[TablePart]:
    """Simulate the lives, and return their parts of the stage's tables.

    A life that runs off its table before the horizon is in no state, and is `unknown` from then on.
    """
    tables, states, options = simulation.tables, simulation.states, simulation.options
    months_per_unit, lives = convert(1.0, options.unit, "month"), options.lives
    horizon, duration = options.horizon * months_per_unit, options.duration * months_per_unit
    age = np.nan if options.age is None else 12 * options.age
    if options.state in tables:
        stays = _draw(simulation, np.full(lives, duration), np.full(lives, age), horizon)
        error = _first_exit_error(stays, tables[options.state], duration, age)
    else:
        stays = pl.DataFrame({"life": np.arange(lives)}).with_columns(
            state=pl.lit(options.state), to=pl.lit(None, pl.String), entered=-np.full(lives, duration), stop=0.0
        )
        error = 0.0

    grid = np.linspace(0, horizon, options.steps + 1)
    shares, time_spent = np.zeros((len(states), grid.size)), np.zeros((len(states), lives))
    for (state,), spells in _spells(stays, horizon).partition_by("state", as_dict=True).items():
        entered, stop = spells["entered"].to_numpy(), spells["stop"].to_numpy()
        arrived, left = (np.searchsorted(np.sort(end), grid, side="right") for end in (entered, stop))
        shares[states.index(state)] = (arrived - left) / lives
        months_spent = np.minimum(stop, horizon) - np.maximum(entered, 0)
        time_spent[states.index(state)] = np.bincount(spells["life"], months_spent, lives) / months_per_unit
    # Adding zero turns −0.0 into 0.0.
    unknown = (1 - shares.sum(axis=0)).round(_SHARE_DECIMALS) + 0.0
    occupancy = long_frame(
        {"state": states, "time": grid / months_per_unit},
        probability=shares,
        se=np.sqrt(shares * (1 - shares) / lives),
        unknown=unknown,
    )
    p05, median, p95 = np.quantile(time_spent, [0.05, 0.5, 0.95], axis=1)
    mean, se = time_spent.mean(axis=1), time_spent.std(axis=1, ddof=1) / np.sqrt(lives)
    times = long_frame({"state": states}, mean=mean, se=se, p05=p05, median=median, p95=p95, unknown=unknown[-1])
    kept = stays.filter(pl.col("life") < options.keep).drop("at_closure", strict=False)
    parts = [
        (TRAJECTORIES, kept.with_columns(pl.col("life") + 1, pl.col("entered", "stop") / months_per_unit)),
        (TRAJECTORY_OCCUPANCY, occupancy),
        (TRAJECTORY_TIMES, times),
        (TRAJECTORY_CHECKS, pl.DataFrame({"error": [error], "unknown": unknown[-1:]})),
    ]
    return with_labels(parts, name=simulation.name, segment=simulation.segment)


def _draw(simulation: SegmentSimulation, duration: Floats, age: Floats, horizon: float) -> pl.DataFrame:
    """Draw the stays. A table that needs more of a life than its age and duration is refused, if it can be reached."""
    state, rng = simulation.options.state, np.random.default_rng(simulation.seed)
    ahead = {state, *reachable({name: table.exits for name, table in simulation.tables.items()}, [state])}
    tables = {name: table for name, table in simulation.tables.items() if name in ahead}
    try:
        return simulate_stays(tables, state, duration, age, horizon, rng, Particulars(simulation.claim_states))
    except InputError as error:
        raise InputError(f"processes.trajectories.{simulation.name}: {error} Change or remove this entry.") from None


def _spells(stays: pl.DataFrame, horizon: float) -> pl.DataFrame:
    """Return the stays, followed by each life's time in its last state if that has no table.

    A spell that is still running at the horizon stops at infinity, so that it counts at the horizon itself.
    """
    last_stays = stays.filter(pl.col("life").is_last_distinct())
    absorbed = last_stays.drop_nulls("to").select("life", state="to", entered="stop", stop=np.inf)
    reaches_horizon = pl.col("to").is_null() & (pl.col("stop") >= horizon - TIME_TOLERANCE)
    stop = pl.when(reaches_horizon).then(np.inf).otherwise("stop")
    return pl.concat([stays.select("life", "state", "entered", stop=stop), absorbed])


def _first_exit_error(stays: pl.DataFrame, table: StateTable, duration: float, age: float) -> float:
    """Return the largest gap between simulated and expected exits from the first stays, in standard errors.

    The exits expected are the intensity that those stays accrued. The gap has mean 0, and that number as its variance.
    """
    first_stays = stays.filter(pl.col("life").is_first_distinct())
    months_per_unit, now = convert(1.0, table.unit, "month"), age if table.clock == "age" else duration
    rates = np.nan_to_num(table.intensities[:, table.band(np.array([age - duration]) / 12)[0]])
    quiet = max(table.seen_from - duration, 0)
    now_and_stops, errors = (now + np.append(0, first_stays["stop"].to_numpy()).clip(quiet)) / months_per_unit, []
    exits = first_stays.filter(~pl.col("at_closure"))["to"]
    for to, exit_rates in zip(table.exits, rates, strict=True):
        cumulative = np.append(0.0, np.cumsum(exit_rates * np.diff(table.breaks)))
        accrued = np.interp(now_and_stops, table.breaks, cumulative)
        expected = (accrued[1:] - accrued[0]).sum()
        errors.append(abs((exits == to).sum() - expected) / np.sqrt(expected + 1))
    return float(max(errors))
