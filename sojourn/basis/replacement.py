"""Lays the laws, references and models of one state out on its table, and splices them with its experience."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from sojourn.basis.cells import refined, with_published_breaks
from sojourn.basis.laws import law_rates
from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import FitError, InputError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.closure import close, closed_breaks
from sojourn.experience.reference_tables.library import References
from sojourn.experience.reference_tables.rates import TableGrid
from sojourn.experience.state_table import BORN, LifeAxis, StateTable
from sojourn.study.sections.states import Closure, Layout
from sojourn.study.sections.valuation import Origin

_MOST_RATES = 20_000_000
# An extended generational table also serves the lives born in the years after the valuation, for later closings.
_YEARS_AHEAD = 5
_OLDEST_LIFE = 130


@dataclass(frozen=True)
class Replacement:
    """A state's table in one segment, before its experience is put in.

    `table` holds what the other sources add to each rate. `own_share`, shaped (exits, entry ages, cells), is the share
    of each cell that is left to the experience. Ages at entry may be rounded, to a multiple of `age_step` months.
    `borrowed_rates` is the part of `table`'s rates that comes from laws and references.
    """

    table: StateTable
    own_share: Floats
    age_step: int | None
    borrowed_rates: Floats

    def with_experience(self, observed: StateTable | None) -> StateTable:
        """Return the whole table. Without `observed`, the cells that need it have no rate."""
        table, share = self.table, self.own_share
        own = np.nan if observed is None else _on_finer_cells(observed, table.breaks, table.entry_ages)
        generations = table.intensities.shape[1] // share.shape[1]
        added = np.tile(np.where(share > 0, share * own, 0.0), (1, generations, 1))
        return replace(table, intensities=table.intensities + added)


@dataclass(frozen=True)
class StateSources:
    """The `origins` of one state's rates, and what they are read from. `valued_on` is the study's valuation date.

    A future stay can begin between the `ages_on_entry`.
    """

    state: str
    layout: Layout
    closure: Closure | None
    origins: Sequence[Origin]
    references: References
    model_intensities: Sequence[pl.DataFrame]
    valued_on: date | float | None
    ages_on_entry: tuple[float, float] | None = None

    def replacement(self, segment: str) -> Replacement:
        """Return the state's table in a segment, on cells that are as fine as its sources need."""
        layout, closure = self.layout, self.closure
        names = [origin.reference for origin in self.origins if origin.reference]
        years = self._generations(names, segment)
        own_cells = replace(TableGrid.of(layout), breaks=closed_breaks(np.array(layout.breaks), closure))
        published = [grid for name in names for grid in self.references.grids(name, segment)]
        cells = refined(own_cells, self.origins, published, len(years) or 1, self.ages_on_entry)
        shape = (len(layout.exits), len(years) or 1, *cells.shape)
        if (size := np.prod(shape)) > _MOST_RATES:
            raise InputError(
                f"The table of '{self.state}' would have {size:,} rates, and the limit is {_MOST_RATES:,}. Narrow its "
                "'breaks' or 'entry_ages', or read a generational table for one year of birth in each segment."
            )
        borrowed, modelled = np.zeros(shape), np.zeros((len(layout.exits), 1, *cells.shape))
        own_share = np.ones((len(layout.exits), *cells.shape))
        own_share[np.isin(layout.exits, [to for origin in self.origins for to in origin.to])] = 0
        middles = (cells.breaks[:-1] + cells.breaks[1:]) / 2
        for origin in self.origins:
            low, high = origin.span_on(layout.kind)
            inside = np.flatnonzero((middles > low) & (middles < high))
            if not inside.size:
                continue
            piece, breaks = slice(inside[0], inside[-1] + 1), cells.breaks[inside[0] : inside[-1] + 2]
            piece_cells = replace(cells, breaks=breaks, attained_ages=origin.attained_ages(cells.clock))
            for to in origin.to:
                exit = layout.exits.index(to)
                if origin.experience:
                    own_share[exit, :, piece] += piece_cells.share_counted
                else:
                    rates = modelled if origin.model else borrowed
                    rates[exit, ..., piece] += self._rates(origin, to, segment, piece_cells, years)
        # Without a model the two share one array, which may be large.
        given = borrowed + modelled if any(origin.model for origin in self.origins) else borrowed
        table = replace(
            _table(cells, layout.exits, given.reshape(shape[0], -1, shape[-1])),
            closed=closure is not None,
            closing_exit=closure.exit if closure else None,
            life_axes=(LifeAxis(BORN, np.array(years, float)),) if years else (),
        )
        return Replacement(table, own_share, cells.age_step, borrowed.reshape(table.intensities.shape))

    def _generations(self, names: Sequence[str], segment: str) -> list[int]:
        """Return the years of birth for which the table has rates, or none if they are the same for all."""
        if not any(self.references.is_read_by_life(name, segment) for name in names):
            return []
        year = self.valued_on.year if isinstance(self.valued_on, date) else None
        alive = range(year - _OLDEST_LIFE, year + _YEARS_AHEAD + 1) if year else range(0)
        years = self.references.common_generations(names, segment, alive)
        if not years:
            raise InputError(f"The generational tables of '{self.state}' have no year of birth in common.")
        if isinstance(self.valued_on, float):
            raise InputError(
                f"'{self.state}' reads a generational table life by life, but the study's times are plain numbers, "
                "which give no year of birth. Use dates, or give the reference its 'born'."
            )
        return years

    def _rates(self, origin: Origin, to: str, segment: str, cells: TableGrid, years: Sequence[int]) -> Floats:
        """Return one source's rates on some cells, with a first axis for the `years` of birth if they matter."""
        if origin.law:
            return law_rates(origin.law, segment, cells, f"The law of {self.state} to {to}")
        if name := origin.reference:
            if not self.references.is_read_by_life(name, segment):
                return self._reference_rates(self.references, name, segment, cells)
            by_year = (self.references.of_generation(year) for year in years)
            return np.array([self._reference_rates(references, name, segment, cells) for references in by_year])
        transition = {"model": origin.model, "segment": segment, "state": self.state, "to": to}
        rates = _model_rates([table.filter(**transition) for table in self.model_intensities], self.layout)
        fitted = close(_table(TableGrid.of(self.layout), (to,), rates[None]), self.closure)
        return cells.counted(_on_finer_cells(fitted, cells.breaks, _lower_ends(cells))[0])

    def _reference_rates(self, references: References, name: str, segment: str, cells: TableGrid) -> Floats:
        """Return a reference's rates. Beyond the last break it keeps its own, and the closure fills what it lacks."""
        ages, own_ages = cells.entry_ages, self.layout.entry_ages
        if (
            ages is not None
            and own_ages
            and (ages[0] < own_ages[0] or ages[-1] > own_ages[-1])
            and all(grid.clock != "age" for grid in references.grids(name, segment))
        ):
            # The outer bands were added for another source. This one keeps its first and its last.
            inner = ages[(ages >= own_ages[0]) & (ages <= own_ages[-1])]
            own_cells = TableGrid(cells.clock, cells.unit, cells.breaks, inner, age_step=cells.age_step)
            rates = self._reference_rates(references, name, segment, own_cells)
            return cells.counted(rates[np.searchsorted(inner[1:-1], ages[:-1], side="right")])
        rates = references.intensities(name, segment, cells)
        is_beyond = cells.breaks[1:] > self.layout.breaks[-1] + TIME_TOLERANCE
        if np.isfinite(rates[:, is_beyond]).all():
            return rates
        at_any_age = replace(cells, attained_ages=(-np.inf, np.inf))
        trend = self._closure_rates(references, name, segment, at_any_age)
        filled = cells.counted(_joined(references.intensities(name, segment, at_any_age), trend))
        return np.where(np.isnan(rates) & is_beyond, filled, rates)

    def _closure_rates(self, references: References, name: str, segment: str, cells: TableGrid) -> Floats:
        """Return a reference's rates up to the state's last break, and those of the closure's method beyond it."""
        # The trend is fitted on the reference's own steps, however finely another source has cut the table.
        steps = with_published_breaks(TableGrid.of(self.layout), references.grids(name, segment))
        steps = replace(steps, entry_ages=cells.entry_ages, age_step=cells.age_step)
        known = _table(steps, (name,), references.intensities(name, segment, steps)[None])
        breaks = cells.breaks[cells.breaks > self.layout.breaks[-1] + TIME_TOLERANCE]
        try:
            closed = close(known, self.closure, breaks)
        except FitError as error:
            raise FitError(f"states.{self.state}.closure, reference {name}: {error}") from None
        return np.asarray(_on_finer_cells(closed, cells.breaks, _lower_ends(cells))[0])


def _joined(own: Floats, trend: Floats) -> Floats:
    """Return the `trend`, scaled in each band to go on without a jump from the last of the `own` rates so far."""
    last = np.maximum.accumulate(np.where(np.isfinite(own), np.arange(own.shape[1]), 0), axis=1)
    last_own, trend_there = np.take_along_axis(own, last, axis=1), np.take_along_axis(trend, last, axis=1)
    # A trend of 0 cannot be scaled, so the last rate is held.
    scaled = np.where(trend == 0, last_own, trend * divide(last_own, trend_there))
    return np.where(np.isnan(last_own), trend, scaled)


def _lower_ends(cells: TableGrid) -> Floats | None:
    return None if cells.entry_ages is None else cells.entry_ages[:-1]


def _table(cells: TableGrid, exits: tuple[str, ...], intensities: Floats) -> StateTable:
    return StateTable(cells.clock, cells.unit, exits, cells.breaks, _lower_ends(cells), intensities)


def _on_finer_cells(table: StateTable, breaks: Floats, entry_ages: Floats | None) -> Floats:
    """Return a table's intensities on cells and bands each of which lies within one of its own."""
    cell = np.searchsorted(table.breaks[1:-1], (breaks[:-1] + breaks[1:]) / 2)
    by_band = table.intensities if entry_ages is None else table.intensities[:, table.band(entry_ages)]
    return by_band[..., cell]


def _model_rates(tables: Sequence[pl.DataFrame], layout: Layout) -> Floats:
    """Shape the rows of one model, segment and transition as (entry ages, cells). A cell without a row is NaN."""
    ages = layout.entry_ages or (0.0, 1.0)
    rates = np.full((len(ages) - 1, len(layout.breaks) - 1), np.nan)
    for rows in (rows for rows in tables if rows.height):
        band = np.searchsorted(ages, rows["entry_age"].fill_null(0).to_numpy() - TIME_TOLERANCE)
        cell = np.searchsorted(layout.breaks, rows["x"].to_numpy() - TIME_TOLERANCE)
        rates[band, cell] = rows["intensity"].to_numpy()
    return rates
