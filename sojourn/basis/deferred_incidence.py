"""Gives each deferred period its own incidence, from one that was measured on the policies of several together.

Lives fall ill at one rate whatever their period d, and are counted with the chance S(d) of outlasting it. If the period
has the share w(d) of a cell's exposure, its incidence is the pooled one times S(d) / Σ w S. The claims expected in each
cell are then the same as before.

A life whose effects make its claims last longer has a flatter S. Further effects on the incidence allow for that.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices, divide, time_before
from sojourn.core.units import convert
from sojourn.experience.effects import LifeEffect, columns_read, level_labels, life_effects, life_logs, running_effects
from sojourn.experience.state_table import DEFERRED_DAYS, LifeAxis, StateTable
from sojourn.study.sections.states import Layout
from sojourn.tables.covariates import covariate_name

_LOGS_AT_KNOTS = np.linspace(-2, 2, 21)
# Added to each cell, so that a state without any exposure still has a mean.
_NO_EXPOSURE = 1e-12


@dataclass(frozen=True)
class ExposureByPeriod:
    """The `shares` that each of the deferred periods `days` has in the exposure of one active state and segment.

    They are shaped (periods, entry ages, cells), on the study's `breaks` and the lower ends of its `entry_ages`.
    `totals` is the exposure of all periods, by entry age and cell. `column` is the header of the deferred days.
    """

    column: str
    days: Floats
    breaks: Floats
    entry_ages: Floats
    shares: Floats
    totals: Floats
    mean_entry_age: float

    @classmethod
    def of(cls, episodes: pl.DataFrame, days: Floats, layout: Layout, column: str = "") -> "ExposureByPeriod":
        """Add up the exposure of episodes that have the column `days`. An empty cell takes the mix of them all."""
        breaks, ages = np.array(layout.breaks), np.array(layout.entry_ages[:-1] if layout.entry_ages else [0.0])
        exposure = np.zeros((days.size, ages.size, breaks.size - 1))
        for (period, age), stays in episodes.group_by("days", pl.col("entry_age").fill_null(0)):
            up_to_break = time_before(breaks, stays["start"].to_numpy(), stays["stop"].to_numpy())
            exposure[np.searchsorted(days, period), _position(ages, np.array(age))] = np.diff(up_to_break).clip(0)
        totals = exposure.sum(axis=0)
        overall = exposure.sum(axis=(1, 2), keepdims=True) if exposure.any() else np.ones((days.size, 1, 1))
        # What is left of an empty cell after the subtraction is rounding.
        exposure = np.where(totals > 1e-9 * overall.sum(), exposure, overall)
        mean_entry_age = episodes["age_at_entry"].fill_null(0).sort().to_numpy().mean()
        return cls(column, days, breaks, ages, exposure / exposure.sum(axis=0), totals, float(mean_entry_age))


def split_incidence(
    active: StateTable, to: str, claim: StateTable, exposure: ExposureByPeriod, borrowed_share: Floats | None = None
) -> StateTable:
    """Return the `active` table by deferred period, with each period's own rate of the exit `to`.

    `claim` is the table of the state `to`. The `borrowed_share` of each rate was not measured on these policies, and is
    left as it is. An incidence that has an effect of the deferred period is not pooled, and is not split.
    """
    if exposure.column in columns_read(effect for effect in active.effects if effect.to == to):
        return active
    lower_ages = np.zeros(1) if active.entry_ages is None else active.entry_ages
    middles = (active.breaks[:-1] + active.breaks[1:]) / 2
    bands, cells = _position(exposure.entry_ages, lower_ages), _position(exposure.breaks[:-1], middles)
    shares = exposure.shares[:, bands][..., cells]
    hazards = _hazards_between_periods(claim, exposure, *_clocks_at_onset(active, exposure.mean_entry_age))
    factors = _factors(hazards.sum(axis=0), shares)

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
    effects = active.effects
    # An effect would multiply the borrowed rates too.
    if not np.any(kept):
        weights = exposure.totals[bands][:, cells] + _NO_EXPOSURE
        means = (np.tensordot(values, weights / weights.sum()) for values in (hazards, shares))
        effects += tuple(_effects_of_own_claims(to, claim, exposure, *means))
    return replace(active, intensities=by_period.reshape(intensities.shape), life_axes=axes, effects=effects)


def _clocks_at_onset(active: StateTable, mean_entry_age: float) -> tuple[Floats, Floats]:
    """Return the age and the seniority, in years, in the middle of each band and cell of an active table."""
    years = (active.breaks[:-1] + active.breaks[1:]) / 2 * convert(1, active.unit, "year")
    ages = active.entry_ages
    entry_age = np.array([mean_entry_age])
    if ages is not None:
        entry_age = np.append((ages[:-1] + ages[1:]) / 2, max(ages[-1], mean_entry_age))
    age = np.tile(years, (entry_age.size, 1)) if active.clock == "age" else entry_age[:, None] + years
    return age, (age - entry_age[:, None]).clip(0)


def _factors(hazards: Floats, shares: Floats) -> Floats:
    """Return each period's incidence over the pooled one. The periods run along the first axis of both arrays."""
    outlasting = np.exp(-hazards)
    return np.asarray(outlasting / (shares * outlasting).sum(axis=0))


def _hazards_between_periods(claim: StateTable, exposure: ExposureByPeriod, age: Floats, seniority: Floats) -> Floats:
    """Return each exit's cumulative intensity from the end of the first period to that of each, for a claim's baseline.

    It is shaped (exits, periods, entry ages, cells), for claims that begin at each `age` and `seniority`.
    """
    years = {"duration": np.zeros(age.shape), "age": age, "seniority": seniority}[claim.clock]
    clock = years * convert(1, "year", claim.unit) + exposure.days[:, None, None] * convert(1, "day", claim.unit)
    band = claim.band(age - seniority if claim.clock == "seniority" else age)
    # Of a table by year of birth, the middle generation is taken. A life that needs a missing rate is named later.
    bands = 1 if claim.entry_ages is None else claim.entry_ages.size
    by_generation = np.nan_to_num(claim.intensities).reshape(len(claim.exits), -1, bands, claim.breaks.size - 1)
    by_cell = by_generation[:, by_generation.shape[1] // 2] * np.diff(claim.breaks)
    hazards = np.zeros((len(claim.exits), *clock.shape))
    for exit, number in product(range(len(claim.exits)), np.unique(band)):
        cumulative = np.append(0, by_cell[exit, number].cumsum())
        hazards[exit][:, band == number] = np.interp(clock[:, band == number], claim.breaks, cumulative)
    steps = np.diff(hazards, axis=1)
    for running in running_effects(claim.effects, "seniority"):
        steps[claim.exits.index(running.to)] *= np.exp(running.at(12 * seniority))
    # Until a period ends, the claims that are seen are those of the shorter ones, so it is their rates that are known.
    periods = pl.DataFrame({covariate_name(exposure.column): exposure.days[:-1]})
    of_period = (effect for effect in life_effects(claim.effects) if effect.columns == (exposure.column,))
    relativities = np.exp(np.nan_to_num(life_logs(of_period, claim.exits, periods)))[..., None, None]
    shorter = exposure.shares.mean(axis=(1, 2), keepdims=True)[:-1]
    steps *= divide((shorter * relativities).cumsum(axis=1), shorter.cumsum(axis=0), 1.0)
    return np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0), (0, 0), (0, 0)])


def _effects_of_own_claims(
    to: str, claim: StateTable, exposure: ExposureByPeriod, hazards: Floats, shares: Floats
) -> Iterator[LifeEffect]:
    """Yield, for each effect on the claims' exits, what it changes in the split between the periods.

    `hazards`, by exit and period, and `shares`, by period, are means over the exposure.
    """
    baseline, shares = hazards.sum(axis=0)[:, None, None], shares[:, None, None]
    periods = level_labels(pl.Series(exposure.days))
    for effect in life_effects(claim.effects):
        if exposure.column in effect.columns or not effect.logs.any():
            continue
        effect = _as_curve(effect) if effect.is_line else effect
        own = baseline + hazards[claim.exits.index(effect.to), :, None, None] * np.expm1(effect.logs)
        logs = np.log(_factors(own, shares) / _factors(baseline, shares))
        yield replace(
            effect,
            to=to,
            name=f"{exposure.column}:{effect.name} ({to} → {effect.to})",
            logs=logs.reshape(-1, effect.knots.size),
            by=(exposure.column, *effect.by),
            levels=tuple((period, *level) for period, level in product(periods, effect.levels)),
        )


def _as_curve(line: LifeEffect) -> LifeEffect:
    """Return a line on knots that reach relativities far beyond any real life's, in its steepest level."""
    slopes = (line.logs[:, -1] - line.logs[:, 0]) / np.ptp(line.knots)
    steepest = np.abs(slopes).argmax()
    knots = np.sort(line.knots[0] + (_LOGS_AT_KNOTS - line.logs[steepest, 0]) / (slopes[steepest] or 1.0))
    return replace(line, logs=line.at(np.arange(len(slopes))[:, None], knots), knots=knots, is_line=False)


def _position(lower_ends: Floats, values: Floats) -> Indices:
    """Return the interval that holds each value. The first and the last are open-ended."""
    return np.asarray(np.maximum(np.searchsorted(lower_ends, values, side="right") - 1, 0))
