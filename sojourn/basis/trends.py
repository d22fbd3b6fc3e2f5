"""Projects rates along the calendar, by a fitted or a stated trend or by an improvement scale.

A trend adds up to two effects to a table. One brings it from its base year to the valuation date, and the other goes on
from there.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import ceil, log1p

import numpy as np

from sojourn.basis.ages_on_entry import OLDEST_LIFE
from sojourn.basis.changes import segments_named
from sojourn.basis.improved import improved_logs
from sojourn.core.arrays import Floats
from sojourn.core.errors import InputError
from sojourn.core.units import convert
from sojourn.experience.effects import Effect, RunningEffect, running_effects
from sojourn.experience.reference_tables.improvements import Improvements
from sojourn.experience.state_table import Basis, StateTable
from sojourn.study.sections.trends import Trend
from sojourn.study.values import beginning_of, end_of

SINCE_BASE_YEAR, PROJECTED = TREND_EFFECTS = ("trend since the base year", "projected trend")
# Most open claims end within months, so the first year has a step for each quarter.
_FIRST_STEPS = (0, 3, 6, 9)

Scales = Mapping[tuple[int, str], Improvements]
"""The scale of each trend that has one, by the trend's number from 1 and by segment."""


@dataclass(frozen=True)
class Projection:
    """The study's `trends`, with their `scales` and the date from which they start."""

    trends: Sequence[Trend]
    scales: Scales
    valued_on: date | float

    def __call__(self, basis: Basis) -> Basis:
        """Return the basis with the effects of the trends. A fitted one is read from the basis itself."""
        tables = dict(basis)
        for number, trend, segment, to in projected_transitions(self.trends, basis):
            table = tables[segment, trend.state]
            if trend.scale:
                added = self._of_scale(trend, self.scales[number, segment], table, to, f"basis.trends[{number}]")
            else:
                added = self._of_slope(trend, yearly_slope(trend, table, to), to)
            tables[segment, trend.state] = replace(table, effects=(*table.effects, *added))
        return tables

    def _of_slope(self, trend: Trend, slope: float, to: str) -> Iterator[RunningEffect]:
        """Yield the steps of a log intensity that gains `slope` in a year. Each has the level of its middle."""
        if trend.base_year:
            years_past = -self._months_until(date(trend.base_year, 7, 2)) / 12
            starts = np.arange(-12 * max(ceil(years_past), 1), 1, 12, dtype=np.float64)
            logs = slope * (years_past + _middles(starts) / 12)
            yield RunningEffect(to, SINCE_BASE_YEAR, "calendar", starts, logs[None])
        if end := ceil(12 * trend.years):
            starts = np.array([start for start in (*_FIRST_STEPS, *range(12, end, 12)) if start < end] + [end], float)
            logs = slope * _years_in_full(trend, _middles(starts) / 12)
            yield RunningEffect(to, PROJECTED, "calendar", np.append(-12, starts), np.append(0, logs)[None])

    def _of_scale(
        self, trend: Trend, scale: Improvements, table: StateTable, to: str, key: str
    ) -> Iterator[RunningEffect]:
        """Yield a step for each calendar year, as a scale is published. The valuation's own year ends the past."""
        assert isinstance(self.valued_on, date) and trend.scale  # noqa: PT018
        now, base = self.valued_on.year, trend.base_year or self.valued_on.year
        years = np.arange(min(base, now), max(now + ceil(min(trend.years, OLDEST_LIFE)), base) + 1)
        if (scale.first_year or 0) > years[0] + 1:
            raise InputError(
                f"{key}.scale starts in {scale.first_year}, so it cannot carry the rates on from {years[0]}. Add the "
                "years between to its file."
            )
        changes = scale.log_changes(years.tolist())
        past = changes.cumsum(axis=1)
        past = (past - past[:, [base - years[0]]])[:, years <= now]
        weights = np.diff(_years_in_full(trend, np.arange(years[-1] - now + 1.0)))
        future = past[:, -1:] + (changes[:, years > now] * weights).cumsum(axis=1)
        ages, logs = scale.ages, np.hstack([past, future])
        if trend.scale.improves != "mu":
            ages, logs = improved_logs(table, to, ages, logs, None if trend.scale.improves else f"{key}.scale")
        starts = (round(self._months_until(date(now + 1, 1, 1))) + 12 * (years - now - 1)).astype(np.float64)
        if base != now:
            yield RunningEffect(to, SINCE_BASE_YEAR, "calendar", starts[years <= now], logs[:, years <= now], ages)
        if trend.years:
            ahead = logs[:, years >= now] - logs[:, years == now]
            yield RunningEffect(to, PROJECTED, "calendar", starts[years >= now], ahead, ages)

    def _months_until(self, day: date) -> float:
        return convert(beginning_of(day) - end_of(self.valued_on), "day", "month")


def projected_transitions(trends: Sequence[Trend], basis: Basis) -> Iterator[tuple[int, Trend, str, str]]:
    """Yield each trend's number from 1 and the trend, with each segment and exit that it projects."""
    for number, trend in enumerate(trends, 1):
        for segment in segments_named(basis, trend.segment, f"A trend of '{trend.state}'"):
            if (segment, trend.state) in basis:
                yield from ((number, trend, segment, to) for to in dict.fromkeys(trend.to))


def yearly_slope(trend: Trend, table: StateTable, to: str) -> float:
    """Return what a trend without a scale adds to the log of an intensity in a year."""
    if trend.yearly_change is not None:
        return log1p(trend.yearly_change)
    # A fitted effect is 0 from the valuation on, and the step before that has the level of its middle.
    fitted = (effect for effect in running_effects(table.effects, "calendar") if not is_trend(effect))
    return sum(float(12 * effect.logs[0, -2] / (effect.starts[-2] / 2)) for effect in fitted if effect.to == to)


def is_trend(effect: Effect) -> bool:
    """Return whether an effect is one that a trend added."""
    return isinstance(effect, RunningEffect) and effect.name in TREND_EFFECTS


def without_projection(basis: Basis) -> Basis:
    """Return the basis with its rates held as they are at the valuation date."""
    return {
        key: replace(
            table, effects=tuple(one for one in table.effects if not (is_trend(one) and one.name == PROJECTED))
        )
        for key, table in basis.items()
    }


def _years_in_full(trend: Trend, years: Floats) -> Floats:
    """Return how many years of the full trend have been gained so long after the valuation."""
    if trend.horizon is None:
        return years
    fading = (years - trend.horizon).clip(0, trend.fade)
    return np.asarray(np.minimum(years, trend.horizon) + fading - fading**2 / (2 * trend.fade or 1))


def _middles(starts: Floats) -> Floats:
    """Return the middle of each step. The last never ends, and is read at its start."""
    return np.asarray((starts + np.append(starts[1:], starts[-1])) / 2)
