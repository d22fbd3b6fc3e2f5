"""Lays the running effects and the shocks of one segment's tables out as the kernel reads them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from math import inf

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.experience.effects import RunningClock, RunningEffect, life_effects, running_effects
from sojourn.experience.rate_shocks import HIGHEST_RATE
from sojourn.experience.state_table import StateTable
from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.layout import Effects, Records

HIGHEST_LOG = 50.0
"""A log relativity above this is a mistake, and would soon overflow."""

_CLOCKS: dict[RunningClock, int] = {"seniority": layout.SENIORITY, "calendar": layout.CALENDAR}


def from_then_on(table: StateTable, elapsed: float) -> StateTable:
    """Return a table for lives valued at `elapsed`, with the effects that no longer change taken into its rates."""
    if not running_effects(table.effects):
        return table
    intensities, running = table.intensities.copy(), list[RunningEffect]()
    for effect in running_effects(table.effects):
        if not (effect.logs <= HIGHEST_LOG).all():
            raise InputError(f"The effect '{effect.name}' on the exit to '{effect.to}' is blank or far too large.")
        first = np.searchsorted(effect.starts[1:], elapsed, side="right") if effect.clock == "calendar" else 0
        ahead = replace(effect, starts=effect.starts[first:], logs=effect.logs[:, first:])
        if (ahead.logs == ahead.logs[0, 0]).all():
            intensities[table.exits.index(effect.to)] *= np.exp(ahead.logs[0, 0])
        else:
            running.append(ahead)
    return replace(table, intensities=intensities, effects=(*life_effects(table.effects), *running))


def last_step_of_seniority(tables: Iterable[StateTable]) -> float:
    """Return the seniority from which these tables' effects no longer change with it."""
    effects = (effect for table in tables for effect in running_effects(table.effects, "seniority"))
    return max((float(effect.starts[-1]) for effect in effects), default=0.0)


def has_effects_by_age(table: StateTable) -> bool:
    """Return whether a table's effects read a life's attained age."""
    return any(effect.ages is not None for effect in running_effects(table.effects))


def pack_effects(
    states: Records, names: Sequence[str], tables: Mapping[str, StateTable], first_year: Mapping[str, StateTable]
) -> Effects:
    """Return the effects of the `states`, and note in each where its own lie."""
    most_exits = int(states["exits"].max())
    running: list[tuple[int, ...]] = []
    shocks: list[tuple[float, ...]] = []
    ends, multiples = [np.zeros(0)], [np.zeros((0, most_exits))]
    states["first_exit"] = states["exits"].cumsum() - states["exits"]
    for state, name in zip(states, names, strict=True):
        if (table := tables.get(name)) is None:
            continue
        state["first_effect"], state["first_shock"] = len(running), len(shocks)
        for clock, code in _CLOCKS.items():
            if effects := running_effects(table.effects, clock):
                step_ends, band_ends, logs = _added_up(effects, table.exits, most_exits)
                running.append((code, step_ends.size, band_ends.size, sum(map(len, ends)), sum(map(len, multiples))))
                ends += [step_ends, 12 * band_ends]
                multiples.append(np.exp(logs).reshape(-1, most_exits))
        for year, of_year in enumerate((table, first_year.get(name, table))):
            shocks += _shock_records(of_year, year)
        state["end_effect"], state["end_shock"] = len(running), len(shocks)
        state["has_effects"] = bool(table.effects) or state["end_shock"] > state["first_shock"]
    return Effects(
        np.array(running, layout.EFFECT), np.concatenate(ends), np.vstack(multiples), np.array(shocks, layout.SHOCK)
    )


def _added_up(effects: Sequence[RunningEffect], exits: Sequence[str], width: int) -> tuple[Floats, Floats, Floats]:
    """Return the ends of the steps and bands of some effects on one clock, and their logs by band, step and exit."""
    steps = np.unique(np.concatenate([[-inf], *(effect.starts[1:] for effect in effects)]))
    ages = np.unique(np.concatenate([[-inf], *(effect.ages[1:] for effect in effects if effect.ages is not None)]))
    logs = np.zeros((ages.size, steps.size, width))
    for effect in effects:
        logs[:, :, exits.index(effect.to)] += effect.at(steps, ages[:, None])
    return np.append(steps[1:], inf), np.append(ages[1:], inf), logs


def _shock_records(table: StateTable, year: int) -> Iterator[tuple[float, ...]]:
    for shock in table.shocks:
        bits = sum(1 << table.exits.index(to) for to in shock.exits)
        yield year, bits, len(shock.exits), shock.step, shock.threshold, *shock.below, *shock.above, HIGHEST_RATE
