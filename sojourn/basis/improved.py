"""Turns a change in the yearly chance of leaving, q, into the change in the intensity, μ = −ln(1 − q).

The two are alike while q is small. At q = 0.4, a fall of 10% in q is one of 12.6% in μ.
"""

from math import ceil

import numpy as np

from sojourn.basis.ages_on_entry import OLDEST_LIFE
from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import InputError
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable

# A q this high marks the end of life. It is not improved, and no other is raised beyond it.
_CERTAIN = 0.9999
_MOST_BANDS_READ = 30
# No mortality reaches an intensity of 1 a year at most ages below this one.
_OLD_AGE = 80


def improved_logs(table: StateTable, to: str, ages: Floats, logs: Floats, key: str | None) -> tuple[Floats, Floats]:
    """Return whole ages, and the log ratios of an exit's intensity at each that multiply its q by exp(`logs`).

    `logs` has a row for each of the bands that start at `ages`. With the scale's `key`, an exit is refused if it is too
    quick for a yearly q to be meant.
    """
    whole_ages, yearly = _by_attained_age(table, to)
    if key and (young := yearly[whole_ages < _OLD_AGE]).size and np.median(young) > 1:
        raise InputError(
            f"{key}: most lives leave for '{to}' within a year, so a change in q would move the intensity far more. "
            f"Set {key}.improves to 'mu', or to 'q' if that is meant."
        )
    factors = np.exp(logs[np.searchsorted(ages[1:], whole_ages, side="right")])
    intensities = np.broadcast_to(yearly[:, None], factors.shape)
    q = -np.expm1(-intensities)
    ratios = divide(-np.log1p(-np.minimum(q * factors, _CERTAIN)), intensities, factors)
    return whole_ages, np.log(np.where(q < _CERTAIN, ratios, 1.0))


def _by_attained_age(table: StateTable, to: str) -> tuple[Floats, Floats]:
    """Return the whole ages at which an exit has rates, and its yearly intensity over each year of age.

    Where that differs by age at entry, the median is taken. A table without any rate counts as 0 at all ages.
    """
    entry_ages = np.arange(float(OLDEST_LIFE)) if table.entry_ages is None else table.entry_ages
    entry_ages = entry_ages[:: ceil(entry_ages.size / _MOST_BANDS_READ)]
    ages = np.arange(OLDEST_LIFE + 1.0)
    origins = np.zeros(entry_ages.size) if table.clock == "age" else entry_ages
    years = ages[:, None] + (np.arange(12) + 0.5) / 12 - origins[:, None, None]
    cells = np.searchsorted(table.breaks, years * convert(1, "year", table.unit))
    rates = np.pad(
        table.intensities[table.exits.index(to), table.band(entry_ages)], [(0, 0), (1, 1)], constant_values=np.nan
    )
    by_month = rates[np.arange(entry_ages.size)[:, None, None], cells] * convert(1, "year", table.unit)
    yearly = divide(np.nansum(by_month, axis=2), np.isfinite(by_month).sum(axis=2), np.nan)
    is_known = np.isfinite(yearly).any(axis=0)
    return (
        (ages[is_known], np.nanmedian(yearly[:, is_known], axis=0)) if is_known.any() else (ages, np.zeros(ages.size))
    )
