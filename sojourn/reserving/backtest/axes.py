"""The groups into which a back-test is cut: ages, durations and calendar periods."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from math import ceil, floor

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.calendar_months import anniversary, calendar_months
from sojourn.core.errors import InputError
from sojourn.core.messages import span
from sojourn.core.periods import MONTHS_IN, Calendar, span_label
from sojourn.core.ties import TIME_TOLERANCE, snap
from sojourn.data.episodes.settings import TimeScale
from sojourn.study.sections.backtest import PeriodLength
from sojourn.study.values import EPOCH, beginning_of

_MOST_PERIODS = 1_200
_OLDEST_AGE_SHOWN = 120


@dataclass(frozen=True)
class Axis:
    """Consecutive groups. Group i runs from `cuts[i]` to `cuts[i + 1]`, and is drawn at `x[i]`."""

    cuts: Floats
    x: Floats
    labels: list[str]

    @classmethod
    def of(cls, cuts: Floats) -> "Axis":
        """Return the groups between these cuts, each labelled by its two ends."""
        return cls(cuts, (cuts[:-1] + cuts[1:]) / 2, [span(low, high) for low, high in pairwise(cuts)])

    def group(self, values: Floats) -> Indices:
        """Return each value's group. The first and the last group are open-ended."""
        return np.searchsorted(self.cuts[1:-1], snap(values), side="right")


def regular_axis(low: float, high: float, step: float) -> Axis:
    """Return the groups between multiples of `step`, with `low` in the first and `high` in the last."""
    return Axis.of(step * np.arange(np.floor(snap(low / step)), np.floor(snap(high / step)) + 2))


def age_axis(low: float, high: float, step: float) -> Axis:
    """Return bands of age, kept to human ages so that a mistyped year of birth cannot stretch them over centuries."""
    low, high = np.clip([low, high], 0, _OLDEST_AGE_SHOWN).tolist()
    return regular_axis(low, high, step)


def calendar_axis(start: float, end: float, period: PeriodLength, scale: TimeScale) -> Axis:
    """Return the calendar periods that overlap (start, end]. Those of a dated extract are drawn in years."""
    length = scale.length_of(period)
    if (count := (end - start) / length) > _MOST_PERIODS:
        raise InputError(
            f"backtest: the data spans {count:,.0f} {period}s, and the limit is {_MOST_PERIODS:,}. "
            "Take a longer period, or narrow data.observed."
        )
    if not scale.dated:
        return Axis.of(length * np.arange(np.floor(snap(start / length)), np.ceil(snap(end / length)) + 1))
    calendar = Calendar(MONTHS_IN[period])
    first, last = (calendar.number(EPOCH + timedelta(days=day)) for day in (floor(start), ceil(end) - 1))
    cuts = np.array([beginning_of(calendar.first_day(number)) for number in range(first, last + 2)], float)
    first_months = calendar.months * np.arange(first, last + 1)
    middles = EPOCH.year + (first_months - 12 * EPOCH.year + calendar.months / 2) / 12
    return Axis(cuts, middles, [span_label(month, calendar.months) for month in first_months.tolist()])


def anniversary_axis(first: float, end: float, scale: TimeScale) -> Axis:
    """Return the whole years from `first` that are over by `end`, each labelled by its first day.

    In years of 365.25 days, the last may overrun a dated extract by up to a day.
    """
    year = scale.length_of("year")
    if scale.anniversaries:
        cuts = anniversary(first, 12 * np.arange(max(int(calendar_months(first, end) // 12), 0) + 1))
        labels = [str(EPOCH + timedelta(days=cut)) for cut in cuts[:-1]]
        return Axis(cuts, EPOCH.year + 0.5 + cuts[:-1] / year, labels)
    overrun = scale.length_of("day") if scale.dated else TIME_TOLERANCE
    cuts = first + year * np.arange(max((end + overrun - first) // year, 0) + 1)
    if not scale.dated:
        return Axis(cuts, cuts[:-1] + year / 2, [f"{cut:.6g}" for cut in cuts[:-1]])
    first_day = np.datetime64(int(first), "D")
    first_month = first_day.astype("datetime64[M]")
    days = (first_month + 12 * np.arange(cuts.size - 1)).astype("datetime64[D]") + (first_day - first_month)
    return Axis(cuts, EPOCH.year + 0.5 + cuts[:-1] / year, days.astype(str).tolist())
