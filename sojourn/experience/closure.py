"""Carries a table on to old ages or long durations, and closes it there."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from sojourn.core.arrays import Floats
from sojourn.core.errors import FitError
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable
from sojourn.study.sections.states import Closure

# By default, a trend is fitted on so many of the last cells.
_FITTED_CELLS = 10
# A cap on the yearly intensity. It leaves nobody after a few days, and keeps a steep trend from overflowing.
_HIGHEST_INTENSITY = 1e3


def closed_breaks(breaks: Floats, closure: Closure | None) -> Floats:
    """Return the breaks extended to `closure.to`, in cells as wide as the last one."""
    if closure is None:
        return breaks
    last, width = breaks[-1], breaks[-1] - breaks[-2]
    added = int(np.ceil((closure.to - last) / width - TIME_TOLERANCE))
    return np.append(breaks, np.minimum(last + width * np.arange(1, added + 1), closure.to))


def close(table: StateTable, closure: Closure | None, added_breaks: Floats | None = None) -> StateTable:
    """Return the table extended to `closure.to`, by the `added_breaks` or else in cells as wide as its last one.

    The added cells hold the last intensity, or follow a trend that starts from it without a jump.
    """
    if closure is None:
        return table
    breaks = closed_breaks(table.breaks, closure) if added_breaks is None else np.append(table.breaks, added_breaks)
    added = breaks.size - table.breaks.size
    middles = (breaks[:-1] + breaks[1:]) / 2
    fitted_cells = table.breaks.size - 1
    if closure.method == "constant":
        beyond = np.repeat(table.intensities[..., -1:], added, axis=-1)
    else:
        first = max(fitted_cells - _FITTED_CELLS, 0)
        if closure.fit_from is not None:
            first = int(np.searchsorted(table.breaks, closure.fit_from - TIME_TOLERANCE))
        per_year = convert(1, "year", table.unit)
        yearly = table.intensities[..., first:] * per_year
        beyond = (
            _trend(yearly, middles[first:fitted_cells], middles[fitted_cells:], closure.method == "logistic") / per_year
        )
    intensities = np.concatenate([table.intensities, beyond], axis=-1)
    return replace(table, breaks=breaks, intensities=intensities, closed=True, closing_exit=closure.exit)


def _trend(yearly: Floats, fitted_at: Floats, wanted_at: Floats, logistic: bool) -> Floats:
    """Extend yearly intensities along a line in their logarithm (Gompertz) or their logit (Kannisto).

    The line has the least-squares slope over the times `fitted_at`, and passes through the last of them. `yearly` is
    shaped (exits, entry ages, fitted cells).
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
