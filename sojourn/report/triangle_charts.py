"""Draws the charts of one run-off triangle."""

from collections.abc import Iterator

import polars as pl

from sojourn.report import charts
from sojourn.report.formats import exact
from sojourn.report.labels import Figure
from sojourn.report.language import _

_MAX_ORIGINS = 24
_MAX_RESIDUALS = 400
_LINKS_DRAWN = 2
# A mean of residuals that is zero but for rounding is drawn as zero.
_MEAN_DECIMALS = 9


def findings(origins: pl.DataFrame, distribution: pl.DataFrame) -> list[Figure]:
    """Return the charts of what is still to come: by origin, and by quantile of the bootstrap."""
    recent = origins.tail(_MAX_ORIGINS)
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
    """Return the charts that test the chain ladder's assumptions."""
    return [*_linearity(cells, factors), *_residuals(cells)]


def _linearity(cells: pl.DataFrame, factors: pl.DataFrame) -> Iterator[Figure]:
    """Yield, for the first developments, each origin's value against its previous one, with the factor's line."""
    links = cells.with_columns(x=pl.col("cumulative").shift().over("origin")).filter("link_used")
    starts, ends = factors["development"], factors["development"].slice(1, _LINKS_DRAWN)
    for start, end, factor in zip(starts, ends, factors["factor"], strict=False):
        points = links.filter(development=end).select("x", y="cumulative", series=pl.lit("all"))
        if points.height > 2 and factor is not None:
            line = points.select(x=pl.lit(0.0).append(pl.col("x").max())).with_columns(
                y=pl.col("x") * factor, series=pl.lit("all")
            )
            titles = _("At development %(start)s", start=exact(start)), _("At development %(end)s", end=exact(end))
            yield Figure(_("Linearity: the factor's line"), charts.lines(line, *titles, points=points))


def _residuals(cells: pl.DataFrame) -> Iterator[Figure]:
    """Yield the residuals along each direction of the triangle. The dots are a sample, but the means are of all."""
    cells = cells.with_columns(position=pl.col("origin").rle_id() + 1)
    calendar = _("Calendar period")
    for residual, axis, x_title, caption in (
        ("mack_residual", "position", _("Origin, from the first"), _("Mack's residuals by origin, and their mean")),
        ("mack_residual", "development", _("Development"), _("Mack's residuals by development, and their mean")),
        ("mack_residual", "calendar", calendar, _("Mack's residuals by calendar period, and their mean")),
        ("pearson_residual", "calendar", calendar, _("Pearson residuals by calendar period, and their mean")),
    ):
        with_residual = cells.drop_nulls(residual).sort("development", "position")
        points = with_residual.select(x=pl.col(axis).cast(pl.Float64), y=residual, series=pl.lit("all"))
        if points["x"].n_unique() > 1:
            means = points.group_by("x", "series").agg(pl.col("y").mean().round(_MEAN_DECIMALS)).sort("x")
            # The first developments cover every origin and calendar period, but not the axis of developments.
            if axis == "development":
                sample = points.gather_every(points.height // _MAX_RESIDUALS + 1)
            else:
                sample = points.head(_MAX_RESIDUALS)
            yield Figure(caption, charts.lines(means, x_title, _("Residual"), points=sample, rule=0))
