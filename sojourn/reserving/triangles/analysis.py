"""Develops a study's triangles by every method, and gives the tables of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from sojourn.core.errors import InputError
from sojourn.reserving.triangles.bootstrap import bootstrap, poisson_model
from sojourn.reserving.triangles.chain_ladder import ChainLadder, chain_ladder
from sojourn.reserving.triangles.checks import assumption_checks, fit_checks, ultimates_gap
from sojourn.reserving.triangles.diagnostics import intercept_p
from sojourn.reserving.triangles.expected_ratio import ExpectedRatio
from sojourn.reserving.triangles.exposure import Exposure
from sojourn.reserving.triangles.exposure_checks import exposure_checks
from sojourn.reserving.triangles.maturity import unseen_share
from sojourn.reserving.triangles.prediction import PredictionErrors, predict, variance_links, weighted_deviations
from sojourn.reserving.triangles.tables import cell_table, distribution_table, factor_table, method_table, origin_table
from sojourn.reserving.triangles.triangle import TriangleAsRead
from sojourn.study.sections.triangles import TriangleKeys
from sojourn.tables.table import Table
from sojourn.tables.triangles import (
    DEVELOPMENT_FACTORS,
    IBNR,
    IBNR_DISTRIBUTION,
    IBNR_METHODS,
    TRIANGLE_CHECKS,
    TRIANGLE_FRAMES,
    TRIANGLES,
)


@dataclass(frozen=True)
class DevelopedTriangle:
    """One triangle's tables, without the column `triangle`, and the `gaps` that are 0 when it adds up."""

    tables: dict[Table, pl.DataFrame]
    gaps: Sequence[float]


def develop(
    source: TriangleAsRead, keys: TriangleKeys, seed: int, exposure: Exposure | None, reserved_on: date | None
) -> DevelopedTriangle:
    """Develop one triangle as the study asks. `reserved_on` is the valuation date, if it feeds the late claims."""
    triangle, is_chain_ladder = source.triangle, keys.method == "chain_ladder"
    fit = chain_ladder(triangle, keys, as_pattern=not is_chain_ladder)
    model = None
    if exposure and keys.uses_exposure:
        model = ExpectedRatio(fit, exposure, keys.prior_ratio, keys.prior_error)
    if is_chain_ladder:
        tables = analyse(fit, 12 // keys.months, keys.draws, seed, [model] if model else [])
    elif model is None:
        raise InputError("give each origin's 'exposure'. The study has no dated active lives to take it from.")
    else:
        tables = analyse_by_exposure(model)
    if is_chain_ladder and reserved_on:
        unseen = unseen_share(fit, exposure, keys.origin_months, reserved_on)
        tables[TRIANGLE_CHECKS] = tables[TRIANGLE_CHECKS].with_columns(unseen_share=unseen)
    tables[TRIANGLE_CHECKS] = tables[TRIANGLE_CHECKS].with_columns(
        *(exposure_checks(model, keys) if model else ()),
        unread_columns=pl.lit(", ".join(source.unread_columns) or None, pl.String),
        rows_outside=pl.lit(source.rows_outside, pl.Int64),
        lowest_count_factor=pl.lit(fit.factors.min(initial=1) if keys.holds == "counts" else None, pl.Float64),
    )
    tables[TRIANGLE_FRAMES] = pl.select(
        first_month=pl.lit(triangle.first_month, pl.Int64), diagonal=pl.lit(triangle.diagonal, pl.Int64)
    )
    gaps = [ultimates_gap(fit)]
    each_row_is_one_claim = keys.path and keys.holds == "counts" and "value" not in keys.columns
    if source.rows_inside is not None and each_row_is_one_claim:
        gaps.append(abs(triangle.latest.sum() - source.rows_inside))
    return DevelopedTriangle(tables, gaps)


def stacked_tables(triangles: Mapping[str, DevelopedTriangle]) -> dict[Table, pl.DataFrame]:
    """Return each table with the rows of all the triangles, under their names in the column `triangle`."""
    parts: dict[Table, list[pl.DataFrame]] = {}
    for name, developed in triangles.items():
        for table, rows in developed.tables.items():
            named = rows.select(pl.repeat(name, rows.height).alias("triangle"), pl.all())
            parts.setdefault(table, []).append(named)
    return {table: _in_declared_order(table, pl.concat(frames, how="diagonal")) for table, frames in parts.items()}


def _in_declared_order(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(name for name in table.columns if name in rows.columns)


def largest_gap(triangles: Mapping[str, DevelopedTriangle]) -> float:
    """Return the largest gap of any triangle. One that is not a number counts as 100%, so that it closes the gate."""
    gaps = [gap for developed in triangles.values() for gap in developed.gaps]
    return float(np.nan_to_num(gaps, nan=1.0).max())


def analyse(
    fit: ChainLadder, steps_a_year: int, draws: int, seed: int, beside: Sequence[ExpectedRatio] = ()
) -> dict[Table, pl.DataFrame]:
    """Return the tables of one chain ladder, with its errors, its bootstrap, its tests, and any totals `beside` it."""
    errors = predict(fit, steps_a_year)
    model = poisson_model(fit)
    all_draws = bootstrap(fit, model, draws, seed) if model and draws else None
    # A standard deviation needs two draws.
    usable_draws = all_draws if all_draws and all_draws.reserves.shape[1] > 1 else None
    intercept_ps = [intercept_p(fit, link) for link in range(len(fit.factors))]

    blank_cells = np.full(fit.projected.shape, np.nan)
    blank_column = blank_cells[:, 0]
    has_own_sigma = (errors.sigmas > 0) & (variance_links(fit).sum(axis=0) > 1)
    mack_residuals = weighted_deviations(fit) / np.where(has_own_sigma, errors.sigmas, np.nan)
    pearson_residuals = model.residuals / np.sqrt(model.scale) if model and model.scale else blank_cells
    means = model.means if model else blank_cells
    cells = cell_table(
        fit,
        projected=np.where(fit.triangle.known, np.nan, fit.projected),
        fitted=np.where(np.isfinite(pearson_residuals), means, np.nan),
        mack_residual=np.column_stack([blank_column, mack_residuals]),
        pearson_residual=pearson_residuals,
    )

    bootstrap_mean = usable_draws.reserves.mean(axis=1) if usable_draws else blank_column
    bootstrap_se = usable_draws.reserves.std(axis=1, ddof=1) if usable_draws else blank_column
    origins = origin_table(fit, errors).rename({"reserve": "ibnr"})
    return {
        IBNR: origins.with_columns(
            bootstrap_mean=pl.Series(bootstrap_mean, nan_to_null=True),
            bootstrap_se=pl.Series(bootstrap_se, nan_to_null=True),
        ),
        IBNR_METHODS: method_table(fit, errors, usable_draws, beside),
        IBNR_DISTRIBUTION: distribution_table(usable_draws),
        DEVELOPMENT_FACTORS: factor_table(fit, errors).with_columns(
            intercept_p=pl.Series([*intercept_ps, None], dtype=pl.Float64)
        ),
        TRIANGLES: cells,
        TRIANGLE_CHECKS: fit_checks(fit, errors, model, all_draws).hstack(
            assumption_checks(fit, pearson_residuals, means, intercept_ps)
        ),
    }


def analyse_by_exposure(model: ExpectedRatio) -> dict[Table, pl.DataFrame]:
    """Return the same tables by Bornhuetter-Ferguson or Cape Cod. Mack's errors and the bootstrap do not apply."""
    fit, triangle, no_figure = model.fit, model.fit.triangle, pl.lit(None, pl.Float64)
    no_errors, blank_cells = PredictionErrors(np.full(len(fit.factors), np.nan)), np.full(model.means.shape, np.nan)
    residuals = model.residuals / np.sqrt(model.scale) if model.scale else blank_cells
    to_come = (fit.shares_known - fit.developed[:, None]) * (model.ratio * model.exposure.by_origin)[:, None]
    is_projected = np.arange(to_come.shape[1]) > triangle.last[:, None]
    recent_ratio, ratio_gap = model.gap_to_recent() or (None, None)
    checks = fit_checks(fit, no_errors, None, None).hstack(assumption_checks(fit, residuals, model.means, ()))
    # Cape Cod stands beside Bornhuetter-Ferguson, to show what the prior does.
    models = [model] if model.prior is None else [model, replace(model, prior=None)]
    return {
        IBNR: origin_table(fit, no_errors)
        .drop("reserve")
        .with_columns(
            exposure=model.exposure.by_origin,
            ultimate=triangle.latest + model.reserves,
            ibnr=model.reserves,
            se=model.errors.by_origin if model.errors else no_figure,
            bootstrap_mean=no_figure,
            bootstrap_se=no_figure,
        ),
        IBNR_METHODS: method_table(fit, no_errors, None, models),
        IBNR_DISTRIBUTION: distribution_table(None),
        DEVELOPMENT_FACTORS: factor_table(fit, no_errors).with_columns(intercept_p=no_figure),
        TRIANGLES: cell_table(
            fit,
            projected=np.where(is_projected, triangle.latest[:, None] + to_come, np.nan),
            fitted=np.where(np.isfinite(residuals), model.means, np.nan),
            mack_residual=blank_cells,
            pearson_residual=residuals,
        ),
        TRIANGLE_CHECKS: checks.with_columns(
            empty_origins=pl.lit(0, pl.Int64),
            scale=pl.lit(model.scale, pl.Float64),
            recent_ratio=pl.lit(recent_ratio, pl.Float64),
            ratio_gap=pl.lit(ratio_gap, pl.Float64),
        ),
    }
