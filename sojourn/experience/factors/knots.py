"""Places the knots of a curve, and the steps of seniority and of the calendar."""

from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.experience.effects import RunningClock

LAST_SHARE = 0.2
"""The least share of the exits that gives the last value of a curve in time, which holds for all the future."""
_KNOTS = 16
# A curve is drawn on the logarithm of a column that is more skewed than this.
_SKEWED = 0.5
# Short in the first years of a policy, where selection wears off.
_SENIORITY_STEPS = np.array([0, 3, 6, 12, 18, 24, 36, 48, 60, 72, 96, 120, 144, *range(180, 1200, 36)], float)
_CALENDAR_MONTHS = (1, 3, 6, 12, 24, 60, 120)
_MOST_CALENDAR_STEPS = 16


class Knots(NamedTuple):
    """The rising points `at` which an effect has values. A curve that needs no bend is a straight line in `scaled`."""

    at: Floats
    scaled: Floats


def curve_knots(values: Floats) -> Knots:
    """Return evenly spaced knots, on the logarithm of a skewed amount. A few far values do not stretch them."""
    low, high = np.quantile(values, [0.01, 0.99])
    if low == high:
        low, high = values.min(), values.max()
    # An amount that can be 0 is moved up by its usual size.
    shift = 0.0 if values.min() > 0 else np.median(values[values > values.min()]) - values.min()
    usual = values.clip(low, high)
    is_log = _skewness(usual) > max(_SKEWED, abs(_skewness(np.log(usual + shift))))
    ends = np.array([values.min(), low, high, values.max()])
    least, low, high, most = np.log(ends + shift) if is_log else ends
    margin = (high - low) / 3
    scaled = np.linspace(max(least, low - margin), min(most, high + margin), _KNOTS)
    return Knots(np.exp(scaled) - shift if is_log else scaled, scaled)


def _skewness(values: Floats) -> float:
    gaps = values - values.mean()
    squares = gaps * gaps
    return float((squares * gaps).mean() / squares.mean() ** 1.5)


def step_edges(clock: RunningClock, first: float, last: float) -> Floats:
    """Return the edges, in whole months, of the steps that cover the months observed from `first` to `last`.

    Those of the calendar count back from the valuation, which is month 0.
    """
    inner = _SENIORITY_STEPS if clock == "seniority" else _calendar_grid(first, last, first, last)
    low, high = round(first), max(round(last), round(first) + 1)
    return np.array([low, *inner[(inner > low) & (inner < high)], high], float)


def step_knots(clock: RunningClock, edges: Floats) -> Knots:
    """Return the middles of the steps. Selection fades, so a curve of seniority is drawn on its logarithm."""
    middles = (edges[:-1] + edges[1:]) / 2
    return Knots(middles, np.log1p(middles.clip(0) / 12) if clock == "seniority" else middles)


def steps_to_valuation(edges: Floats) -> Floats:
    """Return the calendar's edges up to the valuation: without any later ones, and with more if they end before it."""
    grid = _calendar_grid(edges[0], edges[-1], edges[-1], 0)
    return np.array([*edges[edges < 0], *grid[(grid > edges[-1]) & (grid < 0)], 0], float)


def _calendar_grid(first: float, last: float, low: float, high: float) -> Floats:
    """Return the multiples from `low` to `high` of the step that suits an experience from `first` to `last`."""
    months = round(last) - round(first)
    step = next((step for step in _CALENDAR_MONTHS if months <= step * _MOST_CALENDAR_STEPS), months // 8)
    return np.asarray(step * np.arange(np.ceil(low / step), np.floor(high / step) + 1))


def between_knots(knots: Floats, positions: Floats) -> tuple[Indices, Floats]:
    """Return the knot below each position, and its share of the way to the next. Beyond the ends that is not 0 to 1."""
    below = np.searchsorted(knots[1:-1], positions, side="right")
    return below, (positions - knots[below]) / np.diff(knots)[below]


def read_between(knots: Floats, rows: Floats, positions: Floats) -> Floats:
    """Return `rows`, which has one for each knot, read on straight lines that go on beyond the ends."""
    below, share = between_knots(knots, positions)
    return np.asarray(rows[below] * (1 - share[:, None]) + rows[below + 1] * share[:, None])
