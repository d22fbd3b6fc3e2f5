"""Finds a fall in exits or in new claims over the last months observed, and the delay that would explain it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import ceil
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtr

from sojourn.core.arrays import Floats, divide
from sojourn.core.ties import snap
from sojourn.core.units import DAYS
from sojourn.data.episodes.settings import TimeScale
from sojourn.experience.effects import life_effects
from sojourn.experience.expected import expected_exits
from sojourn.experience.stays import CENSORED
from sojourn.reserving.unmodelled.cells import Segment
from sojourn.reserving.unmodelled.poisson import PoissonFit, Term
from sojourn.study.sections.recording_delays import RecordingDelay

_MONTHS_COMPARED = 36
_LENGTHS_OF_FALL = (1, 2, 3, 4, 6, 9, 12)
_FEWEST_EARLIER_MONTHS, _FEWEST_EARLIER_EXITS = 8, 30
# A delay empties the last month. A milder fall is left to the test of the calendar.
_HIGHEST_LAST_RATIO = 0.8
# Expected exits change smoothly, so a part of the stays tells them.
_MOST_MONTHS_AT_RISK = 500_000
_LONGEST_DELAY_DAYS = 365
# The share of exits that are recorded at once under any delay, so that one early record does not rule it out.
_RECORDED_AT_ONCE = 0.02


class Monthly(NamedTuple):
    """The `times` of some exits, and those `expected` in each month between the rising `cuts`, up to a multiple."""

    cuts: Floats
    times: Floats
    expected: Floats


@dataclass(frozen=True)
class Fall:
    """The last `months` before the time `end` have `actual` exits, where the earlier ones foretold `expected`."""

    end: float
    months: int
    actual: int
    expected: float
    delay: RecordingDelay

    @property
    def missing(self) -> float:
        """The number of exits that are not yet recorded."""
        return self.expected - self.actual


class DelayOutcome(NamedTuple):
    """The number of exits compared, the p-value or None if they are too few, and the fall if it is significant."""

    exits: int
    p_value: float | None
    fall: Fall | None = None


def last_months(first: float, end: float, scale: TimeScale) -> Floats:
    """Return the rising cuts of the whole months that end at `end`, back to the time `first` at most."""
    back = np.arange(-_MONTHS_COMPARED, 1)
    cuts = end + back * scale.length_of("month")
    if scale.dated:
        # Exits often heap on one day of the month, so each month must hold that day once.
        days = pl.Series([ceil(end)] * back.size, dtype=pl.Int32).cast(pl.Date)
        cuts = days.dt.offset_by(pl.Series([f"{months}mo" for months in back])).to_physical().to_numpy().astype(float)
    return np.asarray(cuts[snap(cuts) >= first])


def monthly_exits(segments: Sequence[Segment], scale: TimeScale) -> Mapping[str, Monthly]:
    """Return each exit of a state over the last months of its experience."""
    starts = snap(np.concatenate([stays.origin + stays.start * stays.own_unit for _, stays in segments]))
    stops = np.concatenate([stays.ends for _, stays in segments])
    cuts, exits = last_months(starts.min(), stops.max(), scale), segments[0].table.exits
    months_at_risk = (stops - np.maximum(starts, cuts[0])).clip(0).sum() / scale.length_of("month")
    step = max(ceil(months_at_risk / _MOST_MONTHS_AT_RISK), 1)
    expected, exit_codes = np.zeros((len(exits), cuts.size - 1)), []
    for table, stays in segments:
        # A fitted curve of the calendar would bend to the very fall that is looked for.
        table = replace(table, effects=tuple(life_effects(table.effects)))
        pieces, month = stays.take(slice(None, None, step)).split(cuts)
        expected += [np.bincount(month, own, cuts.size - 1) for own in expected_exits(table, pieces)[0]]
        has_rate = expected_exits(table, stays)[1][stays.exit, np.arange(stays.exit.size)]
        exit_codes.append(np.where(has_rate, stays.exit, CENSORED))
    exit = np.concatenate(exit_codes)
    return {to: Monthly(cuts, stops[exit == code], expected[code] * step) for code, to in enumerate(exits)}


def monthly_onsets(times: Floats, first: float, end: float, scale: TimeScale) -> Monthly:
    """Return the new claims of an extract that has no lives at risk, where only the months' lengths are expected."""
    cuts = last_months(first, end, scale)
    # A claim that begins on a cut belongs to the day after it.
    times = times + scale.dated / 2
    return Monthly(cuts, times, np.diff(cuts) * (times > cuts[0]).sum() / max(end - cuts[0], 1e-9))


def find_fall(monthly: Monthly, level: float, day: float) -> DelayOutcome:
    """Set the last months against the trend of the earlier ones, whose scatter says how large a fall chance can make.

    `level` is the p-value below which a fall is significant, and `day` the length of one on the extract's scale.
    """
    cuts, times, expected = monthly
    month = np.searchsorted(cuts, times) - 1
    actual = np.bincount(month[(month >= 0) & (month < expected.size)], minlength=expected.size) * (expected > 0)
    lengths = [
        length
        for length in _LENGTHS_OF_FALL
        if np.count_nonzero(expected[:-length]) >= max(_FEWEST_EARLIER_MONTHS, 2 * length)
        and actual[:-length].sum() >= _FEWEST_EARLIER_EXITS
    ]
    if not lengths:
        return DelayOutcome(int(actual.sum()), None)
    months = np.arange(expected.size)
    trend = Term(months, np.column_stack([np.ones(months.size), np.linspace(-0.5, 0.5, months.size)]))
    without = PoissonFit(actual.astype(float), expected, [trend])
    fits = {
        length: PoissonFit(
            actual.astype(float), expected, [trend, Term(months, 1.0 * (months >= months[-length])[:, None])]
        )
        for length in lengths
    }
    gains = {length: 2 * (fit.loglik - without.loglik) * (fit.logs[1][-1] < 0) for length, fit in fits.items()}
    length = max(gains, key=gains.__getitem__)
    foretold = expected * np.exp(fits[length].logs[0])
    degrees = np.count_nonzero(expected[:-length]) - 2
    dispersion = max(divide((actual - foretold) ** 2, foretold)[:-length].sum() / degrees, 1.0)
    p_value = min(len(lengths) * float(stdtr(degrees, -np.sqrt(max(gains[length], 0) / dispersion))), 1.0)
    if p_value >= level or actual[-1] > _HIGHEST_LAST_RATIO * foretold[-1]:
        return DelayOutcome(int(actual.sum()), p_value)
    delay = _likeliest_delay(cuts / day, times / day, foretold)
    length = min(max(length, round(delay.days_cut / DAYS["month"])), lengths[-1])
    fall = Fall(cuts[-1], length, int(actual[-length:].sum()), float(foretold[-length:].sum()), delay)
    return DelayOutcome(int(actual.sum()), p_value, fall)


def _likeliest_delay(cuts: Floats, times: Floats, foretold: Floats) -> RecordingDelay:
    """Return the delay under which the exits of each day are likeliest. `cuts` and `times` are in days."""
    days_ago = np.arange(0.5, cuts[-1] - cuts[0])
    expected = (foretold / np.diff(cuts))[np.searchsorted(cuts, cuts[-1] - days_ago) - 1]
    ages = np.ceil(snap(cuts[-1] - times)).astype(np.intp) - 1
    actual = np.bincount(ages[times <= cuts[-1]].clip(0), minlength=days_ago.size)[: days_ago.size]

    def loglik(delay: RecordingDelay) -> float:
        recorded = 1 - (1 - _RECORDED_AT_ONCE) * delay.unrecorded(days_ago)
        return float((actual * np.log(recorded) - expected * recorded).sum())

    grid = product(("fixed", "exponential"), range(1, _LONGEST_DELAY_DAYS + 1))
    return max((RecordingDelay(days=days, law=law) for law, days in grid), key=loglik)
