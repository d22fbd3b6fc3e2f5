"""The figures by which the gate and the report judge a triangle. Their meanings are declared in TRIANGLE_CHECKS."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.reserving.triangles import diagnostics
from sojourn.reserving.triangles.bootstrap import BootstrapDraws, PoissonModel
from sojourn.reserving.triangles.chain_ladder import ChainLadder
from sojourn.reserving.triangles.prediction import PredictionErrors, variance_links
from sojourn.reserving.triangles.triangle import is_rounding


def fit_checks(
    fit: ChainLadder, errors: PredictionErrors, model: PoissonModel | None, draws: BootstrapDraws | None
) -> pl.DataFrame:
    """Return one row that counts the triangle's oddities, and says how well the bootstrap went."""
    triangle = fit.triangle
    totals = draws.totals if draws else np.zeros(0)
    reserve, bootstrap_gap, simulation_se = fit.reserves.sum(), None, None
    if len(totals) > 1:
        simulation_se = totals.std(ddof=1) / np.sqrt(len(totals))
        if not is_rounding(reserve, np.abs(fit.ultimates).sum()):
            bootstrap_gap = max(abs(totals.mean() - reserve) - 3 * simulation_se, 0) / abs(reserve)
    counts = {
        "unknown_cells": (triangle.past & ~triangle.known).sum(),
        "stale_origins": triangle.stale.sum(),
        "empty_origins": ((triangle.latest == 0) & fit.still_developing).sum(),
        "falls": ((triangle.increments < 0) & ~is_rounding(triangle.increments, triangle.values)).sum(),
        "links_left_out": (triangle.known_links & ~fit.used).sum(),
        "links_from_zero": (fit.used & ~variance_links(fit)).sum(),
        "negative_fitted": (model.means < 0).sum() if model else 0,
        "draws": len(totals),
        "degenerate_draws": draws.degenerate if draws else 0,
        "negative_ultimates": draws.negative_ultimates if draws else 0,
    }
    figures = {
        "tail": fit.tail,
        "last_factor": fit.factors[-1] if len(fit.factors) and fit.choices.tail is None else None,
        "scale": model.scale if model else None,
        "degenerate_share": draws.degenerate / (draws.degenerate + len(totals)) if draws else None,
        "simulation_se": simulation_se,
        "bootstrap_gap": bootstrap_gap,
    }
    return pl.select(
        *(pl.lit(int(count), pl.Int64).alias(name) for name, count in counts.items()),
        *(pl.lit(figure, pl.Float64).alias(name) for name, figure in figures.items()),
        last_sigma=pl.lit(fit.choices.last_sigma),
        no_variance=pl.lit(errors.no_variance.value if errors.no_variance else None, pl.String),
    )


def assumption_checks(
    fit: ChainLadder, pearson_residuals: Floats, means: Floats, intercept_ps: Sequence[float | None]
) -> pl.DataFrame:
    """Return one row with the tests of the model's assumptions. `intercept_ps` has a p-value or None for each link."""
    calendar = diagnostics.calendar_effect(fit)
    tested = [p_value for p_value in intercept_ps if p_value is not None]
    figures = {
        "calendar_z": calendar.z if calendar else None,
        "calendar_expected": calendar.mean if calendar else None,
        "calendar_p": calendar.p_value if calendar else None,
        # Bonferroni's bound, since every development is tested.
        "linearity_p": min(min(tested) * len(tested), 1) if tested else None,
        "residual_calendar_p": diagnostics.group_difference_p(pearson_residuals, fit.triangle.calendar),
        "residual_spread_p": diagnostics.rank_correlation_p(np.abs(pearson_residuals), np.abs(means)),
    }
    return pl.select(pl.lit(figure, pl.Float64).alias(name) for name, figure in figures.items())


def ultimates_gap(fit: ChainLadder) -> float:
    """Return the relative gap between the projected ultimates and the latest values times their factors to ultimate."""
    by_factors = (fit.triangle.latest * fit.to_ultimate[fit.triangle.last]).sum()
    return float(abs(fit.ultimates.sum() - by_factors) / max(abs(by_factors), 1))
