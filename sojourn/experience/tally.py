"""Adds stays up into events and exposure by cell, under any weights on the lives."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from sojourn.core.arrays import Floats, Indices
from sojourn.experience.estimators.rates import cell_rates
from sojourn.experience.observed import Observed
from sojourn.experience.stays import CENSORED, StayArrays
from sojourn.study.sections.states import Layout


@dataclass(frozen=True)
class CellGrid:
    """Rows of cells between `breaks`, in which a stay makes at most five terms, however many cells it crosses.

    The terms are added into a flat array whose shape is (2 + exits, rows, breaks):

    - Plane 0 takes the stay's time in its first cell and in its last.
    - Plane 1 takes +1 at the first cell that it crosses whole, and −1 after the last. The running sum is the number of
      stays that cross each cell whole. These are whole numbers, so a cell that nobody reaches has exactly no exposure.
    - Each later plane counts one exit.
    """

    exits: int
    rows: int
    breaks: Floats

    @property
    def size(self) -> int:
        """The length of the flat array of sums."""
        return (2 + self.exits) * self.rows * self.breaks.size

    def terms(self, stays: StayArrays, row: Indices) -> tuple[Indices, Indices, Floats]:
        """Return each term's position in the flat array, its stay and its value. `row` is the row of each stay."""
        breaks, plane = stays.timeline.align(self.breaks), self.rows * self.breaks.size
        stay = np.flatnonzero((stays.stop > breaks[0]) & (stays.start < breaks[-1]))
        start, stop = np.maximum(stays.start[stay], breaks[0]), np.minimum(stays.stop[stay], breaks[-1])
        first, last = np.searchsorted(breaks, start, side="right") - 1, np.searchsorted(breaks, stop) - 1
        row_start, exit = row[stay] * breaks.size, stays.exit[stay]
        crosses, leaves = last > first, (exit != CENSORED) & (stays.stop[stay] <= breaks[-1])
        ones = np.ones(stay.size)
        parts = [
            (row_start + first, stay, np.minimum(stop, breaks[first + 1]) - start),
            ((row_start + last)[crosses], stay[crosses], (stop - breaks[last])[crosses]),
            ((plane + row_start + first + 1)[crosses], stay[crosses], ones[crosses]),
            ((plane + row_start + last)[crosses], stay[crosses], -ones[crosses]),
            (((2 + exit) * plane + row_start + last)[leaves], stay[leaves], ones[leaves]),
        ]
        positions, term_stays, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        return positions, term_stays, values

    def sums(self, stays: StayArrays, row: Indices) -> Floats:
        """Return the flat array of sums, with each stay counted once."""
        positions, _, values = self.terms(stays, row)
        return np.bincount(positions, values, self.size).astype(float)

    def cells(self, sums: Floats) -> tuple[Floats, Floats]:
        """Return the exposure, shaped (rows, cells), and the events, shaped (exits, rows, cells)."""
        planes = sums.reshape(2 + self.exits, self.rows, -1)[..., :-1]
        return planes[0] + np.cumsum(planes[1], axis=1) * np.diff(self.breaks), planes[2:]


class CellTally:
    """One state's crude rates in one segment, as a function of the weights of all the study's lives.

    The counts are linear in the weights, so each resample costs one product by a sparse matrix. The Aalen-Johansen q
    is computed only `with_q`, since most graduations do without it.
    """

    def __init__(self, stays: StayArrays, layout: Layout, lives: int, with_q: bool) -> None:
        bands = len(layout.entry_ages) - 1 if layout.entry_ages else 1
        self._layout, self._grid = layout, CellGrid(len(layout.exits), bands, np.array(layout.breaks))
        positions, term_stays, values = self._grid.terms(stays, stays.band)
        self._sums_by_life = csr_array((values, (positions, stays.life[term_stays])), shape=(self._grid.size, lives))
        self._breaks = stays.timeline.align(self._grid.breaks)
        self._counts_by_band = [
            self._counts_by_time(stays.take(stays.band == band), lives) for band in range(bands if with_q else 0)
        ]

    def observed(self, weights: Floats) -> Observed:
        """Return the experience in which each life counts as many times as its weight. It has no intervals."""
        exposure, events = self._grid.cells(self._sums_by_life @ weights)
        q, not_computed = np.full((2, *events.shape), np.nan)
        begins_empty = np.zeros(exposure.shape, bool)
        for band, (times, counts_by_life) in enumerate(self._counts_by_band):
            if exposure[band].any():
                counts = (counts_by_life @ weights).reshape(-1, times.size)
                entries, censored, exits = counts[0], counts[1], counts[2:]
                q[:, band] = cell_rates(times, entries, exits, censored, self._breaks, variance=False).q
                begins_empty[band] = self._breaks[:-1] < times[entries > 0][0]
        return Observed(self._layout, exposure, events, q, not_computed, not_computed, not_computed, begins_empty)

    def _counts_by_time(self, stays: StayArrays, lives: int) -> tuple[Floats, csr_array]:
        """Return the distinct times, and a matrix with a column per life.

        Its rows count the entries at each time, then the censorings, then each exit.
        """
        times, time = np.unique(np.append(stays.start, stays.stop), return_inverse=True)
        kind = np.append(np.zeros_like(stays.exit), stays.exit + 2)
        shape = ((2 + self._grid.exits) * times.size, lives)
        return times, csr_array((np.ones(kind.size), (kind * times.size + time, np.tile(stays.life, 2))), shape=shape)
