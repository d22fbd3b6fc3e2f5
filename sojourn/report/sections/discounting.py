"""The discount curves: where each comes from, and how it is extrapolated."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.language import N_, _, translated
from sojourn.report.results import Results
from sojourn.study.sections.curve import Curve
from sojourn.tables.yield_curves import DISCOUNT_CURVES, DISCOUNT_FACTORS, CurveName

_TITLES = {
    CurveName.CURRENT: N_("Current"),
    CurveName.BASIC: N_("Without the adjustment"),
    CurveName.LOCKED_IN: N_("Locked in"),
    CurveName.CURRENT_2016: N_("Rules of 2016"),
    CurveName.CURRENT_2027: N_("Rules of 2027"),
}
_YEARS_TABULATED = (1, 5, 10, 20, 30, 60)
_MONTHS_DRAWN = 720


def content(results: Results) -> dict[str, Any] | None:
    valuation = results.study.valuation
    if valuation is None or not results.has(DISCOUNT_CURVES):
        return None
    study_curves = [curve for curve in (valuation.discount, valuation.locked_in) if isinstance(curve, Curve)]
    # Flat rates need no section.
    if not study_curves:
        return None
    summary = results.table(DISCOUNT_CURVES)
    is_of_another_day = summary["date"][0] not in (None, valuation.date)
    summary = summary.with_columns(
        results.translate_column(summary["source"]), formats.format_column(formats.day, summary["date"])
    )
    current = summary.row(0, named=True)
    adjusted = bool(current["volatility_adjustment"])
    has_both_regimes = CurveName.CURRENT_2027.value in summary["curve"]
    # These would repeat the current curve: that of its own regime and, without an adjustment, the basic one.
    repeats = {f"current_{current['extrapolation']}", None if adjusted else CurveName.BASIC}
    names = [name.value for name in _TITLES if name.value in summary["curve"] and name not in repeats]
    label = pl.col("curve").replace(translated(_TITLES)).alias("series")
    summary = summary.filter(pl.col("curve").is_in(names)).with_columns(label, years=pl.col("last_month") / 12)
    factors = results.table(DISCOUNT_FACTORS).filter(pl.col("curve").is_in(names)).with_columns(label)
    spots = factors.filter(pl.col("month").is_in([12 * years for years in _YEARS_TABULATED]))
    spots = spots.select("series", "rate", years=(pl.col("month") // 12).cast(pl.String))
    illustrative = any(curve.illustrative for curve in study_curves)
    quarterly = factors.filter(pl.col("month") <= _MONTHS_DRAWN, pl.col("month") % 3 == 1).drop_nulls("rate")
    chart = charts.lines(
        quarterly.select("series", x=pl.col("month") / 12, y="rate"), _("Years"), _("Annual spot rate"), y_format=".1%"
    )
    return {
        "current": current,
        "is_of_another_day": is_of_another_day,
        "locked_in": summary.filter(curve=CurveName.LOCKED_IN).row(0, named=True)
        if isinstance(valuation.locked_in, Curve)
        else None,
        "flat": not isinstance(valuation.discount, Curve),
        "illustrative": illustrative,
        "adjusted": adjusted,
        "has_both_regimes": has_both_regimes,
        "figures": [Figure(_("Spot rates (illustrative)") if illustrative else _("Spot rates"), chart)],
        "spots": formats.tabulate(
            spots.pivot("years", index="series", values="rate"),
            series=_("Spot rate at year"),
            **{str(years): (str(years), formats.interest_rate) for years in _YEARS_TABULATED},
        ),
        "parameters": formats.tabulate(
            summary,
            series=_("Curve"),
            source=_("Source"),
            date=_("Date"),
            years=(_("Ends at year"), formats.number),
            extrapolation=_("Method of"),
            last_liquid_point=(_("Liquid to year"), formats.number),
            ufr=("UFR", formats.interest_rate),
            alpha=("Alpha", lambda alpha: formats.exact(alpha and round(alpha, 6))),
            llfr=("LLFR", formats.interest_rate),
        ),
    }
