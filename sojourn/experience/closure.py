"""Carries a table on to old ages or long durations, and closes it there."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import Unit, convert
from sojourn.experience.state_table import StateTable
from sojourn.study.sections.states import Closure

# By default, a trend is fitted on so many of the last cells.
_FITTED_CELLS = 10
# A cap on the yearly intensity. It leaves nobody after a few days, and keeps a steep trend from overflowing.
_HIGHEST_INTENSITY = 1e3


def closed_breaks(breaks: Floats, unit: Unit, closure: Closure | None) -> Floats:
    """Return the breaks extended to `closure.to`, in cells as wide as the last one, but a year at most for a trend."""
    if closure is None:
        return breaks
    last, width = breaks[-1], breaks[-1] - breaks[-2]
    if closure.method != "constant":
        width = min(width, convert(1, "year", unit))
    added = int(np.ceil((closure.to - last) / width - TIME_TOLERANCE))
    return np.append(breaks, np.minimum(last + width * np.arange(1, added + 1), closure.to))


def close(table: StateTable, closure: Closure | None) -> StateTable:
    """Return the table extended to `closure.to`."""
    if closure is None:
        return table
    breaks, first = closed_breaks(table.breaks, table.unit, closure), first_fitted(table.breaks, closure.fit_from)
    added_breaks = breaks[table.breaks.size - 1 :]
    beyond = carried_on(table.intensities[..., first:], table.breaks[first:], added_breaks, table.unit, closure.method)
    intensities = np.concatenate([table.intensities, beyond], axis=-1)
    return replace(table, breaks=breaks, intensities=intensities, closed=True, closing_exit=closure.exit)


def first_fitted(breaks: Floats, fit_from: float | None) -> int:
    """Return the first of the cells on which a trend is fitted. They are at least two, if there are two."""
    cells = breaks.size - 1
    first = cells - _FITTED_CELLS if fit_from is None else int(np.searchsorted(breaks, fit_from - TIME_TOLERANCE))
    return max(min(first, cells - 2), 0)


def carried_on(intensities: Floats, breaks: Floats, added_breaks: Floats, unit: Unit, method: str) -> Floats:
    """Return the intensities between the `added_breaks`, from those between the `breaks` on the last axis.

    They hold the last intensity, or follow a trend that starts from it without a jump. One cell shows no trend.
    """
    if method == "constant" or intensities.shape[-1] == 1:
        return np.repeat(intensities[..., -1:], added_breaks.size - 1, axis=-1)
    fitted_at, wanted_at = ((ends[:-1] + ends[1:]) / 2 for ends in (breaks, added_breaks))
    per_year = convert(1, "year", unit)
    return _trend(intensities * per_year, fitted_at, wanted_at, method == "logistic") / per_year


def _trend(yearly: Floats, fitted_at: Floats, wanted_at: Floats, logistic: bool) -> Floats:
    """Extend yearly intensities along a line in their logarithm (Gompertz) or their logit (Kannisto).

    The line has the least-squares slope over the times `fitted_at`, and passes through the last of them. They run along
    the last axis of `yearly`.
    """
    if logistic and (yearly >= 1).any():
        raise FitError("A logistic closure needs yearly intensities below 1. Use 'log_linear' or 'constant'.")
    # An exit whose rate is zero somewhere has no trend, and keeps its last rate.
    has_trend = (yearly > 0).all(axis=-1, keepdims=True)
    transformed = (logit if logistic else np.log)(np.where(has_trend, yearly, 0.5))
    centred = fitted_at - fitted_at.mean()
    slope = (transformed * centred).sum(axis=-1, keepdims=True) / (centred @ centred)
    line = transformed[..., -1:] + slope * (wanted_at - fitted_at[-1])
    extended = expit(line) if logistic else np.exp(np.minimum(line, np.log(_HIGHEST_INTENSITY)))
    return np.where(has_trend, extended, yearly[..., -1:])
