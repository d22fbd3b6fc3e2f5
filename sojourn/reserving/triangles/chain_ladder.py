"""Volume-weighted development factors, a tail, and the projection that follows from them.

Link j runs from column j to column j + 1. With C[i, j] the cumulative value of origin i in column j, its factor is

    f[j] = Σ C[i, j + 1] / Σ C[i, j],  over the origins i whose link is used.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import FitError, InputError, nearest
from sojourn.reserving.triangles.triangle import ROUNDING_SHARE, Triangle, is_rounding
from sojourn.study.sections.chain_ladder import Choices, Tail

# A line of ln(factor − 1) whose slope is above this is flat but for rounding, and would give a tail without end.
_FLATTEST_DECAY = -1e-9
# An origin is still developing if its factor to ultimate is above this.
_STILL_DEVELOPING = 1.05
# Origins that are taken as 0% developed may hold this share of the triangle's claims.
_NEXT_TO_NOTHING = 0.05


@dataclass(frozen=True)
class ChainLadder:
    """A triangle with its development factors.

    `used` says, by origin and link, which link ratios enter the estimate. The other arrays are by link: `volumes` is
    the sum of the values at which the used links start, `estimated` is the volume-weighted factor (NaN where the
    links start or end at a total of 0 or less), and `factors` are those applied, the actuary's own included.

    Nothing is known in the first `blind_columns`. Their links have no factor, and stand at 1 in `factors`.
    """

    triangle: Triangle
    choices: Choices
    used: Mask
    volumes: Floats
    estimated: Floats
    factors: Floats
    tail: float
    blind_columns: int = 0

    @cached_property
    def future_links(self) -> Mask:
        """By origin and link, whether the link is still to come."""
        return np.asarray(np.arange(len(self.factors)) >= self.triangle.last[:, None])

    @cached_property
    def projected(self) -> Floats:
        """The triangle, filled in after each origin's last known cell."""
        square = self.triangle.values.copy()
        for j, factor in enumerate(self.factors):
            square[:, j + 1] = np.where(self.future_links[:, j], square[:, j] * factor, square[:, j + 1])
        return square

    @property
    def to_ultimate(self) -> Floats:
        """By column, the product of all later factors and the tail."""
        return np.cumprod(np.append(self.factors, self.tail)[::-1])[::-1]

    @property
    def shares_known(self) -> Floats:
        """By column, the share of the ultimate that is expected by then."""
        return np.where(np.arange(len(self.factors) + 1) < self.blind_columns, 0.0, 1 / self.to_ultimate)

    @property
    def developed(self) -> Floats:
        """The share of each origin's ultimate that is expected by now."""
        return self.shares_known[self.triangle.last]

    @property
    def still_developing(self) -> Mask:
        """The origins that should still grow by more than 5%."""
        return self.developed * _STILL_DEVELOPING < 1

    @property
    def ultimates(self) -> Floats:
        """Each origin's ultimate value."""
        return self.projected[:, -1] * self.tail

    @property
    def reserves(self) -> Floats:
        """What each origin has still to develop."""
        return self.ultimates - self.triangle.latest


class LogLine(NamedTuple):
    """A straight line through the logarithms of some values, against their position from 0."""

    intercept: float
    slope: float

    def value_at(self, position: Floats | float) -> Floats:
        """Return the value, not its logarithm, that the line gives at a position."""
        return np.asarray(np.exp(self.intercept + self.slope * position))


def chain_ladder(triangle: Triangle, choices: Choices, *, as_pattern: bool = False) -> ChainLadder:
    """Estimate a triangle's factors and tail. Raise FitError if an origin needs a factor that cannot be estimated.

    A fit `as_pattern` needs none for the first columns, if no claim is ever known so soon.
    """
    used = in_window(triangle.known_links, choices.window) & ~_excluded_links(triangle, choices)
    volumes, reached = _column_sums(triangle.values[:, :-1], used), _column_sums(triangle.values[:, 1:], used)
    estimated = np.divide(reached, volumes, out=np.full(len(volumes), np.nan), where=(volumes > 0) & (reached > 0))
    factors = estimated.copy()
    for development, factor in choices.factors.items():
        factors[_link_from(triangle, development, "factors")] = factor
    could_be_blind = _blind_columns(triangle, np.isnan(factors) & (volumes == 0) & (reached > 0))
    blind_columns = could_be_blind if as_pattern else 0
    factors[:blind_columns] = np.nan
    for j in blind_columns + np.flatnonzero(np.isnan(factors[blind_columns:])):
        # Links that go from 0 to 0, after some development has been seen, give no factor. None is needed if the origins
        # that have yet to pass this link also stand at 0.
        stays_at_zero = used[:, j].any() and volumes[j] == reached[j] == 0 and np.isfinite(estimated[:j]).any()
        yet_to_pass = triangle.last <= j
        if yet_to_pass.any() and (not stays_at_zero or triangle.latest[yet_to_pass].any()):
            cause = f"its links go from {volumes[j]:g} to {reached[j]:g}" if used[:, j].any() else "it has no link"
            raise FitError(
                f"No factor can be estimated from development {triangle.developments[j]:g}: {cause}. "
                "Take a longer step, use more links, or give that factor in 'factors'."
                + (" Bornhuetter-Ferguson and Cape Cod do not need it." if j < could_be_blind else "")
            )
    tail = _tail_factor(triangle, factors, choices.tail)
    return ChainLadder(
        triangle, choices, used, volumes, estimated, np.nan_to_num(factors, nan=1.0), tail, blind_columns
    )


def in_window(links: Mask, window: int | None) -> Mask:
    """Return the latest `window` links of each column, or all of them without a window."""
    return links if window is None else links & (links[::-1].cumsum(axis=0)[::-1] <= window)


def log_line(values: Floats) -> LogLine | None:
    """Fit a line to the logarithms of the positive values by least squares. Return None without two of them."""
    x = np.flatnonzero(values > 0)
    if len(x) < 2:
        return None
    y = np.log(values[x])
    slope = float(((x - x.mean()) * y).sum() / ((x - x.mean()) ** 2).sum())
    return LogLine(float(y.mean() - slope * x.mean()), slope)


def decay_line(triangle: Triangle, factors: Floats, tail: Tail) -> LogLine | None:
    """Fit a line to ln(factor − 1), over the factors above 1 from `tail.fit_from` on. Return None unless it falls."""
    first = 0 if tail.fit_from is None else _link_from(triangle, tail.fit_from, "tail.fit_from")
    in_fit = (np.arange(len(factors)) >= first) & (factors > 1 + ROUNDING_SHARE)
    line = log_line(np.where(in_fit, factors - 1, 0))
    return line if line and line.slope < _FLATTEST_DECAY else None


def _blind_columns(triangle: Triangle, is_from_nothing: Mask) -> int:
    """Return the number of first columns in which next to nothing is known, up to a link that starts from nothing.

    A late link may also start from nothing, if the few old origins that it rests on were slow. The younger ones then
    show that claims are known sooner.
    """
    sizes, columns = np.abs(triangle.latest), np.flatnonzero(is_from_nothing) + 1
    return max((int(j) for j in columns if sizes[triangle.last < j].sum() <= _NEXT_TO_NOTHING * sizes.sum()), default=0)


def _column_sums(values: Floats, used: Mask) -> Floats:
    """Return the sum of each column's used values. Values that cancel give exactly 0."""
    terms = np.where(used, values, 0)
    sums = terms.sum(axis=0)
    return np.where(is_rounding(sums, np.abs(terms).sum(axis=0)), 0.0, sums)


def _tail_factor(triangle: Triangle, factors: Floats, tail: Tail | None) -> float:
    """Return the tail that is given, or else the product of the factors that the line of decay extrapolates."""
    if tail is None:
        return 1.0
    if tail.factor is not None:
        return tail.factor
    if (line := decay_line(triangle, factors, tail)) is None:
        raise FitError(
            "An exponential tail needs at least two factors above 1, falling towards it. "
            "Change tail.fit_from, or give the tail as a factor."
        )
    later_links = len(factors) + np.arange(tail.periods, dtype=np.float64)
    return float(np.prod(1 + line.value_at(later_links)))


def _excluded_links(triangle: Triangle, choices: Choices) -> Mask:
    """Return, by origin and link, the link ratios that `exclude` names. Each exclusion must name a known one."""
    excluded = np.zeros_like(triangle.known_links)
    for exclusion in choices.exclude:
        links = triangle.known_links
        if exclusion.diagonal is not None:
            links &= triangle.calendar[:, 1:] == triangle.diagonal + 1 - exclusion.diagonal
        elif exclusion.origin in triangle.origins:
            links &= (np.array(triangle.origins) == exclusion.origin)[:, None]
        else:
            advice = nearest(str(exclusion.origin), triangle.origins)
            raise InputError(f"exclude: there is no origin '{exclusion.origin}'. {advice}")
        if exclusion.development is not None:
            links &= np.arange(links.shape[1]) == _link_from(triangle, exclusion.development, "exclude")
        if not links.any():
            place = ", ".join(f"{key} {value}" for key, value in exclusion if value is not None)
            raise InputError(f"exclude: no link ratio is known at {place}. A link is named by where it starts.")
        excluded |= links
    return excluded


def _link_from(triangle: Triangle, development: float, key: str) -> int:
    """Return the position of the link that starts at a development. `key` is the study's key that names it."""
    starts = triangle.developments[:-1]
    if development not in starts:
        span = f"They start at {starts[0]:g} to {starts[-1]:g}." if starts else "The triangle has one column."
        raise InputError(f"{key}: no link starts at development {development:g}. {span}")
    return starts.index(development)
