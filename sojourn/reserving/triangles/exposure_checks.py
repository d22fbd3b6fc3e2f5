"""The figures that show an exposure or a prior ratio to be in another unit, or for another period, than the claims."""

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, divide
from sojourn.reserving.triangles.expected_ratio import ExpectedRatio
from sojourn.reserving.triangles.maturity import FEW_CLAIMS, YOUNG_SHARE
from sojourn.study.sections.triangles import TriangleKeys


def exposure_checks(model: ExpectedRatio, keys: TriangleKeys) -> list[pl.Expr]:
    """Return the columns of TRIANGLE_CHECKS that judge the exposure and the prior ratio that a study gives."""
    # Counts vary at least as Poisson's law says.
    scale, columns = max(model.scale_within_origins, float(keys.holds == "counts")), []
    if keys.exposure is not None:
        jump, origin = _largest_jump(model, scale)
        columns += [
            pl.lit(jump, pl.Float64).alias("exposure_jump"),
            pl.lit(origin, pl.String).alias("jump_origin"),
            pl.lit(_shortfall(model), pl.Float64).alias("exposure_shortfall"),
        ]
    if model.prior is not None:
        exposure = model.developed_exposure.sum()
        low, high = _within_chance(model.observed_ratio * exposure, scale) / exposure
        columns.append(pl.lit(max(model.prior / high, low / model.prior, 1), pl.Float64).alias("prior_multiple"))
    return columns


def _within_chance(claims: Floats | float, scale: float) -> Floats:
    """Return the means that are two standard deviations below and above some claims, on the scale of their root."""
    root = np.sqrt(np.abs(claims))
    return np.array([np.maximum(root - np.sqrt(scale), 0), root + np.sqrt(scale)]) ** 2


def _largest_jump(model: ExpectedRatio, scale: float) -> tuple[float, str | None]:
    """Return the largest multiple by which the exposure moves between origins without its claims, and the later one.

    A jump of the claims alone does not count: a few large ones can make it, and the scale does not show by how much.
    Where an origin is too young for its claims to tell, its exposure alone is compared.
    """
    covered = np.flatnonzero(model.exposure.by_origin)
    latest, developed = model.fit.triangle.latest[covered], model.fit.developed[covered]
    exposure = model.exposure.by_origin[covered]
    low, high = (divide(claims, exposure * developed) for claims in _within_chance(latest, scale))
    growth = exposure[1:] / exposure[:-1]
    of_exposure = np.maximum(growth, 1 / growth)
    # An exposure that is too high lowers the claims per unit of it.
    of_ratio = np.where(growth > 1, divide(low[:-1], high[1:]), divide(low[1:], high[:-1]))
    is_young = (developed < YOUNG_SHARE) & (latest <= FEW_CLAIMS * scale)
    jumps = np.where(is_young[1:], of_exposure, np.minimum(of_exposure, of_ratio))
    if jumps.max(initial=1) == 1:
        return 1.0, None
    return float(jumps.max()), model.fit.triangle.origins[covered[jumps.argmax() + 1]]


def _shortfall(model: ExpectedRatio) -> float:
    """Return how far the last origin's exposure falls short of the one before, over the share of it still to run."""
    triangle, exposure = model.fit.triangle, model.exposure.by_origin
    to_run = len(triangle.origins) - (triangle.diagonal + 1) / triangle.steps_per_origin
    if to_run <= 0 or exposure.size < 2 or not exposure[-2:].all():
        return 0.0
    return float(max(1 - exposure[-1] / exposure[-2], 0) / to_run)
