"""Bornhuetter-Ferguson and Cape Cod: what is still to come follows from exposure, not from the latest value.

With e[i] the exposure of origin i, and d[i] the share of its ultimate that the chain ladder's factors expect by now,

    reserve[i] = ratio × e[i] × (1 − d[i]).

Bornhuetter-Ferguson is given the ratio. Cape Cod estimates it as Σ latest / Σ e d.

The errors are those of an over-dispersed Poisson model in which every origin has that ratio, to first order. In it
ln f[j] has the variance scale × (f[j] − 1) / (f[j] × volume[j]), and is uncorrelated with the other factors and with
the latest values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from sojourn.core.arrays import Floats, divide
from sojourn.core.errors import FitError
from sojourn.reserving.triangles.chain_ladder import ChainLadder
from sojourn.reserving.triangles.exposure import Exposure
from sojourn.reserving.triangles.prediction import StandardErrors
from sojourn.reserving.triangles.triangle import ROUNDING_SHARE, is_rounding

_CHANCE_DEVIATIONS = float(ndtri(0.995))
_MEDIAN_CHI_SQUARE = float(ndtri(0.75)) ** 2
_FEWEST_ORIGINS_FOR_BENDS = 7
# A younger origin weighs as if it were this far developed, or its chance would hide any gap.
_LEAST_DEVELOPED = 0.25


@dataclass(frozen=True)
class ExpectedRatio:
    """A chain ladder's pattern on an exposure. It is Cape Cod, unless it has a `prior` ratio.

    `prior_error` is the prior's standard error, as a share of it.
    """

    fit: ChainLadder
    exposure: Exposure
    prior: float | None = None
    prior_error: float = 0.0

    @cached_property
    def developed_exposure(self) -> Floats:
        """The exposure whose claims each complete origin should have shown by now."""
        return np.asarray(self.exposure.by_origin * self.exposure.complete * self.fit.developed)

    @cached_property
    def observed_ratio(self) -> float:
        """The ratio that the triangle shows, which is Cape Cod's."""
        claims, exposure = self.fit.triangle.latest @ self.exposure.complete, self.developed_exposure.sum()
        if claims <= 0 or exposure <= 0:
            raise FitError(
                "No ratio of claims to exposure can be estimated: the origins that have an exposure have no claims. "
                "The study's own exposure counts only for the origins that begin inside data.observed."
            )
        return float(claims / exposure)

    @property
    def ratio(self) -> float:
        """The ultimate claims that are expected of one unit of exposure."""
        return self.observed_ratio if self.prior is None else self.prior

    @property
    def reserves(self) -> Floats:
        """What each origin has still to develop."""
        return self.ratio * self.exposure.by_origin * (1 - self.fit.developed)

    @cached_property
    def means(self) -> Floats:
        """The increment that each cell has on the observed ratio. A wrong prior is no part of the claims' noise."""
        shares = np.diff(self.fit.shares_known, prepend=0.0)
        shares = np.where(np.abs(shares) <= ROUNDING_SHARE, 0, shares)
        return self.observed_ratio * np.outer(self.exposure.by_origin, shares)

    @cached_property
    def residuals(self) -> Floats:
        """Pearson's residuals. They are NaN for a cell that is not known, is left out, or has a mean of 0."""
        is_used = np.column_stack([np.ones(len(self.means), bool), self.fit.used]) & self.exposure.complete[:, None]
        misses = self.fit.triangle.increments - self.means
        misses = np.where(is_rounding(misses, self.means), 0, misses)
        return np.asarray(misses / np.sqrt(np.where(is_used & (self.means != 0), np.abs(self.means), np.nan)))

    @cached_property
    def scale(self) -> float | None:
        """The variance of an increment over its mean, or None if there are no more cells than columns."""
        counted = np.isfinite(self.residuals)
        degrees_of_freedom = counted.sum() - counted.any(axis=0).sum()
        return float(np.nansum(self.residuals**2) / degrees_of_freedom) if degrees_of_freedom > 0 else None

    @cached_property
    def errors(self) -> StandardErrors | None:
        """The standard errors of prediction to run-off, or None without a scale."""
        if self.scale is None:
            return None
        fit, reserves = self.fit, self.reserves
        factor_variances = self.scale * divide(np.abs(fit.factors - 1), fit.factors * fit.volumes)
        # By origin and link, how a reserve moves with the logarithm of a factor.
        slopes = self.ratio * (self.exposure.by_origin * fit.developed)[:, None] * fit.future_links
        ratio_variance = self.prior_error**2
        if self.prior is None:
            weights = self.developed_exposure
            slopes = slopes + np.outer(reserves, weights @ fit.future_links / weights.sum())
            ratio_variance = self.scale / (self.ratio * weights.sum())
        process = self.scale * np.abs(reserves)
        by_origin = process + slopes**2 @ factor_variances + reserves**2 * ratio_variance
        estimation = slopes.sum(axis=0) ** 2 @ factor_variances + reserves.sum() ** 2 * ratio_variance
        return StandardErrors(np.sqrt(by_origin), float(np.sqrt(process.sum())), float(np.sqrt(estimation)))

    @cached_property
    def scale_within_origins(self) -> float:
        """The scale around each origin's own ultimate, which a wrong exposure or ratio cannot swell, or else 0."""
        return self._scale_around(divide(self.fit.triangle.latest, self.fit.developed)) or 0.0

    def gap_to_recent(self) -> tuple[float, float] | None:
        """Return the ratio of the origins still to develop, and its gap beyond chance to `ratio`, as a share of that.

        Their ratio is read on a line through those of all origins, which shows a slow drift, and from their own claims,
        which show a step or a cycle. The wider gap counts. Return None if no line can be drawn.
        """
        if self.scale is None or np.count_nonzero(self.developed_exposure) < 3 or not self.reserves.any():
            return None
        gaps = [
            (ratio, float(max(abs(ratio - self.ratio) - _CHANCE_DEVIATIONS * se, 0) / self.ratio))
            for ratio, se in (self._ratio_on_line(self.scale), *self._own_recent_ratio())
        ]
        return max(gaps, key=lambda ratio_and_gap: ratio_and_gap[1])

    def _ratio_on_line(self, scale: float) -> tuple[float, float]:
        """Return the ratio of the origins still to develop on a weighted line, and its standard error."""
        weights = self.developed_exposure
        position = np.arange(weights.size) - np.average(np.arange(weights.size), weights=weights)
        recent = np.average(position, weights=np.abs(self.reserves))
        slope = (position * (weights > 0)) @ self.fit.triangle.latest / (weights @ position**2)
        # A drift swells the scale, behind which it would hide. Chance is what is left around the line.
        on_line = self.exposure.by_origin * (self.observed_ratio + slope * position)
        scale = min(scale, self._scale_around(on_line) or np.inf)
        variance = scale * self.observed_ratio * (1 / weights.sum() + recent**2 / (weights @ position**2))
        return float(self.observed_ratio + slope * recent), float(np.sqrt(variance))

    def _own_recent_ratio(self) -> Iterator[tuple[float, float]]:
        """Yield the ratio of the origins, each weighted by its claims to come, with its error, if it has one."""
        seen = self.developed_exposure > 0
        exposure, latest = self.developed_exposure[seen], self.fit.triangle.latest[seen]
        developed = self.fit.developed[seen]
        to_come = np.abs(1 - developed) / developed.clip(_LEAST_DEVELOPED)
        if exposure.size < _FEWEST_ORIGINS_FOR_BENDS or not to_come.any():
            return
        # A claim that is paid over years makes its origin vary more than its increments do. That shows in how the
        # ratios bend from one origin to the next, whose median neither a step nor a cycle moves much.
        bends = np.diff(latest / exposure, 2) ** 2 / np.convolve(1 / exposure, [1, 4, 1], "valid")
        unit_variance = max(self.scale_within_origins * self.observed_ratio, np.median(bends) / _MEDIAN_CHI_SQUARE)
        weights = to_come / (to_come @ exposure)
        yield float(weights @ latest), float(np.sqrt(unit_variance * (weights**2 @ exposure)))

    def _scale_around(self, ultimates: Floats) -> float | None:
        """Return the scale if the origins' expected ultimates were in proportion to these."""
        return replace(self, exposure=self.exposure._replace(by_origin=ultimates)).scale
