"""The things by which residuals are tested, each cut into a few groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Indices
from sojourn.experience.effects import RunningClock, level_labels
from sojourn.experience.factors.knots import LAST_SHARE
from sojourn.tables.covariates import covariate_name
from sojourn.tables.unmodelled import Omission

GROUPS = 8
"""The most groups into which a clock or a column of numbers is cut."""
# In months. They are closest where selection wears off.
_SENIORITY_CUTS = np.array([6.0, 12, 24, 36, 60, 96, 144, 240])
_SELECTION_FADES_IN_MONTHS = 24
_CURVE_KNOTS = 4
# A column with no more numbers than this holds codes or a few options, which need follow no order.
_FEW_NUMBERS = 6
# The rarer levels are pooled.
_MOST_LEVELS = 30
# A number beyond these quantiles is read as if it were on them, so that a mistyped one cannot set a slope.
_EXTREMES = (0.001, 0.999)


class Candidate(NamedTuple):
    """Something that may move the rates: the calendar, seniority, or the `column` with this header."""

    check: Omission
    column: str | None = None

    @property
    def name(self) -> str:
        """Its name in a formula."""
        return self.column or self.check.removeprefix("unmodelled_")

    @property
    def clock(self) -> RunningClock | None:
        """The clock that it runs on, unless it is a column."""
        return None if self.column else "calendar" if self.check == Omission.CALENDAR else "seniority"


@dataclass(frozen=True)
class Grouping:
    """How a candidate is cut in one state: between `cuts`, or else by `levels`. A last group holds the rest.

    The calendar is in months from the valuation, and seniority in months. A column of numbers is held within `bounds`,
    and is on the scale of its logarithm if it `is_logged`.
    """

    candidate: Candidate
    cuts: Floats | None = None
    levels: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-np.inf, np.inf)
    is_logged: bool = False

    @classmethod
    def of_clock(cls, candidate: Candidate, months: Floats) -> "Grouping":
        """Cut the calendar or seniority, given the `months` that it shows at each exit."""
        if candidate.check == Omission.CALENDAR:
            return cls(candidate, np.unique(quantile_cuts(months).round()))
        latest = max(np.quantile(months, 1 - LAST_SHARE), _SENIORITY_CUTS[0])
        return cls(candidate, _SENIORITY_CUTS[: np.searchsorted(_SENIORITY_CUTS, latest, side="right")])

    @classmethod
    def of_column(cls, candidate: Candidate, values: pl.Series) -> "Grouping":
        """Cut a column by its commonest levels, or at its quantiles."""
        is_amount = candidate.check == Omission.AMOUNT
        if not values.dtype.is_numeric() or not (is_amount or values.n_unique() > _FEW_NUMBERS):
            counts = level_labels(values).alias("level").value_counts()
            commonest = counts.sort("count", "level", descending=[True, False])["level"].head(_MOST_LEVELS)
            return cls(candidate, levels=tuple(commonest))
        numbers = values.drop_nulls().cast(pl.Float64).to_numpy()
        is_logged = is_amount and bool(numbers.min() > 0)
        positions = np.log(numbers) if is_logged else numbers
        low, high = np.quantile(positions, _EXTREMES, method="nearest")
        return cls(candidate, quantile_cuts(positions), bounds=(low, high), is_logged=is_logged)

    @property
    def size(self) -> int:
        """The number of groups."""
        return 1 + (len(self.levels) if self.cuts is None else self.cuts.size + 1)

    def positions(self, lives: pl.DataFrame) -> Floats:
        """Return where each life stands on a column's scale, or the number of its level. It is NaN for the rest."""
        values = lives[covariate_name(self.candidate.name)]
        if self.cuts is None:
            numbered = level_labels(values).replace_strict(self.levels, range(len(self.levels)), default=None)
            return numbered.cast(pl.Float64).to_numpy()
        numbers = values.cast(pl.Float64)
        return (numbers.log() if self.is_logged else numbers).to_numpy().clip(*self.bounds)

    def group(self, positions: Floats) -> Indices:
        """Return the group of each position."""
        group = positions if self.cuts is None else np.searchsorted(self.cuts, positions)
        return np.where(np.isnan(positions), self.size - 1, group).astype(np.intp)

    def shapes(self, middles: Floats) -> tuple[Floats, ...]:
        """Return the shapes to try, as (groups, shapes): the likeliest one alone, then a curve that includes it.

        `middles` is each group's mean position, or NaN if it is empty. Levels have no order, so only one set of shapes.
        """
        if self.cuts is None:
            return (np.eye(self.size),)
        is_selection = self.candidate.check == Omission.SENIORITY
        likeliest = line(np.exp(-middles.clip(0) / _SELECTION_FADES_IN_MONTHS) if is_selection else middles)
        known = middles[np.isfinite(middles)]
        knots = np.unique(known[np.linspace(0, known.size - 1, _CURVE_KNOTS).round().astype(int)])
        hats = np.nan_to_num([np.interp(middles, knots, peak) for peak in np.eye(knots.size)]).T
        return likeliest, np.hstack([likeliest, hats])


def line(middles: Floats) -> Floats:
    """Return a straight line over a range of 1, shaped (groups, 1). It is 0 in the empty groups."""
    spread = np.nanmax(middles) - np.nanmin(middles)
    return np.nan_to_num((middles - np.nanmean(middles)) / (spread or 1))[:, None]


def quantile_cuts(values: Floats, allowed: Floats | None = None, more: Sequence[float] = ()) -> Floats:
    """Return the cuts that share the values evenly among `GROUPS`, and those at any `more` quantiles.

    Each is moved up to the next `allowed` one.
    """
    cuts = np.quantile(values, [*np.arange(1, GROUPS) / GROUPS, *more], method="lower")
    if allowed is not None:
        cuts = allowed[np.searchsorted(allowed[:-1], cuts)]
    # Most lives may share the highest value, which must still stand apart from the lower ones.
    highest = values.max()
    return np.unique(np.where(cuts < highest, cuts, values.max(where=values < highest, initial=values.min())))
