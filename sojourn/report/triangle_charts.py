"""The charts of a triangle."""

import polars as pl

from sojourn.report import charts
from sojourn.report.formats import exact
from sojourn.report.labels import Figure
from sojourn.report.language import _

_RECENT_ORIGINS = 24
_POINTS = 400


def findings(origins: pl.DataFrame, distribution: pl.DataFrame) -> list[Figure]:
    recent = origins.tail(_RECENT_ORIGINS)
    parts = {"latest": _("To date"), "ibnr": _("Still to come")}
    stacked = pl.concat(recent.select(x="origin", y=name, series=pl.lit(label)) for name, label in parts.items())
    figures = [
        Figure(_("The latest origins, to date and still to come"), charts.bars(stacked, _("Origin"), _("Total")))
    ]
    if distribution["ibnr"].n_unique() > 1:
        curve = distribution.select(x=pl.col("level") * 100, y="ibnr", series=pl.lit("all"))
        figures.append(Figure(_("Quantiles of the bootstrap"), charts.lines(curve, _("Level (%)"), _("Still to come"))))
    return figures


def diagnostics(cells: pl.DataFrame, factors: pl.DataFrame) -> list[Figure]:
    figures = []
    links = cells.with_columns(x=pl.col("cumulative").shift().over("origin")).filter("link_used")
    for start, end, factor in zip(factors["development"], factors["development"][1:3], factors["factor"], strict=False):
        points = links.filter(development=end)
        if points.height > 2:
            points = points.select("x", y="cumulative", series=pl.lit("all"))
            line = points.select(x=pl.lit(0.0).append(pl.col("x").max())).with_columns(
                y=pl.col("x") * factor, series=pl.lit("all")
            )
            titles = _("At development %(start)s", start=exact(start)), _("At development %(end)s", end=exact(end))
            figures.append(Figure(_("Linearity: the factor's line"), charts.lines(line, *titles, points=points)))
    cells = cells.with_columns(position=pl.col("origin").rle_id() + 1)
    views = (
        ("mack_residual", "position", _("Origin, from the first"), _("Mack's residuals by origin, and their mean")),
        ("mack_residual", "development", _("Development"), _("Mack's residuals by development, and their mean")),
        ("mack_residual", "calendar", _("Calendar period"), _("Mack's residuals by calendar period, and their mean")),
        (
            "pearson_residual",
            "calendar",
            _("Calendar period"),
            _("Pearson residuals by calendar period, and their mean"),
        ),
    )
    for residual, axis, title, caption in views:
        known = cells.drop_nulls(residual).sort("development", "position")
        points = known.select(x=pl.col(axis).cast(pl.Float64), y=residual, series=pl.lit("all"))
        if points["x"].n_unique() > 1:
            means = points.group_by("x", "series").agg(pl.col("y").mean().round(9)).sort("x")
            shown = points.head(_POINTS) if axis != "development" else points.gather_every(points.height // _POINTS + 1)
            figures.append(Figure(caption, charts.lines(means, title, _("Residual"), points=shown, rule=0)))
    return figures
