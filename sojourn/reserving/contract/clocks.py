"""The clocks that a contract's terms follow, and the steps and the growth that they set. Times are in months."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from math import inf

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE

Term = float | str
"""A number that holds for every life, or the header of the column that gives each life its own."""


class LifeClock(IntEnum):
    """The times that run for a life. `CALENDAR` counts from the study's valuation date."""

    AGE = 0
    SENIORITY = 1
    CALENDAR = 2
    DURATION = 3
    CLAIM_DURATION = 4


Readings = Mapping[LifeClock, Floats]
"""What some lives' clocks show."""


@dataclass(frozen=True)
class Steps:
    """A multiple that changes at each of the `breaks` of a clock. There is one more multiple than there are breaks."""

    clock: LifeClock
    breaks: tuple[float, ...]
    multiples: tuple[float, ...]

    def at(self, reading: Floats, *, just_before: bool = False) -> Floats:
        """Return the multiple at each reading of the clock. On a break it is the new one, unless `just_before`."""
        nudged = reading + (-TIME_TOLERANCE if just_before else TIME_TOLERANCE)
        return np.asarray(np.take(self.multiples, np.searchsorted(self.breaks, nudged)))


@dataclass(frozen=True)
class Index:
    """Growth at a yearly `rate` from the start of a clock, smoothly or in yearly `steps`, within two caps.

    The lives' amounts are those of `amounts_age` months ago. With infinity, they are those at the clock's start.
    """

    rate: Term
    clock: LifeClock
    steps: bool = False
    max_rate: float = inf
    max_multiple: float = inf
    amounts_age: float = 0.0

    def level(self, rate: Floats | float, reading: Floats, *, just_before: bool = False) -> Floats:
        """Return the index, which starts at 1. On an anniversary it has risen, unless `just_before`."""
        years = np.maximum(reading, 0) / 12
        if self.steps:
            years = np.floor((reading + (-TIME_TOLERANCE if just_before else TIME_TOLERANCE)) / 12).clip(0)
        return np.asarray(np.minimum((1 + np.minimum(rate, self.max_rate)) ** years, self.max_multiple))

    def level_of_amounts(self, rate: Floats | float, reading_now: Floats) -> Floats:
        """Return the index that the lives' amounts already hold. A rise at that very instant is still to come."""
        return self.level(rate, np.maximum(reading_now - self.amounts_age, 0), just_before=True)
