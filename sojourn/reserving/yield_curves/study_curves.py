"""Chooses the curves that a valuation needs, and tabulates them by month."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from sojourn.core.arrays import divide
from sojourn.core.errors import InputError
from sojourn.core.periods import months_between_closings
from sojourn.core.regulation import Regime
from sojourn.reserving.yield_curves.build import BuiltCurve, CurvesByRegime
from sojourn.reserving.yield_curves.term_structure import LONGEST_MATURITY, RolledCurve
from sojourn.study.sections.curve import Curve, describe
from sojourn.study.sections.valuation import Valuation
from sojourn.tables.yield_curves import CurveName

_MONTHS = np.arange(12 * LONGEST_MATURITY + 1)
_PARAMETERS = ("last_liquid_point", "ufr", "alpha", "llfr", "volatility_adjustment", "months_rolled")
_RATE_DECIMALS = 12

Build = Callable[[str, float | Curve], tuple[CurvesByRegime, CurvesByRegime]]
"""Builds the curve under one key of `valuation`: as the study asks for it, and without the volatility adjustment."""


class StudyCurve(NamedTuple):
    """A curve, with its `source` in words and the regime whose method extrapolates it, if one does."""

    source: str
    extrapolation: Regime | None
    built: BuiltCurve


def study_curves(options: Valuation, regime: Regime, build: Build) -> dict[CurveName, StudyCurve]:
    """Return the current and the basic curve, the locked-in one if there is one, and any versions by regime.

    The current curve takes the method of `regime` if it can. Otherwise it takes the one it has, and the gate says so.
    """
    current, basic = build("discount", options.discount)
    method = regime if regime in current else next(iter(current))
    versions = {
        CurveName.CURRENT: (describe(options.discount), current),
        CurveName.BASIC: (describe(_without_volatility_adjustment(options.discount)), basic),
    }
    curves = {name: StudyCurve(source, method, by_regime[method]) for name, (source, by_regime) in versions.items()}
    if options.locked_in is not None:
        # It was fixed on an earlier day, so it takes the latest method that the study gives it, whatever the regime.
        locked_in, _ = build("locked_in", options.locked_in)
        latest = list(locked_in)[-1]
        curves[CurveName.LOCKED_IN] = StudyCurve(
            describe(options.locked_in), latest, _rolled(locked_in[latest], options.date)
        )
    if len(current) > 1:
        for name, (source, by_regime) in versions.items():
            for version, built in by_regime.items():
                curves[CurveName(f"{name}_{version}")] = StudyCurve(source, version, built)
    return curves


def discount_factors(curves: Mapping[CurveName, StudyCurve]) -> pl.DataFrame:
    """Return each curve's discount factor and spot rate at every month. They are null beyond the curve's end."""
    years, parts = _MONTHS / 12, []
    for name, (source, _, built) in curves.items():
        log_factors = built.curve.log_factors(years)
        rates = np.expm1(divide(-log_factors, years, np.nan)).round(_RATE_DECIMALS)
        columns = {"month": _MONTHS, "factor": np.exp(log_factors), "rate": rates}
        parts.append(pl.DataFrame({"curve": name.value, **columns, "source": source}).fill_nan(None))
    return pl.concat(parts)


def curve_summaries(curves: Mapping[CurveName, StudyCurve]) -> pl.DataFrame:
    """Return a row per curve, with its source, its last month and its parameters."""
    parts = []
    for name, (source, extrapolation, built) in curves.items():
        last_month = _MONTHS[np.isfinite(built.curve.log_factors(_MONTHS / 12))][-1]
        row = pl.select(
            curve=pl.lit(name.value),
            source=pl.lit(source),
            date=pl.lit(built.date, pl.Date),
            last_month=pl.lit(last_month, pl.Int64),
            extrapolation=pl.lit(extrapolation, pl.String),
        )
        parts.append(row.with_columns(pl.lit(getattr(built, key), pl.Float64).alias(key) for key in _PARAMETERS))
    return pl.concat(parts).drop([] if CurveName.LOCKED_IN in curves else ["months_rolled"])


def curve_totals(curves: Mapping[CurveName, StudyCurve], options: Valuation, regime: Regime) -> dict[str, float]:
    """Return the figures by which the gate judges whether the curves suit the valuation."""
    current, days_apart = curves[CurveName.CURRENT], None
    if current.built.date and isinstance(options.date, datetime.date):
        days_apart = abs((current.built.date - options.date).days)
    is_from_file = isinstance(options.discount, Curve) and not options.discount.illustrative
    discounts = (options.discount, options.locked_in)
    return {
        "days_apart": days_apart or 0,
        "undated": is_from_file and days_apart is None,
        "locked_in_undated": isinstance(options.locked_in, Curve)
        and curves[CurveName.LOCKED_IN].built.months_rolled is None,
        "other_regime": current.extrapolation not in (None, regime),
        "illustrative": any(isinstance(discount, Curve) and discount.illustrative for discount in discounts),
    }


def _rolled(locked_in: BuiltCurve, valued_on: datetime.date | float) -> BuiltCurve:
    """Return the locked-in curve as seen from the valuation date. Without both dates, the gate warns."""
    if locked_in.date is None or not isinstance(valued_on, datetime.date):
        return locked_in
    if locked_in.date > valued_on:
        raise InputError(
            f"valuation.locked_in is dated {locked_in.date}, after the valuation on {valued_on}. Give the curve of the "
            "day on which the rates were locked in."
        )
    months = months_between_closings(locked_in.date, valued_on)
    curve = RolledCurve(locked_in.curve, months)
    if np.isnan(curve.log_factors(np.array([1 / 12]))).any():
        raise InputError(
            f"valuation.locked_in is dated {locked_in.date}, and ends before the month after the valuation on "
            f"{valued_on}. Give a longer curve, or an 'extrapolation'."
        )
    return replace(locked_in, curve=curve, months_rolled=months)


def _without_volatility_adjustment(discount: float | Curve) -> float | Curve:
    return discount.model_copy(update={"volatility_adjustment": False}) if isinstance(discount, Curve) else discount
