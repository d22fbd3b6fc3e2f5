"""Crude against smoothed rates, and the tests of each graduation."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from markupsafe import Markup

from sojourn.report import charts, formats
from sojourn.report.glossary import term
from sojourn.report.labels import Figure, band_name, clock_title, intensity_title, segment_suffix, split_into_charts
from sojourn.report.language import _
from sojourn.report.pooling import CELL_MIDDLE, exposure_weighted, on_baseline
from sojourn.report.references_and_exports import exports
from sojourn.report.results import Results
from sojourn.study.sections.states import Layout
from sojourn.tables.experience import CRUDE_RATES, GRADUATIONS, SMOOTHED_RATES, SMOOTHING_CRITERIA

_CELL_KEY = ["segment", "state", "to", "entry_age", "x"]
_CRITERIA = {"reml": "REML", "cv": "CV", "gcv": "GCV", "aic": "AIC", "aicc": "AICc"}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(SMOOTHED_RATES):
        return None
    crude = results.largest_segments(CRUDE_RATES).select(
        *_CELL_KEY, crude="intensity", crude_lower="intensity_lower", crude_upper="intensity_upper"
    )
    rates = results.largest_segments(SMOOTHED_RATES).join(
        crude, _CELL_KEY, "left", nulls_equal=True, maintain_order="left"
    )
    rates = on_baseline(rates, "crude", "crude_lower", "crude_upper")
    graduations, criteria = results.table(GRADUATIONS), results.largest_segments(SMOOTHING_CRITERIA)
    states = {}
    for state, used_exits in results.study.used_experience.items():
        layout = results.study.layouts[state]
        in_state = (pl.col("state") == state) & pl.col("to").is_in(list(used_exits))
        fits = graduations.filter(in_state).with_columns(band=band_name(layout))
        fits = fits.with_columns(results.translate_column(fits[name]) for name in ("notes", "parameters"))
        exits = [(to, rates.filter(in_state, pl.col("to") == to)) for to in layout.exits]
        states[state] = {
            "layout": layout,
            "closure": results.study.closures.get(state),
            "figures": [figure for to, rows in exits for figure in _rate_figures(to, rows, layout)],
            "diagnostics": [
                figure
                for to, rows in exits
                for figure in (
                    *_residual_figures(to, rows, layout),
                    *_criteria_figures(to, criteria.filter(in_state, pl.col("to") == to)),
                )
            ],
            "influence": list(_influence_figures(rates.filter(in_state, segment=results.segments[0]), layout)),
            "fits": _fits(fits),
            "tests": _tests(fits),
            "notes": formats.tabulate(
                fits.drop_nulls("notes"), to=_("Exit"), segment=_("Segment"), band=_("Band"), notes=_("Note")
            ),
        }
    return {
        "states": states,
        "exports": exports(results),
    }


def _rate_figures(to: str, rows: pl.DataFrame, layout: Layout) -> Iterator[Figure]:
    """Yield the crude and smoothed rates of one exit. A surface by entry age and duration also gets heat maps."""
    y_title = intensity_title(layout)
    if rows.filter(pl.col("intensity") > 0).is_empty():
        return
    if not layout.surface:
        for suffix, chart_rows in split_into_charts(rows, layout):
            yield Figure(
                _("To %(to)s%(suffix)s", to=to, suffix=suffix),
                _crude_and_smoothed(chart_rows, clock_title(layout), y_title),
            )
        return
    yield Figure(
        _("To %(to)s, all entry ages together", to=to),
        _crude_and_smoothed(_pool_entry_ages(rows), clock_title(layout), y_title),
    )
    for (segment,), chart_rows in rows.partition_by("segment", as_dict=True).items():
        cells = _rectangles(chart_rows, layout).with_columns(value="intensity", faded="extrapolated")
        if (cells["value"] > 0).any():
            chart = charts.heat_map(
                cells, clock_title(layout), _("Age at entry"), _("Per %(unit)s", unit=term(layout.unit))
            )
            yield Figure(_("To %(to)s, smoothed%(segment)s", to=to, segment=segment_suffix(segment)), chart)


def _crude_and_smoothed(rows: pl.DataFrame, x_title: str, y_title: str) -> Markup:
    """Draw the smoothed rates as lines and the crude rates as dots, with their intervals if `rows` has them."""
    # Rates span orders of magnitude, and a logarithmic scale has no place for a cell without events.
    bands = {"lower": "intensity_lower", "upper": "intensity_upper"} if "intensity_lower" in rows.columns else {}
    error_bars = {"lower": "crude_lower", "upper": "crude_upper"} if bands else {}
    line = rows.select("series", x=CELL_MIDDLE, y="intensity", **bands).filter(pl.col("y") > 0)
    points = rows.select("series", x=CELL_MIDDLE, y="crude", **error_bars).filter(pl.col("y") > 0)
    if bands:
        # The interval of a thin cell can be wide enough to flatten everything else.
        limits = pl.col("y").min() / 5, pl.col("y").max() * 5
        line = line.with_columns(pl.col("lower", "upper").clip(*limits))
        points = points.with_columns(pl.col("lower", "upper").clip(*limits))
    return charts.lines(line, x_title, y_title, points=points, log=True)


def _pool_entry_ages(rows: pl.DataFrame) -> pl.DataFrame:
    """Return each segment's smoothed and crude intensities by duration, over all entry ages together."""
    return (
        rows.filter(pl.col("exposure") > 0)
        .group_by("x", "x_end", series="segment", maintain_order=True)
        .agg(
            intensity=exposure_weighted("intensity"),
            crude=pl.col("events").sum() / pl.col("exposure").sum(),
        )
    )


def _rectangles(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Add the bounds `y` and `y_end` of each cell's band of entry age, for a heat map."""
    ages = layout.entry_ages or ()
    return rows.with_columns(y="entry_age", y_end=pl.col("entry_age").replace_strict(ages[:-1], ages[1:]))


def _residual_figures(to: str, rows: pl.DataFrame, layout: Layout) -> Iterator[Figure]:
    """Yield the residuals of one exit's graduation: as heat maps for a surface, and otherwise as dots."""
    rows = rows.drop_nulls("residual")
    if layout.surface:
        for (segment,), chart_rows in rows.partition_by("segment", as_dict=True).items():
            cells = _rectangles(chart_rows, layout).with_columns(value="residual")
            chart = charts.heat_map(cells, clock_title(layout), _("Age at entry"), _("Residual"), diverging=True)
            yield Figure(_("Student residuals, to %(to)s%(segment)s", to=to, segment=segment_suffix(segment)), chart)
        return
    for suffix, chart_rows in split_into_charts(rows, layout):
        points = chart_rows.select("series", x=CELL_MIDDLE, y="residual")
        chart = charts.lines(points.with_columns(y=None), clock_title(layout), _("Residual"), points=points, rule=0)
        yield Figure(_("Student residuals, to %(to)s%(suffix)s", to=to, suffix=suffix), chart)


def _influence_figures(rows: pl.DataFrame, layout: Layout) -> Iterator[Figure]:
    """Yield the influence of each crude rate on its smoothed rate, taking the largest over the entry ages."""
    with_influence = rows.filter(pl.col("exposure") > 0).drop_nulls("influence")
    if with_influence.height:
        curves = with_influence.group_by(series="to", x=CELL_MIDDLE, maintain_order=True).agg(
            y=pl.col("influence").max()
        )
        caption = _(
            "Largest influence of a crude rate on its smoothed rate%(segment)s",
            segment=segment_suffix(rows["segment"][0]),
        )
        yield Figure(caption, charts.lines(curves, clock_title(layout), _("Influence"), rule=0))


def _criteria_figures(to: str, tried: pl.DataFrame) -> Iterator[Figure]:
    """Yield each criterion against the degrees of freedom, scaled from 0 (best) to 1 (worst).

    `tried` has a row for each smoothing parameter tried. Only the exit's first table is drawn and, for a surface, only
    the slice through the parameters that were chosen.
    """
    if tried.is_empty():
        return
    slice_columns = ("segment", "entry_age", "piece", "z", "parameter")
    selected = tried.sort("chosen", descending=True, maintain_order=True).row(0, named=True)
    profile = tried.filter(*(pl.col(column).eq_missing(selected[column]) for column in slice_columns)).sort("edf")
    y = pl.col("y")
    curves = (
        profile.unpivot(list(_CRITERIA), index="edf", variable_name="series", value_name="y")
        .drop_nulls("y")
        .select(pl.col("series").replace(_CRITERIA), x="edf", y=((y - y.min()) / (y.max() - y.min())).over("series"))
        .filter(y.is_finite())
    )
    if curves.height > len(_CRITERIA):
        caption = _(
            "Criteria, to %(to)s%(segment)s: %(edf)s degrees of freedom were chosen",
            to=to,
            segment=segment_suffix(selected["segment"]),
            edf=formats.number(round(selected["edf"], 1)),
        )
        yield Figure(caption, charts.lines(curves, _("Degrees of freedom"), _("0 = best, 1 = worst tried")))


def _fits(fits: pl.DataFrame) -> formats.PrintedTable:
    """Tabulate the method, parameters and overall fit of each graduation."""
    return formats.tabulate(
        fits,
        to=_("Exit"),
        segment=_("Segment"),
        band=_("Band"),
        method=_("Method"),
        parameters=_("Parameters"),
        events=(_("Events"), formats.count),
        edf=(_("Degrees of freedom"), formats.number),
        actual_to_expected=(_("Actual / expected"), formats.percent),
        share_inside=(_("Inside crude intervals"), formats.percent),
    )


def _tests(fits: pl.DataFrame) -> formats.PrintedTable:
    """Tabulate the statistical tests of each graduation."""
    return formats.tabulate(
        fits,
        to=_("Exit"),
        segment=_("Segment"),
        band=_("Band"),
        chi_square=("χ²", formats.number),
        chi_square_p=("χ² p", formats.p_value),
        kolmogorov_smirnov_p=(_("Kolmogorov-Smirnov p"), formats.p_value),
        signs_p=(_("Signs p"), formats.p_value),
        runs_p=(_("Runs p"), formats.p_value),
        r_squared=("R²", formats.number),
        residuals_beyond_2=(_("Residuals over 2"), formats.count),
        residuals_beyond_3=(_("Over 3"), formats.count),
    )
