"""Runs the simulations under `processes.trajectories`, and summarises the lives that they draw."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.basis.trajectories import Particulars, Relativities, simulate_stays
from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError, nearest
from sojourn.core.frames import long_frame
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.effects import LifeEffect, columns_read, life_effects, running_effects
from sojourn.experience.state_table import Basis, StateTable
from sojourn.models.frames import TablePart, with_labels
from sojourn.study.sections.processes import Trajectories
from sojourn.tables.basis import TRAJECTORIES, TRAJECTORY_CHECKS, TRAJECTORY_OCCUPANCY, TRAJECTORY_TIMES
from sojourn.tables.covariates import covariate_name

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
    for name, options in simulations.items():
        reached = [table for own in tables.values() for table in _tables_ahead(own, options.state).values()]
        _refuse_unused(f"processes.trajectories.{name}", options, reached)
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
        try:
            stays, error = _draw(simulation, duration, age, horizon)
        except InputError as fault:
            raise InputError(
                f"processes.trajectories.{simulation.name}: {fault} Change or remove this entry."
            ) from None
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


def _tables_ahead(tables: Mapping[str, StateTable], state: str) -> dict[str, StateTable]:
    ahead = {state, *reachable({name: table.exits for name, table in tables.items()}, [state])}
    return {name: table for name, table in tables.items() if name in ahead}


def _refuse_unused(key: str, options: Trajectories, reached: Sequence[StateTable]) -> None:
    """Refuse a profile's column or a seniority that none of the tables that the lives can reach would read."""
    effects = [effect for table in reached for effect in table.effects]
    for column in options.profile:
        if column not in (columns := columns_read(effects)):
            advice = nearest(column, columns) if columns else "Remove the profile."
            raise InputError(f"{key}.profile: no rate that these lives can reach depends on '{column}'. {advice}")
    by_seniority = running_effects(effects, "seniority") or any(table.clock == "seniority" for table in reached)
    if options.seniority is not None and not by_seniority:
        raise InputError(f"{key}.seniority: no rate that these lives can reach depends on it. Remove it.")


def _draw(simulation: SegmentSimulation, duration: float, age: float, horizon: float) -> tuple[pl.DataFrame, float]:
    """Return the stays and their `_first_exit_error`. A table that needs more than the options say is refused."""
    options, rng = simulation.options, np.random.default_rng(simulation.seed)
    tables = {
        state: _for_profile(table, options.profile)
        for state, table in _tables_ahead(simulation.tables, options.state).items()
    }
    seniority = duration if options.seniority is None else convert(options.seniority, options.unit, "month")
    ages, seniorities = np.full(options.lives, age), np.full(options.lives, seniority)
    first_band = {
        state: table.band((ages - seniority) / 12)
        for state, table in tables.items()
        if table.clock == "seniority" and options.seniority is not None and not table.life_axes
    }
    known = Particulars(simulation.claim_states, seniority=seniorities, first_band=first_band)
    stays = simulate_stays(tables, options.state, np.full(options.lives, duration), ages, horizon, rng, known)
    return stays, _first_exit_error(stays, tables[options.state], duration, ages, known)


def _for_profile(table: StateTable, profile: Mapping[str, str]) -> StateTable:
    """Return the table with the profile's relativities in its intensities, and only its running effects left."""
    logs = np.zeros((len(table.exits), 1, 1))
    for effect in life_effects(table.effects):
        if not profile.keys().isdisjoint(effect.columns):
            logs[table.exits.index(effect.to)] += _log_relativity(effect, profile)
    return replace(table, intensities=table.intensities * np.exp(logs), effects=tuple(running_effects(table.effects)))


def _log_relativity(effect: LifeEffect, profile: Mapping[str, str]) -> float:
    if missing := [column for column in effect.columns if column not in profile]:
        raise InputError(f"The effect '{effect.name}' also reads '{missing[0]}', which the profile does not give.")
    life = pl.DataFrame({covariate_name(column): [profile[column]] for column in effect.columns})
    numbers = list({covariate_name(variable.column) for variable in effect.along})
    [log] = effect.of(life.with_columns(pl.col(numbers).cast(pl.Float64, strict=False)))
    if np.isnan(log):
        given = ", ".join(f"{column} = {profile[column]}" for column in effect.columns)
        levels = [":".join(level) for level in effect.levels]
        unknown = ":".join(profile[column] for column in effect.by)
        advice = "Give a number in its range." if unknown in levels else nearest(unknown, levels)
        raise InputError(f"The effect '{effect.name}' has no relativity for {given}. {advice}")
    return float(log)


def _spells(stays: pl.DataFrame, horizon: float) -> pl.DataFrame:
    """Return the stays, followed by each life's time in its last state if that has no table.

    A spell that is still running at the horizon stops at infinity, so that it counts at the horizon itself.
    """
    last_stays = stays.filter(pl.col("life").is_last_distinct())
    absorbed = last_stays.drop_nulls("to").select("life", state="to", entered="stop", stop=np.inf)
    reaches_horizon = pl.col("to").is_null() & (pl.col("stop") >= horizon - TIME_TOLERANCE)
    stop = pl.when(reaches_horizon).then(np.inf).otherwise("stop")
    return pl.concat([stays.select("life", "state", "entered", stop=stop), absorbed])


def _first_exit_error(
    stays: pl.DataFrame, table: StateTable, duration: float, ages: Floats, known: Particulars
) -> float:
    """Return the largest gap between simulated and expected exits from the first stays, in standard errors.

    The exits expected are the intensity that those stays accrued. The gap has mean 0, and that number as its variance.
    """
    assert known.seniority is not None
    first_stays, relativities = stays.filter(pl.col("life").is_first_distinct()), Relativities(table, ages, known)
    now = {"age": ages[0], "duration": duration, "seniority": known.seniority[0]}[table.clock]
    band = table.band((ages[:1] - (now if table.clock == "seniority" else duration)) / 12)[0]
    months_per_unit = convert(1.0, table.unit, "month")
    breaks = table.breaks * months_per_unit - now
    # Between two of these times, in months from now, every intensity is constant.
    times = np.union1d(breaks, relativities.changes(0).clip(breaks[0], breaks[-1]))
    middles = (times[:-1] + times[1:]) / 2
    rates = np.nan_to_num(table.intensities[:, band, np.searchsorted(breaks[1:-1], middles)]) / months_per_unit
    rates = rates * relativities.at(np.zeros(middles.size, np.intp), middles)
    now_and_stops, errors = np.append(0, first_stays["stop"].to_numpy()).clip(max(table.seen_from - duration, 0)), []
    exits = first_stays.filter(~pl.col("at_closure"))["to"]
    for to, exit_rates in zip(table.exits, rates, strict=True):
        accrued = np.interp(now_and_stops, times, np.append(0.0, np.cumsum(exit_rates * np.diff(times))))
        expected = (accrued[1:] - accrued[0]).sum()
        errors.append(abs((exits == to).sum() - expected) / np.sqrt(expected + 1))
    return float(max(errors))
