"""A developed triangle as frames. What is unknown or cannot be estimated is null."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from scipy.special import ndtri

from sojourn.core.arrays import Floats
from sojourn.reserving.triangles.bootstrap import BootstrapDraws
from sojourn.reserving.triangles.chain_ladder import ChainLadder
from sojourn.reserving.triangles.expected_ratio import ExpectedRatio
from sojourn.reserving.triangles.prediction import PredictionErrors, StandardErrors
from sojourn.tables.triangles import IBNR_METHODS, CellStatus, IbnrMethod

_QUANTILE_LEVELS = {"q75": 0.75, "q95": 0.95, "q995": 0.995}
_PERCENTILES = np.array([0.005, *np.arange(1, 100) / 100, 0.995])


def origin_table(fit: ChainLadder, errors: PredictionErrors) -> pl.DataFrame:
    """Return a row per origin, with its reserve and standard errors."""
    blank = np.full(len(fit.reserves), np.nan)
    return pl.DataFrame(
        {
            "origin": fit.triangle.origins,
            "latest": fit.triangle.latest,
            "developed": fit.developed,
            "ultimate": fit.ultimates,
            "reserve": fit.reserves,
            "se": errors.run_off.by_origin if errors.run_off else blank,
            "one_year_se": errors.one_year.by_origin if errors.one_year else blank,
        },
        nan_to_null=True,
    )


def factor_table(fit: ChainLadder, errors: PredictionErrors) -> pl.DataFrame:
    """Return a row per development, for the link that starts there. The last row is the tail."""
    has_factor = np.where(fit.shares_known > 0, 1, np.nan)
    return pl.DataFrame(
        {
            "development": np.array(fit.triangle.developments, float),
            "links": np.append(fit.used.sum(axis=0), 0),
            "estimated": np.append(fit.estimated, np.nan),
            "factor": np.append(fit.factors, fit.tail) * has_factor,
            "to_ultimate": fit.to_ultimate * has_factor,
            "sigma": np.append(errors.sigmas, np.nan),
        },
        nan_to_null=True,
    )


def cell_table(fit: ChainLadder, **more_columns: Floats) -> pl.DataFrame:
    """Return a row per cell, with its status and values. Each of `more_columns` has the triangle's shape."""
    triangle = fit.triangle
    origins, developments = triangle.values.shape
    figures = {"cumulative": triangle.values, "incremental": triangle.increments, **more_columns}
    if_blank = np.where(triangle.past, CellStatus.UNKNOWN.value, CellStatus.FUTURE.value)
    return pl.DataFrame(
        {
            "origin": np.repeat(triangle.origins, developments),
            "development": np.tile(np.array(triangle.developments, float), origins),
            "calendar": triangle.calendar.ravel() + 1,
            "status": np.where(triangle.known, CellStatus.KNOWN.value, if_blank).ravel(),
            **{name: cells.ravel() for name, cells in figures.items()},
            # What belongs to a link is shown in the cell where the link ends, so the first column has none.
            "link_used": np.column_stack([np.zeros(origins, bool), fit.used]).ravel(),
        },
        nan_to_null=True,
    )


def method_table(
    fit: ChainLadder, errors: PredictionErrors, draws: BootstrapDraws | None, by_exposure: Sequence[ExpectedRatio] = ()
) -> pl.DataFrame:
    """Return a row for each method that could be applied, with the total reserve, its error and its quantiles."""
    reserve = float(fit.reserves.sum())
    rows = [] if fit.blind_columns else [_method_row(IbnrMethod.CHAIN_LADDER, reserve, None)]
    for method, error in ((IbnrMethod.MACK, errors.run_off), (IbnrMethod.MERZ_WUTHRICH, errors.one_year)):
        if error:
            rows.append(_method_row(method, reserve, error))
    if draws:
        totals = draws.totals
        quantiles = {name: float(np.quantile(totals, level)) for name, level in _QUANTILE_LEVELS.items()}
        rows.append(
            {"method": IbnrMethod.BOOTSTRAP.value, "ibnr": totals.mean(), "se": totals.std(ddof=1), **quantiles}
        )
    for model in by_exposure:
        method = IbnrMethod.CAPE_COD if model.prior is None else IbnrMethod.BORNHUETTER_FERGUSON
        rows.append(_method_row(method, float(model.reserves.sum()), model.errors) | {"ratio": model.ratio})
    schema = {
        name: pl.String if name == "method" else pl.Float64 for name in IBNR_METHODS.columns if name != "triangle"
    }
    return pl.DataFrame(rows, schema=schema).drop([] if by_exposure else ["ratio"])


def _method_row(method: IbnrMethod, reserve: float, error: StandardErrors | None) -> dict[str, Any]:
    row: dict[str, Any] = {"method": method.value, "ibnr": reserve}
    if error:
        row |= {"se": error.total, "process_se": error.process, "estimation_se": error.estimation}
        row |= {name: _quantile(reserve, error.total, level) for name, level in _QUANTILE_LEVELS.items()}
    return row


def distribution_table(draws: BootstrapDraws | None) -> pl.DataFrame:
    """Return the percentiles of the total reserve in the bootstrap, or no rows without one."""
    if draws is None:
        return pl.DataFrame(schema=dict.fromkeys(("level", "ibnr", "simulation_se"), pl.Float64))
    totals = draws.totals
    # The share of the draws below a true quantile is binomial. The error is read one standard deviation to either side.
    deviation = np.sqrt(_PERCENTILES * (1 - _PERCENTILES) / len(totals))
    low, middle, high = (np.quantile(totals, (_PERCENTILES + side * deviation).clip(0, 1)) for side in (-1, 0, 1))
    return pl.DataFrame({"level": _PERCENTILES, "ibnr": middle, "simulation_se": (high - low) / 2})


def _quantile(mean: float, se: float, level: float) -> float:
    """Return a lognormal quantile for this mean and deviation, or a normal one if the mean is 0 or less."""
    if mean <= 0:
        return float(mean + se * ndtri(level))
    log_variance = np.log1p((se / mean) ** 2)
    return float(mean * np.exp(np.sqrt(log_variance) * ndtri(level) - log_variance / 2))
