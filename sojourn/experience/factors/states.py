"""Fits the rating factors of a study's states, and graduates their tables again with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, divide
from sojourn.core.errors import InputError
from sojourn.core.mapper import Mapper
from sojourn.experience.effects import Effect, RunningEffect
from sojourn.experience.factors.design import Design
from sojourn.experience.factors.exits import ExitFit, ExitTask, fit_exit, refit_exit
from sojourn.experience.factors.exposure import FactorExposure
from sojourn.experience.factors.model import Piece
from sojourn.experience.fit import GraduatedExit, GraduatedTables
from sojourn.experience.observed import Observed
from sojourn.experience.smoothing.graduation import graduate
from sojourn.experience.state_table import StateTable
from sojourn.experience.stays import StayArrays
from sojourn.study.schema import Study
from sojourn.study.sections.states import factor_exits


@dataclass(frozen=True)
class StateFactors:
    """The fitted factors of one state. `plain` are its tables without them, by segment.

    `tasks` and `fits` have an entry for each exit that takes rates from experience. `time_at_risk` is by term, then by
    level and band.
    """

    state: str
    plain: Sequence[GraduatedTables]
    time_at_risk: Mapping[str, Floats]
    tasks: Sequence[ExitTask]
    fits: Sequence[ExitFit]

    @property
    def exposure(self) -> FactorExposure:
        return self.tasks[0].exposure

    @cached_property
    def tables(self) -> list[GraduatedTables]:
        """Each segment's baseline. Graduating the weighted exposure at the model's h gives the model's own baseline."""
        by_exit = {task.exit: (fit, iter(fit.pieces)) for task, fit in zip(self.tasks, self.fits, strict=True)}
        tables = []
        for number, plain in enumerate(self.plain):
            observed, parts = self.with_effects(plain.segment, plain.observed), []
            for part in plain.parts:
                if part.exit in by_exit:
                    fit, pieces = by_exit[part.exit]
                    added_variance = fit.added_variance.reshape(self.exposure.shape)[number, part.bands]
                    part = _graduated_again(part, observed, pieces, added_variance)
                parts.append(part)
            tables.append(replace(plain, observed=observed, parts=parts))
        return tables

    def with_effects(self, segment: str, observed: Observed, without: str | None = None) -> Observed:
        """Return a segment's experience with the effects and the cells' mean relativities, perhaps `without` a term."""
        number, relativities = self.exposure.segments.index(segment), np.ones(observed.events.shape)
        effects: list[Effect] = []
        for task, fit in zip(self.tasks, self.fits, strict=True):
            exposure = (fit.exposure_without[without] if without else fit.exposure).reshape(self.exposure.shape)[number]
            relativities[task.exit] = np.where(exposure > 0, divide(exposure, observed.exposure, 1.0), 1.0)
            for term in self.exposure.terms:
                at, logs = self._logs[task.exit, term.name]
                if term.name == without:
                    continue
                if term.clock:
                    level = self.exposure.segment_levels[term.name][number]
                    effects.append(RunningEffect(task.to, term.name, term.clock, at, logs[[level]]))
                else:
                    effects.append(replace(term.reader, to=task.to, logs=logs))
        return replace(observed, relativities=relativities, effects=tuple(effects))

    @cached_property
    def _logs(self) -> dict[tuple[int, str], tuple[Floats, Floats]]:
        return {
            (task.exit, term.name): fit.values(term)[:2]
            for task, fit in zip(self.tasks, self.fits, strict=True)
            for term in self.exposure.terms
        }

    def refit(self, weights: Floats) -> "StateFactors":
        """Return the factors of the sample in which each life counts as often as its weight, for `with_effects`."""
        fits = [refit_exit(task, fit, weights) for task, fit in zip(self.tasks, self.fits, strict=True)]
        return replace(self, fits=fits)

    def tables_without(self, term: str) -> dict[tuple[str, str], StateTable]:
        """Return the tables without one term. The baseline is fitted again, and the other effects are held.

        It has the smoothness of the plain tables, since it may need their bends to take up what the term explained.
        """
        return {
            (table.segment, self.state): table.refit(self.with_effects(table.segment, table.observed, without=term))
            for table in self.plain
        }


class _StateInput(NamedTuple):
    """A state's formula and the exits that it applies to, with its plain tables and its stays, by segment."""

    formula: str
    exits: Sequence[str]
    tables: Sequence[GraduatedTables]
    stays: Mapping[str, StayArrays]


def fit_factors(
    study: Study,
    plain: Sequence[GraduatedTables],
    stays: Mapping[tuple[str, str], StayArrays],
    book: pl.DataFrame,
    mapper: Mapper = map,
) -> list[StateFactors]:
    """Fit the factors of each state that has them, starting from its `plain` tables.

    `book` holds the valid rows of CHECKED_STAYS, whose levels all get a relativity.
    """
    inputs = []
    for name, exits in factor_exits(study).items():
        if tables := [table for table in plain if table.state == name]:
            own = {table.segment: stays[table.segment, name] for table in tables}
            inputs.append(_StateInput(study.states[name].factors or "", exits, tables, own))
    states = list(mapper(partial(_prepare, book, study.segments.columns), inputs))
    fits = iter(mapper(fit_exit, [task for state in states for task in state.tasks]))
    return [replace(state, fits=[next(fits) for _ in state.tasks]) for state in states]


def with_factors(plain: Sequence[GraduatedTables], factors: Sequence[StateFactors]) -> list[GraduatedTables]:
    """Return all the tables in their order, with those of the states that have factors replaced."""
    replaced = {(table.segment, table.state): table for state in factors for table in state.tables}
    return [replaced.get((table.segment, table.state), table) for table in plain]


def _prepare(book: pl.DataFrame, segment_columns: Sequence[str], given: _StateInput) -> StateFactors:
    """Return a state's tasks, without their fits."""
    formula, exits, tables, stays = given
    state, layout = tables[0].state, tables[0].observed.layout
    try:
        exposure = FactorExposure(state, formula, layout, stays, book, segment_columns)
        time_at_risk = exposure.expected(np.zeros(exposure.size), with_products=True)
        design, tasks = Design.of(exposure, time_at_risk), []
    except InputError as error:
        raise InputError(f"states.{state}.factors: {error}") from None
    by_date = time_at_risk.products[: exposure.cells, exposure.dates]
    cells = np.arange(exposure.cells).reshape(exposure.shape)
    for exit in map(layout.exits.index, exits):
        pieces: list[Piece] = []
        reference = np.ones(exposure.shape)
        for number, table in enumerate(tables):
            for part in (part for part in table.parts if part.exit == exit):
                pieces += _pieces(part, cells[number, part.bands])
                if part.experience.reference is not None:
                    reference[number, part.bands] = part.experience.reference
        plain = np.nan_to_num([table.exits.intensities[exit] for table in tables]).ravel()
        tasks.append(ExitTask(state, exit, exposure, design, by_date, pieces, reference.ravel(), plain))
    by_band = {term.name: exposure.by_band(term, time_at_risk) for term in exposure.terms}
    return StateFactors(state, tables, by_band, tasks, ())


def _pieces(part: GraduatedExit, cells: Indices) -> Iterator[Piece]:
    """Yield the pieces between cliffs of a plain graduation, whose order of differences the model keeps."""
    smoothing = part.smoothing
    for (first, last), smoothness in zip(part.graduation.spans, part.graduation.smoothness, strict=True):
        is_given = smoothness and smoothing.h is not None and smoothness.penalty.z in smoothing.orders
        yield Piece(cells[:, first:last], smoothness, chooses_h=not is_given)


def _graduated_again(
    part: GraduatedExit, observed: Observed, pieces: Iterator[Piece], added_variance: Floats
) -> GraduatedExit:
    """Graduate a part on its weighted exposure, at the smoothness of the next of the model's `pieces`."""
    experience = observed.experience(part.exit, part.bands, part.experience.reference)
    graduation = graduate(experience, part.smoothing, [next(pieces).smoothness for _ in part.graduation.spans])
    # The share of a rate that is the reference's has no error.
    estimated = graduation.values * graduation.parameters.get("credibility", 1.0)
    se = np.sqrt(graduation.se**2 + estimated**2 * added_variance)
    return replace(part, experience=experience, graduation=replace(graduation, se=se))
