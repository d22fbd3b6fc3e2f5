"""The tariff: the premiums of new lives, by age at subscription."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.tables.valuation import TARIFF


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(TARIFF):
        return None
    has_products = results.study.products is not None
    series = pl.col("segment") + ", " + pl.col("product") if has_products else pl.col("segment")
    tariff = results.largest_segments(TARIFF).with_columns(series=series, x="entry_age")
    x_title = _("Age at subscription")
    figures = [
        Figure(
            _("Pure premium for one year, with its interval"),
            charts.lines(tariff.with_columns(y="pure_premium"), x_title, _("Amount")),
        ),
        Figure(
            _("Level yearly premium"),
            charts.lines(tariff.select("x", "series", y="level_premium"), x_title, _("Amount")),
        ),
    ]
    points = tariff.select("series", x="mean_duration", y="incidence", label=pl.col("entry_age")).drop_nulls()
    if points.height:
        chart = charts.scatter(points, _("Mean duration of a claim (months)"), _("Claims a year"))
        figures.append(Figure(_("Incidence against mean duration, by age"), chart))
    has_own_terms = results.table(TARIFF)["terms"].is_not_null().any()
    return {
        "has_own_terms": has_own_terms,
        "figures": figures,
        "table": formats.tabulate(
            results.table(TARIFF),
            segment=_("Segment"),
            **({"product": _("Product")} if has_products else {}),
            **({"terms": _("Terms")} if has_own_terms else {}),
            **({"held_by": (_("Lives with these terms"), formats.percent)} if has_own_terms else {}),
            entry_age=(_("Age"), formats.number),
            incidence=(_("Claims a year"), formats.number),
            mean_duration=(_("Mean duration of a claim (months)"), formats.number),
            cost=(_("Cost of a claim"), formats.amount),
            pure_premium=(_("Pure premium"), formats.amount),
            lower=(_("Lower"), formats.amount),
            upper=(_("Upper"), formats.amount),
            level_premium=(_("Level premium"), formats.amount),
        ),
    }
