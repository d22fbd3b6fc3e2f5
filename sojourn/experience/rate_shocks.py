"""A shock that is not a plain multiple of an intensity, and so must be applied to each life's own rates."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, divide

HIGHEST_RATE = 1 - 1e-12
"""A rate of exactly 1 would be an infinite intensity."""


class Line(NamedTuple):
    """Turns a rate into `slope` times that rate, plus `offset`."""

    slope: float
    offset: float = 0.0


_UNCHANGED = Line(1.0)


@dataclass(frozen=True)
class RateShock:
    """A change to the rate 1 − exp(−intensity × `step`) of some `exits` together. `step` is in months.

    A rate follows the line `below` until the `threshold`, and the line `above` from there. The exits share the shocked
    intensity as they shared the original one, or equally where it was zero.
    """

    exits: tuple[str, ...]
    step: float
    below: Line
    threshold: float = inf
    above: Line = _UNCHANGED

    def applied_to(self, intensities: Floats, months: float) -> Floats:
        """Return the shocked intensities of its exits, which run along the first axis and are per so many `months`."""
        joint, step = intensities.sum(axis=0), self.step / months
        rate = np.minimum(-np.expm1(-joint * step), HIGHEST_RATE)
        shocked = np.where(
            rate < self.threshold, *(line.slope * rate + line.offset for line in (self.below, self.above))
        )
        added_hazard = np.log1p(-rate) - np.log1p(-np.clip(shocked, 0, HIGHEST_RATE))
        return np.asarray((joint + added_hazard / step) * divide(intensities, joint, 1 / len(self.exits)))
