"""A table's survival and exits between any two times, exact for intensities that are constant within cells."""

from functools import cached_property

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable

# Stands in for an intensity of zero, so that the time spent in a cell tends to its width without a special case.
_TINY_INTENSITY = 1e-200


class Decrements:
    """A state's table in months, ready for projection.

    `intensities` is shaped (exits, bands of entry age, cells). `total`, their sum, and `hazard_to_cell_end`, its
    integral from the first break, are shaped (bands, cells). Each band is used from `starts` to `ends`, which bound its
    first unbroken run of rates.
    """

    def __init__(self, table: StateTable) -> None:
        self.table = table
        months_per_unit = convert(1, table.unit, "month")
        self.breaks = table.breaks * months_per_unit
        has_rates = np.isfinite(table.intensities).all(axis=0)
        cells = has_rates.shape[1]
        first_cell = has_rates.argmax(axis=1)
        is_gap = ~has_rates & (np.arange(cells) >= first_cell[:, None])
        self.starts = self.breaks[first_cell]
        self.ends = self.breaks[np.where(is_gap.any(axis=1), is_gap.argmax(axis=1), cells)]
        self.intensities = np.where(has_rates, table.intensities, 0.0) / months_per_unit
        self.total = self.intensities.sum(axis=0)
        self.hazard_to_cell_end = np.cumsum(self.total * np.diff(self.breaks), axis=1)

    def integral_after_cell(self, rate: Floats) -> Floats:
        """Return ∫ S(u) rate(u) du from the end of each cell to the end of the table, where S is survival from there.

        `rate` and the result are shaped (bands, cells).
        """
        widths = np.diff(self.breaks)
        within, staying = rate * _time_spent(self.total, widths), np.exp(-self.total * widths)
        # Summed from the far end, so that it keeps its digits where survival from the start is tiny.
        integral = np.zeros_like(within)
        for cell in range(widths.size - 1, 0, -1):
            integral[:, cell - 1] = within[:, cell] + staying[:, cell] * integral[:, cell]
        return integral


class ClockPoints:
    """Positions `x` on a table's clock, each in its band of entry age. Every result has the shape of `x`."""

    def __init__(self, decrements: Decrements, band: Indices, x: Floats) -> None:
        breaks = decrements.breaks
        cell = np.searchsorted(breaks[1:-1], x, side="right")
        self._decrements = decrements
        self._flat_cell = band * (breaks.size - 1) + cell
        self._intensity = decrements.total.take(self._flat_cell)
        self._to_cell_end = breaks[1:].take(cell) - x

    @property
    def hazard(self) -> Floats:
        """The cumulative hazard of all exits, from the table's first break."""
        at_cell_end = self._decrements.hazard_to_cell_end.take(self._flat_cell)
        return np.asarray(at_cell_end - self._intensity * self._to_cell_end)

    def exit_probability(self, to: str) -> Floats:
        """Return the probability of leaving for `to` before the table ends."""
        return self._integral(self._decrements.intensities[self._decrements.table.exits.index(to)])

    def expected_months(self) -> Floats:
        """Return the expected months in the state before the table ends."""
        return self._integral(np.ones_like(self._decrements.total))

    def _integral(self, rate: Floats) -> Floats:
        """Return ∫ S(u) rate(u) du to the end of the table: over the rest of the present cell, then beyond it."""
        beyond = self._decrements.integral_after_cell(rate).take(self._flat_cell)
        return np.asarray(rate.take(self._flat_cell) * self._months_in_cell + beyond * self._survival_to_cell_end)

    @cached_property
    def _months_in_cell(self) -> Floats:
        return _time_spent(self._intensity, self._to_cell_end)

    @cached_property
    def _survival_to_cell_end(self) -> Floats:
        return np.asarray(1 - self._intensity * self._months_in_cell)


def _time_spent(intensity: Floats, width: Floats) -> Floats:
    """Return the expected time spent in an interval of constant intensity μ: (1 − exp(−μ width)) / μ."""
    floored = np.maximum(intensity, _TINY_INTENSITY)
    return np.asarray(-np.expm1(-floored * width) / floored)
