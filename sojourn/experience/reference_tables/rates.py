"""A reference's intensities, and how they are read on other cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import ceil, inf

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.units import Unit, convert
from sojourn.study.sections.states import ClockKind, Layout

# The age or duration, in years, to which a table is carried when it is extended or reaches the end of life.
OLDEST = 200.0
# Per year. No exit is that quick, so a source that gets there has a wrong unit or scale.
HIGHEST_INTENSITY = 1e9
# A sliver of a cell, left by rounding, does not make the whole cell unknown.
_SLIVER = 1e-7


@dataclass(frozen=True)
class TableGrid:
    """The cells of a table. `breaks` are in `unit`, and `entry_ages` are the ends of the bands, in years.

    Off the age clock, rates may be wanted only between two `attained_ages`. They then count as 0 at other ages. With
    an `age_step`, each band holds the entry ages that round to one multiple of so many months, and is read there.
    """

    clock: ClockKind
    unit: Unit
    breaks: Floats
    entry_ages: Floats | None
    attained_ages: tuple[float, float] = (-inf, inf)
    age_step: int | None = None

    @classmethod
    def of(cls, layout: Layout) -> "TableGrid":
        ages = None if layout.entry_ages is None else np.array(layout.entry_ages)
        return cls(layout.kind, layout.unit, np.array(layout.breaks), ages)

    @property
    def shape(self) -> tuple[int, int]:
        """The number of bands of entry age, or 1, and the number of cells."""
        return 1 if self.entry_ages is None else self.entry_ages.size - 1, self.breaks.size - 1

    @property
    def attained_span(self) -> Floats:
        """The youngest and the oldest age that a life of these bands attains in these cells."""
        assert self.entry_ages is not None
        return self.entry_ages[[0, -1]] + self.breaks[[0, -1]] * convert(1, self.unit, "year")

    def mean_by_attained_age(self, integral: Callable[[Floats], Floats]) -> Floats:
        """Return the mean of a function of age over each band and cell, given its `integral` up to any age in years."""
        assert self.entry_ages is not None
        years = self.breaks * convert(1, self.unit, "year")
        bands = [_typical_ages(low, high, self.age_step) for low, high in pairwise(self.entry_ages)]
        counts = np.array([ages.size for ages in bands])
        means = np.diff(integral((np.concatenate(bands)[:, None] + years).clip(*self.attained_ages))) / np.diff(years)
        return np.asarray(np.add.reduceat(means, np.cumsum(counts) - counts) / counts[:, None])

    @cached_property
    def share_counted(self) -> Floats:
        """The share of each band and cell that lies between `attained_ages`."""
        if self.attained_ages == (-inf, inf):
            return np.ones(self.shape)
        share = self.mean_by_attained_age(lambda ages: ages)
        return np.where(share > _SLIVER, share, 0.0)

    def counted(self, rates: Floats) -> Floats:
        """Return what counts of `rates` that do not vary within a cell. None is needed where nothing counts."""
        return np.where(self.share_counted > 0, rates * self.share_counted, 0.0)


@dataclass(frozen=True)
class Rates:
    """Intensities per unit, constant within a cell, shaped (entry ages or 1, cells). NaN where there is none."""

    cells: TableGrid
    values: Floats

    @property
    def steps(self) -> TableGrid:
        """The table's cells, without the breaks and the entry ages at which no rate changes."""
        cells = self.cells
        ages = None if cells.entry_ages is None else _at_changes(cells.entry_ages, self.values.T)
        return replace(cells, breaks=_at_changes(cells.breaks, self.values), entry_ages=ages)

    def on(self, wanted: TableGrid) -> Floats:
        """Return the mean intensity over each wanted cell, per unit of the wanted clock.

        Taking the mean keeps l(x) exact at the breaks that both grids have.
        """
        published, per_wanted_unit = self.cells, convert(1, wanted.unit, self.cells.unit)
        _refuse_other_clock(published, wanted)
        if published.clock == "age" and wanted.clock != "age":
            return self._attained(wanted) * per_wanted_unit
        means = _means(published.breaks, self.values, wanted.breaks * per_wanted_unit)
        if published.entry_ages is not None and wanted.entry_ages is not None:
            means = _means(published.entry_ages, means.T, wanted.entry_ages).T
        return wanted.counted(means * per_wanted_unit)

    def extended(self) -> "Rates":
        """Return the table with a rate at every age and duration.

        A cell without one takes the last rate before it along the clock, or else the first after it. An entry age
        without any takes its rates from the other entry ages in the same way.
        """
        cells = self.cells
        breaks, values = _widened(cells.breaks, _filled(self.values), convert(OLDEST, "year", cells.unit))
        if cells.entry_ages is None:
            return Rates(replace(cells, breaks=breaks), values)
        ages, values = _widened(cells.entry_ages, _filled(values.T), OLDEST)
        return Rates(replace(cells, breaks=breaks, entry_ages=ages), values.T)

    def _attained(self, wanted: TableGrid) -> Floats:
        """Read a life table by duration or seniority, at the ages that the lives of each band attain."""
        breaks, known = self.cells.breaks, np.isfinite(self.values[0])

        def means(values: Floats) -> Floats:
            sums = np.append(0, np.cumsum(values * np.diff(breaks)))
            return wanted.mean_by_attained_age(lambda ages: np.interp(ages, breaks, sums))

        covered = means(known.astype(float)) > wanted.share_counted - _SLIVER
        return np.where(covered, np.maximum(means(np.where(known, self.values[0], 0.0)), 0.0), np.nan)


def _at_changes(breaks: Floats, values: Floats) -> Floats:
    """Return the first and the last break, and those at which any row of `values` changes."""
    is_same = np.isclose(values[:, 1:], values[:, :-1], rtol=_SLIVER, atol=0, equal_nan=True).all(axis=0)
    return breaks[np.pad(~is_same, 1, constant_values=True)]


def _refuse_other_clock(published: TableGrid, wanted: TableGrid) -> None:
    """Raise `InputError` unless the wanted cells tell all that the published rates depend on."""
    if published.clock != "age" and wanted.clock == "age":
        raise InputError(
            f"it is by {published.clock}, so it cannot be read on an age clock. Give the state 'entry_ages', and "
            "'clock: seniority' to count from subscription or 'clock: duration' to count from each entry."
        )
    if published.clock == "seniority" and wanted.clock == "duration":
        raise InputError("it is by seniority, and duration restarts with each stay. Give the state 'clock: seniority'.")
    needs_age = published.clock == "age" or published.entry_ages is not None
    if needs_age and wanted.clock != "age" and wanted.entry_ages is None:
        raise InputError("it depends on age. Give the state 'entry_ages'.")


def _typical_ages(low: float, high: float, step_months: int | None) -> Floats:
    """Return the ages at which a band's lives are taken to enter: the nearest step, or the middle of each year."""
    if step_months:
        return np.array([round(6 * (low + high) / step_months) * step_months / 12])
    years = max(ceil(high - low - _SLIVER), 1)
    return low + (np.arange(years) + 0.5) * (high - low) / years


def _means(breaks: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return the mean of each row's step function between the `wanted` breaks, or NaN where it is partly unknown."""

    def averages(rows: Floats) -> Floats:
        sums = np.pad(np.cumsum(rows * np.diff(breaks), axis=1), [(0, 0), (1, 0)])
        return np.diff([np.interp(wanted, breaks, row) for row in sums], axis=1) / np.diff(wanted)

    known = np.isfinite(values)
    covered = averages(known.astype(float)) > 1 - _SLIVER
    return np.where(covered, np.maximum(averages(np.where(known, values, 0.0)), 0.0), np.nan)


def _filled(values: Floats) -> Floats:
    """Replace each NaN by the last known value of its row, or by the first if none comes before."""
    filled = values.copy()
    for row in filled:
        if (known := np.flatnonzero(np.isfinite(row))).size:
            row[:] = row[known[np.maximum(np.searchsorted(known, np.arange(row.size), side="right") - 1, 0)]]
    return filled


def _widened(breaks: Floats, values: Floats, end: float) -> tuple[Floats, Floats]:
    """Add a cell that starts before 0 and one that runs to `end`, with the values of their neighbours."""
    wider = np.concatenate([[min(breaks[0], 0) - 1], breaks, [max(breaks[-1] + 1, end)]])
    return wider, np.pad(values, [(0, 0), (1, 1)], mode="edge")
