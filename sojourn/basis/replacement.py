"""Lays the laws, references and models of one state out on its table, and splices them with its experience."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from sojourn.basis.ages_on_entry import OLDEST_LIFE
from sojourn.basis.cells import refined, with_outer_bands, with_published_bands, with_published_breaks
from sojourn.basis.laws import follows_attained_age, law_rates
from sojourn.basis.references import StateReference
from sojourn.basis.shortfalls import Shortfall, find_shortfall
from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import FitError, InputError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.experience.closure import close, closed_breaks
from sojourn.experience.effects import Effect, read_effects
from sojourn.experience.reference_tables.library import References
from sojourn.experience.reference_tables.rates import TableGrid
from sojourn.experience.state_table import BORN, LifeAxis, StateTable
from sojourn.study.sections.states import Closure, Layout
from sojourn.study.sections.valuation import Origin

_MOST_RATES = 20_000_000
# An extended generational table also serves the lives born in the years after the valuation, for later closings.
_YEARS_AHEAD = 5


@dataclass(frozen=True)
class Replacement:
    """A state's table in one segment, before its experience is put in.

    `table` holds what the other sources add to each rate. `own_share`, shaped (exits, entry ages, cells), is the share
    of each cell that is left to the experience. Ages at entry may be rounded, to a multiple of `age_step` months.
    `borrowed_rates` is the part of `table`'s rates that comes from laws and references. `shortfalls` says what each
    reference lacks.
    """

    table: StateTable
    own_share: Floats
    age_step: int | None
    borrowed_rates: Floats
    shortfalls: Sequence[Shortfall]

    def with_experience(self, observed: StateTable | None) -> StateTable:
        """Return the whole table. Without `observed`, the cells that need it have no rate."""
        table, share = self.table, self.own_share
        own = np.nan if observed is None else _on_finer_cells(observed, table.breaks, table.entry_ages)
        generations = table.intensities.shape[1] // share.shape[1]
        added = np.tile(np.where(share > 0, share * own, 0.0), (1, generations, 1))
        from_experience = {to for to, shares in zip(table.exits, share, strict=True) if shares.any()}
        effects = [effect for effect in observed.effects if effect.to in from_experience] if observed else []
        return replace(table, intensities=table.intensities + added, effects=(*table.effects, *effects))


@dataclass(frozen=True)
class StateSources:
    """The `origins` of one state's rates, and what they are read from. `valued_on` is the study's valuation date.

    A future stay can begin between the `ages_on_entry`. With `is_entered`, another state leads to this one.
    """

    state: str
    layout: Layout
    closure: Closure | None
    origins: Sequence[Origin]
    references: References
    model_intensities: Sequence[pl.DataFrame]
    valued_on: date | float | None
    ages_on_entry: tuple[float, float] | None = None
    is_entered: bool = False
    model_effects: Sequence[pl.DataFrame] = ()

    def replacement(self, segment: str) -> Replacement:
        """Return the state's table in a segment, on cells that are as fine as its sources need."""
        layout, closure = self.layout, self.closure
        names = [origin.reference for origin in self.origins if origin.reference]
        years = self._generations(names, segment)
        # The youngest generation of a table has rates at the most ages, so it speaks for the others.
        references = {name: self._reference(name, segment, max(years, default=None)) for name in names}
        own_cells = replace(TableGrid.of(layout), breaks=closed_breaks(np.array(layout.breaks), layout.unit, closure))
        if closure and closure.method != "constant":
            own_cells = with_published_breaks(own_cells, (reference.closed_cells for reference in references.values()))
        published = [grid for reference in references.values() for grid in reference.grids]
        cells = refined(own_cells, self.origins, published, len(years) or 1, self.ages_on_entry)
        by_age = [origin for origin in self.origins if _reads_attained_age(origin, references, cells)]
        known_ages = (-np.inf, np.inf)
        if by_age:
            cells, known_ages = with_outer_bands(cells, len(years) or 1)
        for reference in references.values():
            if (ages := self._outer_entry_ages(reference)).size:
                cells = with_published_bands(cells, ages, len(years) or 1, _MOST_RATES / len(layout.exits))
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
        shortfalls = []
        for origin in self.origins:
            low, high = origin.span_on(layout.kind)
            inside = np.flatnonzero((middles > low) & (middles < high))
            if not inside.size:
                continue
            piece, breaks = slice(inside[0], inside[-1] + 1), cells.breaks[inside[0] : inside[-1] + 2]
            piece_cells = replace(cells, breaks=breaks, attained_ages=self._attained_ages(origin, own_cells))
            if origin.reference:
                shortfalls.append(find_shortfall(origin, references[origin.reference], piece_cells, self.ages_on_entry))
            for to in origin.to:
                exit = layout.exits.index(to)
                if origin.experience:
                    own_share[exit, :, piece] += piece_cells.share_counted
                else:
                    rates = modelled if origin.model else borrowed
                    rates[exit, ..., piece] += self._rates(origin, to, segment, piece_cells, years)
        for origin in by_age:
            for to in origin.to:
                borrowed[layout.exits.index(to), :, _is_outside(cells, known_ages)] = np.nan
        # Without a model the two share one array, which may be large.
        given = borrowed + modelled if any(origin.model for origin in self.origins) else borrowed
        table = replace(
            _table(cells, layout.exits, given.reshape(shape[0], -1, shape[-1])),
            closed=closure is not None,
            closing_exit=closure.exit if closure else None,
            life_axes=(LifeAxis(BORN, np.array(years, float)),) if years else (),
            effects=self._effects(segment),
        )
        return Replacement(table, own_share, cells.age_step, borrowed.reshape(table.intensities.shape), shortfalls)

    def _effects(self, segment: str) -> tuple[Effect, ...]:
        """Return the effects of the models. Each multiplies the whole of its transition."""
        modelled = dict.fromkeys((origin.model, to) for origin in self.origins if origin.model for to in origin.to)
        return tuple(
            effect
            for table in self.model_effects
            for model, to in modelled
            for effect in read_effects(table.filter(model=model, segment=segment, to=to)).get((segment, self.state), ())
        )

    def _attained_ages(self, origin: Origin, own_cells: TableGrid) -> tuple[float, float]:
        """Return the ages to which a piece is limited. The first and the last are open-ended, for the outer bands."""
        low, high = origin.attained_ages(own_cells.clock)
        if own_cells.entry_ages is None:
            return low, high
        youngest, oldest = own_cells.attained_span
        return -np.inf if low <= youngest + TIME_TOLERANCE else low, np.inf if high >= oldest - TIME_TOLERANCE else high

    def _generations(self, names: Sequence[str], segment: str) -> list[int]:
        """Return the years of birth for which the table has rates, or none if they are the same for all."""
        if not any(self.references.is_read_by_life(name, segment) for name in names):
            return []
        year = self.valued_on.year if isinstance(self.valued_on, date) else None
        alive = range(year - OLDEST_LIFE, year + _YEARS_AHEAD + 1) if year else range(0)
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
            generations = years if self.references.is_read_by_life(name, segment) else [None]
            return np.array(
                [self._reference_rates(self._reference(name, segment, born), cells) for born in generations]
            )
        transition = {"model": origin.model, "segment": segment, "state": self.state, "to": to}
        rates = _model_rates([table.filter(**transition) for table in self.model_intensities], self.layout)
        fitted = close(_table(TableGrid.of(self.layout), (to,), rates[None]), self.closure)
        return cells.counted(_on_finer_cells(fitted, cells.breaks, _lower_ends(cells))[0])

    def _reference(self, name: str, segment: str, born: int | None) -> StateReference:
        return StateReference(self.references.of_generation(born), name, segment, self.state, self.layout, self.closure)

    def _outer_entry_ages(self, reference: StateReference) -> Floats:
        """Return the ages outside the state's at which a reference is read on its own bands.

        The check on future stays knows a table by entry age by its repeating the state's first and last bands. So a
        state that can be entered keeps them, or the stays that begin beyond the reference would go unnoticed.
        """
        return np.empty(0) if self.is_entered else reference.outer_entry_ages

    def _reference_rates(self, reference: StateReference, cells: TableGrid) -> Floats:
        ages, own_ages = cells.entry_ages, self.layout.entry_ages
        if (
            ages is None
            or not own_ages
            or reference.reads_life_table
            or (ages[0], ages[-1]) == (own_ages[0], own_ages[-1])
        ):
            return reference.rates(cells)
        rates = _rates_within(reference, cells, own_ages)
        if (outer_ages := self._outer_entry_ages(reference)).size:
            reach = [*own_ages, *outer_ages]
            # A row that cannot be carried on, or that lacks a rate, leaves its lives to the state's nearest band.
            try:
                wider = _rates_within(reference, cells, reach)
            except FitError:
                wider = _rates_within(replace(reference, closure=None), cells, reach)
            rates = np.where(np.isnan(wider), rates, wider)
        return cells.counted(rates)


def _rates_within(reference: StateReference, cells: TableGrid, entry_ages: Sequence[float]) -> Floats:
    """Return a reference's rates on the bands that some `entry_ages` span. The other bands repeat the nearest one."""
    ages = cells.entry_ages
    assert ages is not None
    inner = ages[(ages >= min(entry_ages)) & (ages <= max(entry_ages))]
    rates = reference.rates(TableGrid(cells.clock, cells.unit, cells.breaks, inner, age_step=cells.age_step))
    return rates[np.searchsorted(inner[1:-1], ages[:-1], side="right")]


def _reads_attained_age(origin: Origin, references: Mapping[str, StateReference], cells: TableGrid) -> bool:
    """Return whether a source's rates, or the ends of its piece, follow age where the cells are on another clock."""
    if cells.entry_ages is None:
        return False
    if origin.by not in (None, cells.clock):
        return True
    if origin.law:
        return origin.law.name != "constant" and follows_attained_age(origin.law, cells)
    return origin.reference is not None and references[origin.reference].reads_life_table


def _is_outside(cells: TableGrid, ages: tuple[float, float]) -> Mask:
    """Return a mask of the bands whose middle is not between two ages."""
    assert cells.entry_ages is not None
    middles = (cells.entry_ages[:-1] + cells.entry_ages[1:]) / 2
    return (middles < ages[0]) | (middles > ages[1])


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
