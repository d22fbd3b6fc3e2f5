"""How far the open stays' cash flows may fall from their mean, and the margin that covers it."""

from dataclasses import replace
from math import hypot, sqrt

import polars as pl
from scipy.special import ndtri

from sojourn.core.frames import exact_sum
from sojourn.core.gaps import relative_gap
from sojourn.core.intervals import z_score
from sojourn.core.mapper import Mapper
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.lives import WEIGHT
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.valuation.gate_figures import gross_size
from sojourn.reserving.valuation.portfolio import Portfolio
from sojourn.reserving.valuation.request import ValuationRequest
from sojourn.tables.valuation import MARGIN, MarginHorizon

_SCHEMA = dict.fromkeys(MARGIN.columns, pl.Float64) | {"horizon": pl.String}


def stay_variances(portfolio: Portfolio, basis: Basis, curve: DiscountCurve, mapper: Mapper = map) -> pl.DataFrame:
    """Return each stay's `best_estimate` and `variance` to run-off, and its `variance_12_months`."""
    one_year, run_off = (
        portfolio.value(ValuationRequest(basis, discount, variance=True, coverage=False), mapper).reserves
        for discount in (replace(curve, horizon=12), curve)
    )
    return run_off.select("best_estimate", "variance", variance_12_months=one_year["variance"])


def margin_table(
    variances: pl.DataFrame,
    cash_flows: pl.DataFrame,
    reserve: float,
    replicates: pl.DataFrame | None,
    level: float,
    margin_level: float | None,
) -> pl.DataFrame:
    """Return the mean, standard deviations, interval and margin of each horizon, by the normal law.

    `replicates` holds the bootstrap's reserves, if there is one. Variances add up, because lives are independent given
    the basis, and the error in the basis is independent of their future.
    """
    estimation_sd = None if replicates is None else replicates.select(pl.col("best_estimate").std()).item()
    one_year_mean = cash_flows.filter(pl.col("month") <= 12).select(exact_sum("present_value")).item()
    variance, one_year_variance = variances.select(exact_sum("variance"), exact_sum("variance_12_months")).row(0)
    rows = [
        (MarginHorizon.ONE_YEAR, *_margin_figures(one_year_mean, sqrt(one_year_variance), None, level, margin_level)),
        (MarginHorizon.RUN_OFF, *_margin_figures(reserve, sqrt(variance), estimation_sd, level, margin_level)),
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def margin_gate_figures(
    variances: pl.DataFrame, stays: pl.LazyFrame, cash_flows: pl.DataFrame, reserve: float, margins: pl.DataFrame
) -> dict[str, float]:
    """Return the figures of the table MARGIN_TOTALS."""
    grouped_reserve, variance = variances.select(exact_sum("best_estimate"), exact_sum("variance")).row(0)
    lives = stays.select(WEIGHT).collect().to_series().clip(1) if WEIGHT in stays.collect_schema() else 1
    largest_variance = variances.select((pl.col("variance") / lives).max()).item() or 0
    run_off = margins.filter(horizon=MarginHorizon.RUN_OFF).row(0, named=True)
    return {
        "grouping_gap": relative_gap(grouped_reserve - reserve, gross_size(cash_flows), decimals=8),
        "largest_life": round(largest_variance / variance, 8) if variance else 0,
        "estimation_missing": run_off["margin_level"] is not None and run_off["estimation_sd"] is None,
    }


def _margin_figures(
    mean: float, process_sd: float, estimation_sd: float | None, level: float, margin_level: float | None
) -> tuple[float | None, ...]:
    """Return one horizon's figures, in the order of the table's columns."""
    sd = hypot(process_sd, estimation_sd or 0)
    half_width = z_score(level) * sd
    deviations = (process_sd, estimation_sd, sd)
    margins = (
        None if margin_level is None or deviation is None else ndtri(margin_level) * deviation
        for deviation in deviations
    )
    return (mean, *deviations, level, mean - half_width, mean + half_width, margin_level, *margins)
