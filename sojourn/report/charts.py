"""Draws the report's charts as inline SVG, offline."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any, Literal

import altair as alt
import numpy as np
import polars as pl
import vl_convert
from markupsafe import Markup

from sojourn.report.formats import NUMBER_MARKS
from sojourn.report.language import current_language

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#b8a900"]
_BLUE, _VERMILION, _GREY = COLOURS[0], COLOURS[1], COLOURS[6]
WIDTH, HEIGHT = 400, 210
_POINTS_PER_CURVE = 250
_STYLE = {
    "font": "Helvetica, Arial, sans-serif",
    "aria": False,
    "view": {"stroke": None},
    "axis": {"gridColor": "#eceef1", "domainColor": "#9aa3ad", "tickColor": "#9aa3ad", "titleFontWeight": "normal"},
    "legend": {"orient": "top", "title": None, "labelLimit": 260, "symbolOpacity": 1, "labelFontSize": 11},
    "range": {"category": COLOURS},
}

Chart = alt.Chart | alt.LayerChart


def svg(chart: Chart) -> Markup:
    """Render a chart in the report's style and language. Vega escapes all text, so a user's label cannot add markup."""
    number_locale = NUMBER_MARKS[current_language()] | {"grouping": [3], "currency": ["", ""]}
    with alt.data_transformers.enable("default", max_rows=None):
        spec = {
            "width": WIDTH,
            "height": HEIGHT,
            **chart.to_dict(validate=False),
            "config": _STYLE | {"locale": {"number": number_locale}},
        }
    markup = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
    # Vega gives the same ids to the clips and gradients of every chart. A prefix keeps them distinct within the page.
    prefix = hashlib.sha256(markup.encode()).hexdigest()[:8]
    return Markup(re.sub(r'(<\w+ id="|="url\(#)', rf"\g<1>c{prefix}", markup))


def thin_curves(curves: pl.DataFrame, by: str = "series") -> pl.DataFrame:
    """Keep a few hundred points of each curve: the last one in each of equal intervals of `x`."""
    x = pl.col("x")
    interval = ((x - x.min()) / (x.max() - x.min()) * _POINTS_PER_CURVE).fill_nan(0).ceil().over(by)
    return curves.filter(pl.struct(pl.col(by), interval).is_last_distinct())


def lines(
    data: pl.DataFrame,
    x_title: str,
    y_title: str,
    *,
    points: pl.DataFrame | None = None,
    step: bool = False,
    log: bool = False,
    y_format: str | None = None,
    y_ticks: Sequence[float] = (),
    rule: float | None = None,
) -> Markup:
    """Draw a line for each `series` of `data`, through its `x` and `y`, in a band if it has `lower` and `upper`.

    `points` has the same columns and is drawn as dots, with error bars if it has `lower` and `upper`. `step` draws step
    functions, `log` makes the y axis logarithmic, and `rule` adds a dashed horizontal line at that height.
    """
    series = data["series"].unique(maintain_order=True).to_list()
    colour = alt.Color("series:N", scale=alt.Scale(domain=series), legend=_legend(series))
    # Below 10,000 the values may be years, which take no separator. Longer numbers take one, and need fewer ticks.
    x_axis = (
        alt.Axis(format=",~r", tickCount=4) if (data["x"].abs() >= 10_000).any() else alt.Axis(format="~r", tickCount=8)
    )
    x = alt.X("x:Q", title=x_title, scale=alt.Scale(zero=False, nice=False), axis=x_axis)
    y_scale = alt.Scale(type="log", nice=False) if log else alt.Scale(zero=rule is None)

    y_axis = alt.Axis(format=y_format or _axis_format(data["y"]), tickCount=5, values=list(y_ticks) or alt.Undefined)

    def y(column: str) -> alt.Y:
        return alt.Y(f"{column}:Q", title=y_title, scale=y_scale, axis=y_axis)

    interpolation: Literal["step-after", "linear"] = "step-after" if step else "linear"
    layers: list[Any] = []
    if "lower" in data.columns:
        band = alt.Chart(data.select("x", "lower", "upper", "series")).mark_area(
            opacity=0.18, interpolate=interpolation
        )
        layers.append(band.encode(x, y("lower"), alt.Y2("upper:Q"), colour))
    if points is not None:
        if "lower" in points.columns:
            layers.append(alt.Chart(points).mark_rule(opacity=0.3).encode(x, y("lower"), alt.Y2("upper:Q"), colour))
        layers.append(alt.Chart(points).mark_circle(size=18, opacity=0.7).encode(x, y("y"), colour))
    if rule is not None:
        layers.append(alt.Chart(pl.DataFrame({"y": [rule]})).mark_rule(color="#555", strokeDash=[4, 3]).encode(y("y")))
    line = alt.Chart(data.select("x", "y", "series")).mark_line(strokeWidth=1.6, interpolate=interpolation)
    return svg(alt.LayerChart(layer=[*layers, line.encode(x, y("y"), colour)]))


def bars(data: pl.DataFrame, x_title: str, y_title: str) -> Markup:
    """Draw a bar for each label `x`, stacking the heights `y` of each `series`."""
    series = data["series"].unique(maintain_order=True).to_list()
    chart = alt.Chart(data).mark_bar()
    return svg(
        chart.encode(
            alt.X(
                "x:O", title=x_title, sort=None, axis=alt.Axis(labelAngle=0, labelOverlap="parity", labelSeparation=4)
            ),
            alt.Y("y:Q", title=y_title, axis=alt.Axis(format=_axis_format(data["y"]), tickCount=5)),
            alt.Color("series:N", scale=alt.Scale(domain=series), legend=_legend(series)),
        )
    )


def horizontal_bars(data: pl.DataFrame, title: str) -> Markup:
    """Draw a horizontal bar for each `label`, from `start` (zero without that column) to `value`.

    Rises and falls have different colours. Rows marked in the optional column `is_total` are grey.
    """
    start = pl.col("start") if "start" in data.columns else pl.lit(0.0)
    is_total = pl.col("is_total") if "is_total" in data.columns else pl.lit(False)
    rise_or_fall = pl.when(pl.col("value") >= start).then(pl.lit(_VERMILION)).otherwise(pl.lit(_BLUE))
    colour = pl.when(is_total).then(pl.lit(_GREY)).otherwise(rise_or_fall)
    data = data.select("label", "value", start=start, colour=colour)
    return svg(
        alt.Chart(data, width=WIDTH - 110, height=20 * data.height)
        .mark_bar()
        .encode(
            alt.X("value:Q", title=title, axis=alt.Axis(format=_axis_format(data["value"]), tickCount=5)),
            alt.X2("start:Q"),
            alt.Y("label:N", title=None, sort=None, axis=alt.Axis(labelLimit=220)),
            alt.Color("colour:N", scale=None),
        )
    )


def intervals(data: pl.DataFrame, title: str, rule: float) -> Markup:
    """Draw a dot at the `value` of each `label`, on a bar from `lower` to `upper`, and a dashed line at `rule`."""

    def x(column: str) -> alt.X:
        return alt.X(f"{column}:Q", title=title, scale=alt.Scale(zero=False), axis=alt.Axis(format="~r", tickCount=5))

    rows = alt.Chart(data).encode(alt.Y("label:N", title=None, sort=None, axis=alt.Axis(labelLimit=110)))
    layers = [
        alt.Chart(pl.DataFrame({"value": [rule]})).mark_rule(color=_GREY, strokeDash=[4, 3]).encode(x("value")),
        rows.mark_rule(color=_BLUE, strokeWidth=2, opacity=0.4).encode(x("lower"), alt.X2("upper:Q")),
        rows.mark_circle(color=_BLUE, size=40, opacity=1).encode(x("value")),
    ]
    return svg(alt.LayerChart(layer=layers, width=WIDTH - 40, height=max(HEIGHT, 14 * data.height)))


def scatter(data: pl.DataFrame, x_title: str, y_title: str) -> Markup:
    """Draw a dot at each `x` and `y`, coloured by `series`, with its `label` above it."""
    series = data["series"].unique(maintain_order=True).to_list()
    points = alt.Chart(data).encode(
        alt.X("x:Q", title=x_title, scale=alt.Scale(zero=False, padding=14), axis=alt.Axis(format=",~r", tickCount=6)),
        alt.Y("y:Q", title=y_title, scale=alt.Scale(zero=False, padding=14), axis=alt.Axis(format=",~r", tickCount=5)),
        alt.Color("series:N", scale=alt.Scale(domain=series), legend=_legend(series)),
    )
    return svg(
        alt.LayerChart(
            layer=[points.mark_circle(size=30), points.mark_text(dy=-8, fontSize=9).encode(alt.Text("label:N"))]
        )
    )


def heat_map(cells: pl.DataFrame, x_title: str, y_title: str, title: str, *, diverging: bool = False) -> Markup:
    """Colour each rectangle (`x`, `x_end`, `y`, `y_end`) by its `value`. Those marked `faded` are drawn pale.

    The colours follow a logarithmic scale or, if `diverging`, a scale from -4 to 4 that suits residuals.
    """
    if diverging:
        scale = alt.Scale(scheme="redblue", domain=[-4, 4], clamp=True, reverse=True)
    else:
        scale, cells = alt.Scale(scheme="viridis", type="log"), cells.filter(pl.col("value") > 0)
    ticks = [-4.0, -2.0, 0.0, 2.0, 4.0] if diverging else _logarithmic_ticks(cells["value"])
    legend = alt.Legend(
        title=title, orient="right", values=ticks, format=",~r", titleFontWeight="normal", gradientLength=150
    )
    edges = alt.Scale(zero=False, nice=False)
    faded = pl.col("faded") if "faded" in cells.columns else pl.lit(False)
    cells = cells.select("x", "x_end", "y", "y_end", "value", opacity=pl.when(faded).then(0.35).otherwise(1.0))
    return svg(
        alt.Chart(cells.drop_nulls("value"), width=WIDTH - 60)
        .mark_rect(clip=True)
        .encode(
            alt.X("x:Q", title=x_title, scale=edges, axis=alt.Axis(grid=False)),
            alt.X2("x_end:Q"),
            alt.Y("y:Q", title=y_title, scale=edges, axis=alt.Axis(grid=False)),
            alt.Y2("y_end:Q"),
            alt.Color("value:Q", scale=scale, legend=legend),
            alt.Opacity("opacity:Q", scale=None),
        )
    )


def _axis_format(values: pl.Series) -> str:
    """Return the number format of an axis, which abbreviates if any value reaches a million."""
    return "~s" if (values.cast(pl.Float64).abs() >= 1e6).any() else ",~r"


def _logarithmic_ticks(values: pl.Series) -> list[float]:
    """Return up to five round numbers inside the range of the values, evenly spaced on a logarithmic scale."""
    low, high = np.log(values.to_numpy().min(initial=1e300)), np.log(values.to_numpy().max(initial=1e-300))
    return sorted({float(f"{np.exp(low + share * (high - low)):.2g}") for share in np.linspace(0.05, 0.95, 5)})


def _legend(series: Sequence[str]) -> alt.Legend | None:
    """Return a legend with as many columns as fit the chart, or None for the single series of a whole portfolio."""
    if list(series) == ["all"]:
        return None
    # In pixels: about 30 for the symbol and its margins, and 6 for each character.
    entry_width = 30 + 6 * max(map(len, series), default=1)
    return alt.Legend(columns=max(1, WIDTH // entry_width))
