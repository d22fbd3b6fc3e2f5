"""Joins the graduations of all exits from a state into one consistent table."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Mask, divide
from sojourn.core.errors import FitError

# A certain exit would need an infinite intensity.
_HIGHEST_Q = 1 - 1e-9
# Newton's method stops when it is this close to q, as a share of q.
_Q_TOLERANCE = 1e-13
# Stands in for a hazard of 0 in a denominator.
_TINY = 1e-300


class CombinedExits(NamedTuple):
    """The rates of all exits from a state. Each array is shaped (exits, entry ages, cells of the clock)."""

    intensities: Floats
    q: Floats
    repaired: Mask


def combine(scales: Sequence[str], values: Sequence[Floats] | Floats, widths: Floats) -> CombinedExits:
    """Turn each exit's graduated values into intensities and probabilities that agree with one another.

    Intensities are constant within a cell, so q_j = μ_j/μ × (1 − exp(−μ × width)), where μ = Σ μ_j. `scales` says
    whether an exit's values are its "intensity" or its "q". They are kept, except where they are marked as repaired: a
    negative value is raised to 0, and values of q that sum to 1 or more are scaled to just under 1.
    """
    graduated = np.asarray(values, dtype=float)
    if not np.isfinite(graduated).all():
        raise FitError("A graduated rate is not a finite number, so the exits cannot be combined.")
    repaired = graduated < 0
    intensities = np.maximum(graduated, 0.0)
    on_q = np.array([scale == "q" for scale in scales])
    if on_q.any():
        q = intensities[on_q]
        total = q.sum(axis=0)
        repaired[on_q] |= (total > _HIGHEST_Q) & (q > 0)
        others = intensities[~on_q].sum(axis=0) * widths
        intensities[on_q] = divide(q, total) * _hazard_giving(np.minimum(total, _HIGHEST_Q), others) / widths
    return CombinedExits(intensities, probabilities(intensities, widths), repaired)


def probabilities(intensities: Floats, widths: Floats) -> Floats:
    """Return the q of each exit, from intensities whose first axis is the exits."""
    total = intensities.sum(axis=0)
    return np.asarray(divide(intensities, total) * np.minimum(-np.expm1(-total * widths), _HIGHEST_Q))


def rescaled(q: Floats, factors: Floats) -> Floats:
    """Return the q of each exit once its intensity is multiplied by its factor. The first axis is the exits."""
    total = q.sum(axis=0)
    return probabilities(divide(q, total) * -np.log1p(-np.minimum(total, _HIGHEST_Q)) * factors, np.ones(1))


def _hazard_giving(q: Floats, others: Floats) -> Floats:
    """Return the cumulative hazard H over a cell that gives the probability `q`, against other exits.

    It solves H / (H + K) × (1 − exp(−H − K)) = q, where K is the cumulative hazard `others`.
    """
    hazard = -np.log1p(-q)
    if not others.any():
        return hazard
    # The probability is concave in the hazard, so Newton's steps rise to the root without passing it.
    for _ in range(100):
        total = np.maximum(hazard + others, _TINY)
        share, leaving = hazard / total, -np.expm1(-total)
        gap = q - share * leaving
        if (gap <= _Q_TOLERANCE * q + _TINY).all():
            break
        hazard = hazard + divide(gap, (1 - share) * leaving / total + share * np.exp(-total))
    return hazard
