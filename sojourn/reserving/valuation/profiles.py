"""Each life's relativities, and its place among the profiles for which later stays are valued."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.core.errors import InputError
from sojourn.core.graphs import reachable
from sojourn.core.units import convert
from sojourn.experience.effects import LifeEffect, columns_read, life_effects
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.pack_contract import distinct_rows
from sojourn.reserving.valuation.pack_effects import HIGHEST_LOG, has_effects_by_age, last_step_of_seniority
from sojourn.reserving.valuation.strands import Strand
from sojourn.tables.covariates import covariate_name

# The most by which an exit's log relativity moves from one profile to the next, if no other moves. A line between two
# profiles is off by about the square of that over 8, and premiums bend less than benefits.
_STEP_FOR_BENEFITS, _STEP_FOR_PREMIUMS = 0.1, 0.15
# What is paid to the claims that outlast a hazard bends as much as that hazard is large. It is taken over so many
# months, within these limits.
_MONTHS_TO_OUTLAST, _HAZARDS_TO_OUTLAST = 36, (2.0, 8.0)


class Profiles(NamedTuple):
    """The `relativities` of some profiles, by profile and exit, and each life's `position` among them."""

    relativities: Floats
    position: Floats


class _Reading(NamedTuple):
    """A state's `effect` on the exit of that `column` in a profile, with each life's `row` and `position` in it."""

    state: str
    column: int
    effect: LifeEffect
    row: Indices
    position: Floats | None

    def logs(self, row: Indices, position: Floats | None) -> Floats:
        return self.effect.logs[row, 0] if position is None else self.effect.at(row, position)


class LifeProfiles:
    """The effects of the `tables` of a product's states, read on some `lives`.

    `by_life` is shaped (lives, the exits of each state in turn), and has no column if no table has effects. `lacking`
    maps a sentence to the lives that it keeps from being valued. What a life lacks is taken as 1.
    """

    def __init__(
        self, terms: ContractTerms, tables: Mapping[str, StateTable], lives: pl.DataFrame, has_shocks: bool = False
    ) -> None:
        self._terms, self._tables, self._states = terms, tables, lives["state"]
        self._graph = {state: [to for to in table.exits if to in terms.states] for state, table in tables.items()}
        self._readings: list[_Reading] = []
        self.lacking: dict[str, Indices] = {}
        self._check_columns(lives.columns)
        is_needed = has_shocks or any(table.effects for table in tables.values())
        logs = np.zeros((sum(len(table.exits) for table in tables.values()) * is_needed, lives.height))
        # Most effects read the same columns in the same way.
        rows: dict[object, Indices] = {}
        positions: dict[object, Floats | None] = {(): None}
        first_exit = 0
        for state, table in tables.items():
            if has_effects_by_age(table):
                is_blank = np.isnan(lives["age"].cast(pl.Float64).to_numpy())
                self._note("its age is blank, and the basis reads it", state, is_blank)
            for effect in life_effects(table.effects):
                if (effect.by, effect.levels) not in rows:
                    rows[effect.by, effect.levels] = effect.rows(lives)
                if effect.along not in positions:
                    positions[effect.along] = effect.positions(lives)
                column = first_exit + table.exits.index(effect.to)
                reading = _Reading(state, column, effect, rows[effect.by, effect.levels], positions[effect.along])
                logs[column] += self._read(reading)
            first_exit += len(table.exits)
        self.by_life = np.ascontiguousarray(np.exp(logs, out=logs).T)

    def of_rows(self, rows: Indices) -> "LifeProfiles":
        """Return the profiles of some of the lives, which lack nothing that they need."""
        some = copy(self)
        some.by_life, some.lacking = self.by_life[rows], {}
        some._readings = [
            one._replace(row=one.row[rows], position=None if one.position is None else one.position[rows])
            for one in self._readings
        ]
        return some

    def of_later_stays(self, states: Collection[str], strand: Strand, steps: int | None) -> Profiles:
        """Return the profiles that serve the lives' later stays in these states, for a strand.

        If those read a single continuous variable, lives lie between profiles at fixed values of it, which they share.
        Those are so many of a reserve's `steps` apart. Otherwise, or without `steps`, each life has its own.
        """
        readings = [reading for reading in self._readings if reading.state in states]
        variables = {reading.effect.along for reading in readings} - {()}
        reads_seniority = last_step_of_seniority(self._tables[state] for state in states if state in self._tables)
        if len(variables) != 1 or reads_seniority or steps is None:
            return self._own_profiles(readings)
        curves = [(one.effect, steps * self._step(one, strand)) for one in readings if one.effect.along]
        return self._along_variable(readings, _Axis(curves))

    def _step(self, reading: _Reading, strand: Strand) -> float:
        """Return how far apart the profiles may be in one effect's log relativity."""
        table = self._tables[reading.state]
        if all(item.follows_premiums for item in strand.items):
            return _STEP_FOR_PREMIUMS
        if reading.state in self._terms.active:
            return _STEP_FOR_BENEFITS
        spans = np.diff(table.breaks.clip(max=convert(_MONTHS_TO_OUTLAST, "month", table.unit)))
        by_band = np.nan_to_num(table.intensities[table.exits.index(reading.effect.to)]) @ spans
        return _STEP_FOR_BENEFITS / float(np.clip(by_band.max(), *_HAZARDS_TO_OUTLAST))

    def _check_columns(self, columns: Collection[str]) -> None:
        for state, table in self._tables.items():
            for header in columns_read(table.effects):
                if header not in self._terms.factor_columns or covariate_name(header) not in columns:
                    raise InputError(
                        f"The rates of state '{state}' depend on the column '{header}', which the lives to be valued "
                        "do not have among their factors. Give them that column, or use a basis without that effect."
                    )

    def _read(self, reading: _Reading) -> Floats:
        """Keep a reading, and return each life's log relativity. A life that has none is noted, and takes 0."""
        effect, row, position = reading.effect, reading.row, reading.position
        logs = reading.logs(row, position)
        if (is_lacking := (row < 0) | ~(logs <= HIGHEST_LOG)).any():
            names = " and ".join(f"'{header}'" for header in effect.columns)
            what = "value in column" if len(effect.columns) == 1 else "values in columns"
            self._note(f"the basis has no relativity for its {what} {names}", reading.state, is_lacking)
            logs[is_lacking] = 0
        self._readings.append(reading)
        return logs

    def _note(self, sentence: str, state: str, is_lacking: np.ndarray) -> None:
        """Note those of some lives that are in a state, or can reach it."""
        before = [name for name in self._graph if name == state or state in reachable(self._graph, [name])]
        rows = np.flatnonzero(is_lacking & self._states.is_in(before).to_numpy())
        if rows.size:
            self.lacking[sentence] = np.union1d(self.lacking.get(sentence, rows), rows)

    def _own_profiles(self, readings: Sequence[_Reading]) -> Profiles:
        columns = sorted({reading.column for reading in readings})
        number = distinct_rows([self.by_life[:, column] for column in columns], len(self.by_life))
        return Profiles(self.by_life[_examples(number)], number.astype(float))

    def _along_variable(self, readings: Sequence[_Reading], axis: "_Axis") -> Profiles:
        count, variable = len(self.by_life), next(one.position for one in readings if one.position is not None)
        steps = np.nan_to_num(axis.steps_at(variable))
        below = np.floor(steps)
        levels = distinct_rows(list({(one.effect.by, one.effect.levels): one.row for one in readings}.values()), count)
        cell = distinct_rows([levels, below], count)
        # Each cell in use has a profile at both its ends.
        lives = np.tile(_examples(cell), 2)
        ends = below[lives] + np.repeat([0, 1], lives.size // 2)
        number = distinct_rows([levels[lives], ends], lives.size)
        lives, values = lives[_examples(number)], axis.values_at(ends[_examples(number)])
        logs = np.zeros((lives.size, self.by_life.shape[1]))
        for reading in readings:
            logs[:, reading.column] += reading.logs(reading.row[lives], None if reading.position is None else values)
        return Profiles(np.exp(np.nan_to_num(logs).clip(max=HIGHEST_LOG)), number[cell] + (steps - below))


class _Axis:
    """Counts steps along a continuous variable. They depend on its effects alone, and every knot is at a whole one.

    `curves` holds each effect, with the most by which a step may change it.
    """

    def __init__(self, curves: Sequence[tuple[LifeEffect, float]]) -> None:
        self._knots = knots = np.unique(np.concatenate([effect.knots for effect, _ in curves]))
        # One unit beyond each end gives the slopes there.
        edges = np.concatenate([[knots[0] - 1], knots, [knots[-1] + 1]])
        change = np.zeros(edges.size - 1)
        for effect, step in curves:
            logs = effect.at(np.arange(len(effect.logs))[:, None], edges)
            change += np.fmax.reduce(np.abs(np.diff(logs)), initial=0) / step
        self._steps = np.append(0, np.maximum(np.ceil(change[1:-1]), 1).cumsum())
        self._before, self._after = change[[0, -1]]

    def steps_at(self, values: Floats) -> Floats:
        knots = self._knots
        beyond = np.minimum(values - knots[0], 0) * self._before + np.maximum(values - knots[-1], 0) * self._after
        return np.asarray(np.interp(values, knots, self._steps) + beyond)

    def values_at(self, steps: Floats) -> Floats:
        before, after = np.minimum(steps, 0), np.maximum(steps - self._steps[-1], 0)
        beyond = before / (self._before or 1) + after / (self._after or 1)
        return np.asarray(np.interp(steps, self._steps, self._knots) + beyond)


def _examples(number: Indices) -> Indices:
    """Return the position of one of each number."""
    examples = np.zeros(number.max() + 1, np.intp)
    examples[number] = np.arange(number.size)
    return examples
