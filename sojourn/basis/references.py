"""Reads a reference for a state, with the state's closure carrying it on from its last rate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sojourn.basis.cells import in_steps, with_published_breaks
from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import FitError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.closure import carried_on, first_fitted
from sojourn.experience.reference_tables.library import References
from sojourn.experience.reference_tables.published import PublishedTable
from sojourn.experience.reference_tables.rates import OLDEST, Rates, TableGrid
from sojourn.study.sections.states import Closure, Layout


@dataclass(frozen=True)
class StateReference:
    """The reference `name` in one segment and generation, as a state with this `layout` and `closure` reads it.

    The closure works on the reference's own cells and clock, so the state's breaks have no bearing on the rates.
    """

    references: References
    name: str
    segment: str
    state: str
    layout: Layout
    closure: Closure | None

    @cached_property
    def grids(self) -> list[TableGrid]:
        """The steps in the rates of each file behind the reference."""
        return self.references.grids(self.name, self.segment)

    @property
    def reads_life_table(self) -> bool:
        return any(grid.clock == "age" for grid in self.grids)

    @cached_property
    def published(self) -> TableGrid:
        """The cells of its file, or those of the continuance table of which it is a share."""
        return with_published_breaks(self._table.cells, self.grids)

    @property
    def outer_entry_ages(self) -> Floats:
        """The ends of its own bands that lie outside the state's entry ages."""
        ages, inner = self.published.entry_ages, self.layout.entry_ages
        if ages is None or not inner or self.reads_life_table:
            return np.empty(0)
        return ages[(ages < inner[0] - TIME_TOLERANCE) | (ages > inner[-1] + TIME_TOLERANCE)]

    @cached_property
    def closed_cells(self) -> TableGrid:
        """The published cells, followed by as many as the closure can need. None is longer than a year."""
        assert self.closure is not None
        cells = self.published
        end = convert(self.closure.to, self.layout.unit, cells.unit)
        if self._is_on_other_clock:
            end = convert(OLDEST, "year", cells.unit)
        last, step = cells.breaks[-1], max(cells.breaks[-1] - cells.breaks[-2], convert(1, "month", cells.unit))
        added = last + step * np.arange(1, np.ceil((end - last) / step) + 1)
        return replace(cells, breaks=in_steps(np.append(cells.breaks, added), 12, cells.unit))

    def own_rates(self, cells: TableGrid) -> Floats:
        """Return the reference's intensities on some cells, with NaN where it has none."""
        return self.references.intensities(self.name, self.segment, cells)

    def rates(self, cells: TableGrid) -> Floats:
        """Return the same, with the closure's after its last one. A blank before that stays NaN."""
        rates = self.own_rates(cells)
        if self.closure is None or not np.isnan(rates).any():
            return rates
        try:
            return np.where(np.isnan(rates), self._closed(self.closure, cells).on(cells), rates)
        except FitError as error:
            raise FitError(f"states.{self.state}.closure, reference {self.name}: {error}") from None

    def is_closed(self, cells: TableGrid) -> Mask:
        """Return whether each rate on some cells is the closure's."""
        return np.asarray(np.isnan(self.own_rates(cells)) & ~np.isnan(self.rates(cells)))

    def is_held_against_trend(self, cells: TableGrid) -> Mask:
        """Return whether `extend` holds the last rate in each cell, where the closure would have followed a trend."""
        declared = self.references.declared
        if self.closure is None or self.closure.method == "constant" or not any(r.extend for r in declared.values()):
            return np.zeros(cells.shape, bool)
        plain = {name: reference.model_copy(update={"extend": False}) for name, reference in declared.items()}
        # Every method fills the same cells, and the constant one is never refused.
        unextended = replace(
            self, references=replace(self.references, declared=plain), closure=Closure(to=self.closure.to)
        )
        return np.asarray(unextended.is_closed(cells) & ~np.isnan(self.own_rates(cells)))

    @property
    def _table(self) -> PublishedTable:
        declared = self.references.declared[self.name]
        return self.references.table(declared.part_of or declared.rest_of or self.name, self.segment)

    @property
    def _is_on_other_clock(self) -> bool:
        return self.published.clock == "age" and self.layout.kind != "age"

    def _closed(self, closure: Closure, wanted: TableGrid) -> Rates:
        """Return the reference on its `closed_cells`, with each entry age carried on from its own last rate.

        What the `wanted` cells do not read is left as it is, so that a trend that cannot be fitted there does no harm.
        """
        breaks, unit, cells = self.published.breaks, self.published.unit, self.closed_cells
        fit_from, needed_until = None, np.inf
        if not self._is_on_other_clock:
            fit_from = None if closure.fit_from is None else convert(closure.fit_from, self.layout.unit, unit)
            needed_until = convert(wanted.breaks[-1], wanted.unit, unit)
        closed, rows = self.own_rates(cells), self.own_rates(self.published)
        ends = [_after_last(np.isfinite(own)) for own in rows]
        longest = int(np.argmax(ends))
        select = self._table.select if fit_from is None else None
        first_ultimate = breaks.size if select is None else int(np.searchsorted(breaks, select - TIME_TOLERANCE))
        for band, (row, end, is_read) in enumerate(zip(closed, ends, _bands_read(cells, wanted), strict=True)):
            if not (is_read and end and breaks[end] < needed_until - TIME_TOLERANCE):
                continue
            # Selection wearing off is no trend. The rows end on the same ultimate rates, and the longest has the most.
            is_ultimate = end > first_ultimate and np.isclose(rows[band, end - 1], rows[longest, ends[longest] - 1])
            own, last = (rows[longest], ends[longest]) if is_ultimate else (rows[band], end)
            earliest = max(_after_last(np.isnan(own[:last])), first_ultimate if is_ultimate else 0)
            first = max(first_fitted(breaks[: last + 1], fit_from), earliest)
            fitted, method = own[first:last], closure.method
            fitted_breaks = breaks[first : last + 1] + (breaks[end] - breaks[last])
            # Many life tables end above the level at which the logistic curve stops rising.
            if method == "logistic" and cells.clock == "age" and fitted.max() >= convert(1, unit, "year"):
                method = "constant"
            is_added = cells.breaks[1:] > breaks[end] + TIME_TOLERANCE
            added_breaks = np.append(breaks[end], cells.breaks[1:][is_added])
            row[is_added] = carried_on(fitted, fitted_breaks, added_breaks, unit, method)
        return Rates(cells, closed)


def _after_last(is_marked: Mask) -> int:
    """Return the position that follows the last marked cell, or 0 if none is."""
    return int(np.flatnonzero(is_marked).max(initial=-1)) + 1


def _bands_read(cells: TableGrid, wanted: TableGrid) -> Mask:
    """Return whether each band of `cells` shares some entry ages with the `wanted` cells."""
    if cells.entry_ages is None or wanted.entry_ages is None:
        return np.ones(cells.shape[0], bool)
    return np.asarray((cells.entry_ages[1:] > wanted.entry_ages[0]) & (cells.entry_ages[:-1] < wanted.entry_ages[-1]))
