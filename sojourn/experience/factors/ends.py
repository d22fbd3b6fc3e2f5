"""Decides whether a curve of seniority or of the calendar is held over its last steps.

Its last value sets the rates of all the future, and the last step alone may have few exits.
"""

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.experience.factors.design import Design
from sojourn.experience.factors.equations import Equations
from sojourn.experience.factors.exposure import FactorExposure, Sums
from sojourn.experience.factors.knots import LAST_SHARE
from sojourn.experience.factors.terms import Term

# A curve that moves by so many standard errors within its last steps is drifting, and keeps them.
_DRIFT = 3.0


def with_held_ends(exposure: FactorExposure, design: Design, equations: Equations, sums: Sums) -> Design | None:
    """Return the design in which each curve that has stopped drifting has one value over its last steps, if any has."""
    curves = (term for term in exposure.terms if term.clock and term.is_smooth)
    held = {
        term.name: shapes
        for term in curves
        if (shapes := _held_shapes(term, exposure.by_band(term, sums), design, equations)) is not None
    }
    return design.with_shapes(exposure, held) if held else None


def _held_shapes(term: Term, expected: Floats, design: Design, equations: Equations) -> Floats | None:
    events = expected.reshape(term.shape).sum(axis=0)
    first = max(int(np.flatnonzero(events[::-1].cumsum()[::-1] >= LAST_SHARE * events.sum())[-1]), 1)
    if first >= events.size - 1 or not events[first:].any():
        return None
    shapes, own = design.shapes[term.name], design.coefficients[term.name]
    mean = np.average(shapes[first:], axis=0, weights=events[first:])
    by_level = np.kron(np.eye(term.shape[0]), shapes[-1] - mean)
    variances = (by_level @ equations.covariance[own, own] * by_level).sum(axis=1)
    effects = equations.best[equations.penalties.baseline_size :]
    if ((by_level @ effects[own]) ** 2 > _DRIFT**2 * variances).any():
        return None
    return np.vstack([shapes[:first], np.tile(mean, (events.size - first, 1))])
