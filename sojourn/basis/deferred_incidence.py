"""Gives each deferred period its own incidence, from one that was measured on the policies of several together.

Lives fall ill at one rate whatever their period d, and are counted with the chance S(d) of outlasting it. If the period
has the share w(d) of a cell's exposure, its incidence is the pooled one times S(d) / Σ w S. The claims expected in each
cell are then the same as before.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, time_before
from sojourn.core.units import convert
from sojourn.experience.state_table import DEFERRED_DAYS, LifeAxis, StateTable
from sojourn.study.sections.states import Layout


@dataclass(frozen=True)
class ExposureByPeriod:
    """The `shares` that each of the deferred periods `days` has in the exposure of one active state and segment.

    They are shaped (periods, entry ages, cells), on the study's `breaks` and the lower ends of its `entry_ages`.
    """

    days: Floats
    breaks: Floats
    entry_ages: Floats
    shares: Floats
    mean_entry_age: float

    @classmethod
    def of(cls, episodes: pl.DataFrame, days: Floats, layout: Layout) -> "ExposureByPeriod":
        """Add up the exposure of episodes that have the column `days`. An empty cell takes the mix of them all."""
        breaks, ages = np.array(layout.breaks), np.array(layout.entry_ages[:-1] if layout.entry_ages else [0.0])
        exposure = np.zeros((days.size, ages.size, breaks.size - 1))
        for (period, age), stays in episodes.group_by("days", pl.col("entry_age").fill_null(0)):
            up_to_break = time_before(breaks, stays["start"].to_numpy(), stays["stop"].to_numpy())
            exposure[np.searchsorted(days, period), _position(ages, np.array(age))] = np.diff(up_to_break).clip(0)
        overall = exposure.sum(axis=(1, 2), keepdims=True) if exposure.any() else np.ones((days.size, 1, 1))
        # What is left of an empty cell after the subtraction is rounding.
        exposure = np.where(exposure.sum(axis=0) > 1e-9 * overall.sum(), exposure, overall)
        mean_entry_age = episodes["age_at_entry"].fill_null(0).sort().to_numpy().mean()
        return cls(days, breaks, ages, exposure / exposure.sum(axis=0), float(mean_entry_age))


def split_incidence(
    active: StateTable, to: str, claim: StateTable, exposure: ExposureByPeriod, borrowed_share: Floats | None = None
) -> StateTable:
    """Return the `active` table by deferred period, with each period's own rate of the exit `to`.

    `claim` is the table of the state `to`. The `borrowed_share` of each rate was not measured on these policies, and is
    left as it is.
    """
    lower_ages = np.zeros(1) if active.entry_ages is None else active.entry_ages
    middles = (active.breaks[:-1] + active.breaks[1:]) / 2
    shares = exposure.shares[:, _position(exposure.entry_ages, lower_ages)][
        ..., _position(exposure.breaks[:-1], middles)
    ]
    outlasting = _chance_of_outlasting(claim, exposure.days, *_clocks_at_onset(active, exposure.mean_entry_age))
    factors = outlasting / (shares * outlasting).sum(axis=0)

    axes, intensities = active.life_axes, active.intensities
    # The exit to another claim state may have been split already.
    if not axes or axes[0].column != DEFERRED_DAYS:
        axes, intensities = (
            (LifeAxis(DEFERRED_DAYS, exposure.days), *axes),
            np.tile(intensities, (exposure.days.size, 1)),
        )
    by_period = intensities.reshape(len(active.exits), exposure.days.size, -1, *factors.shape[1:]).copy()
    exit = active.exits.index(to)
    kept = 0.0 if borrowed_share is None else np.nan_to_num(borrowed_share[exit]).reshape(by_period.shape[2:])
    by_period[exit] *= kept + (1 - kept) * factors[:, None]
    return replace(active, intensities=by_period.reshape(intensities.shape), life_axes=axes)


def _clocks_at_onset(active: StateTable, mean_entry_age: float) -> tuple[Floats, Floats]:
    """Return the age and the seniority, in years, in the middle of each band and cell of an active table."""
    years = (active.breaks[:-1] + active.breaks[1:]) / 2 * convert(1, active.unit, "year")
    ages = active.entry_ages
    entry_age = np.array([mean_entry_age])
    if ages is not None:
        entry_age = np.append((ages[:-1] + ages[1:]) / 2, max(ages[-1], mean_entry_age))
    age = np.tile(years, (entry_age.size, 1)) if active.clock == "age" else entry_age[:, None] + years
    return age, (age - entry_age[:, None]).clip(0)


def _chance_of_outlasting(claim: StateTable, days: Floats, age: Floats, seniority: Floats) -> Floats:
    """Return the chance of lasting each of these `days`, once the first has passed, for each age and seniority."""
    years = {"duration": np.zeros(age.shape), "age": age, "seniority": seniority}[claim.clock]
    clock = years * convert(1, "year", claim.unit) + days[:, None, None] * convert(1, "day", claim.unit)
    band = claim.band(age - seniority if claim.clock == "seniority" else age)
    # Of a table by year of birth, the middle generation is taken. A life that needs a missing rate is named later.
    bands = 1 if claim.entry_ages is None else claim.entry_ages.size
    by_generation = np.nan_to_num(claim.intensities).sum(axis=0).reshape(-1, bands, claim.breaks.size - 1)
    by_cell = by_generation[len(by_generation) // 2] * np.diff(claim.breaks)
    hazard = np.zeros(clock.shape)
    for number in np.unique(band):
        cumulative = np.append(0, by_cell[number].cumsum())
        hazard[:, band == number] = np.interp(clock[:, band == number], claim.breaks, cumulative)
    return np.asarray(np.exp(hazard[0] - hazard))


def _position(lower_ends: Floats, values: Floats) -> Indices:
    """Return the interval that holds each value. The first and the last are open-ended."""
    return np.asarray(np.maximum(np.searchsorted(lower_ends, values, side="right") - 1, 0))
