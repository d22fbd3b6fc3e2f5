"""Reads each life's own rates shortly before the valuation, for the exits and the claims that are not yet known."""

import numpy as np

from sojourn.basis.trajectories import Particulars, Relativities
from sojourn.core.arrays import Floats
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.lives import LifeTerms

_CLOCKS = {"age": LifeClock.AGE, "duration": LifeClock.DURATION, "seniority": LifeClock.SENIORITY}


class PastRates:
    """The monthly intensities of some lives in their stay on one table, each times the life's own relativities."""

    def __init__(self, own: LifeTerms, table: StateTable) -> None:
        age, first_band = own.readings[LifeClock.AGE], own.first_band(table)
        by_entry = 0 if table.clock == "seniority" else table.band((age - own.readings[LifeClock.DURATION]) / 12)
        months = convert(1, table.unit, "month")
        self._band, self._has_band = np.maximum(first_band + by_entry, 0), first_band >= 0
        self._clock, self._breaks = own.readings[_CLOCKS[table.clock]], table.breaks * months
        self._intensities = np.pad(table.intensities / months, [(0, 0), (0, 0), (1, 1)], constant_values=np.nan)
        known = Particulars(seniority=own.readings[LifeClock.SENIORITY], columns=own.lives)
        self._relativities = Relativities(table, age, known)

    def at(self, months_ago: Floats) -> Floats:
        """Return the intensities so long before the valuation, shaped (exits, lives). NaN where a life has none."""
        cell = np.searchsorted(self._breaks, self._clock - months_ago, side="right")
        relativities = self._relativities.at(np.arange(cell.size), -months_ago)
        return np.where(self._has_band, self._intensities[:, self._band, cell] * relativities, np.nan)
