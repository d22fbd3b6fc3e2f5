"""The tariff: the premiums of new lives, by age at subscription."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.tables.valuation import TARIFF, TARIFF_RELATIVITIES

# A smaller gap is rounding.
_GAP_DECIMALS = 5
# As many as the base life's name has.
_VALUE_DIGITS = 6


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
        "errors_left_out": TARIFF.with_unused(results.table(TARIFF))["errors_left_out"].first(),
        "figures": figures,
        "relative": _relative(results) if results.has(TARIFF_RELATIVITIES) else None,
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


def _relative(results: Results) -> dict[str, Any]:
    """Return the base lives, and the relativities at the middle age with their range over all the ages."""
    tariff, relativities = TARIFF.with_unused(results.table(TARIFF)), results.largest_segments(TARIFF_RELATIVITIES)
    ages = relativities.drop_nulls("pure_relativity")["entry_age"].unique().sort()
    age = ages[len(ages) // 2] if len(ages) else relativities["entry_age"][0]
    pure, level, is_shown = pl.col("pure_relativity"), pl.col("level_relativity"), pl.col("entry_age") == age
    rows = relativities.group_by("segment", "product", "factor", "level", "value", maintain_order=True).agg(
        pl.col("held_by").first(),
        pure.filter(is_shown).first(),
        level.filter(is_shown).first(),
        lowest=pl.min_horizontal(pure.min(), level.min()),
        highest=pl.max_horizontal(pure.max(), level.max()),
    )
    group = {"segment": _("Segment"), **({"product": _("Product")} if results.study.products else {})}
    gaps = pl.col("mean_gap", "largest_gap").cast(pl.Float64).max().round(_GAP_DECIMALS)
    bases = tariff.group_by("segment", "product", maintain_order=True).agg(pl.col("base_life").first(), gaps)
    values = formats.format_column(formats.exact, rows["value"].round_sig_figs(_VALUE_DIGITS))
    return {
        "age": age,
        "stem": TARIFF_RELATIVITIES.stem,
        "bases": formats.tabulate(
            bases.drop_nulls("base_life"),
            **group,
            base_life=_("Base life"),
            mean_gap=(_("Mean gap"), formats.percent),
            largest_gap=(_("Largest gap"), formats.percent),
        ),
        "table": formats.tabulate(
            rows.with_columns(pl.col("level").fill_null(values)),
            **group,
            factor=_("Rating factor"),
            level=_("Level or value"),
            held_by=(_("Share of the lives"), formats.percent),
            pure_relativity=(_("Pure premium"), _relativity),
            level_relativity=(_("Level premium"), _relativity),
            lowest=(_("Lowest at any age"), _relativity),
            highest=(_("Highest at any age"), _relativity),
        ),
    }


def _relativity(value: float | None) -> str:
    return formats.BLANK if value is None else formats.localised(f"{value:.3f}")
