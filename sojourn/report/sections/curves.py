"""The Kaplan-Meier and Aalen-Johansen curves, with their confidence bands."""

from collections.abc import Iterator
from typing import Any

import polars as pl
from markupsafe import Markup

from sojourn.report import charts, formats
from sojourn.report.glossary import term
from sojourn.report.labels import Figure, axis_title, clock_title, segment_suffix, split_into_charts
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.study.sections.states import Layout, shared_clock
from sojourn.tables.experience import AALEN_JOHANSEN, KAPLAN_MEIER, OCCUPANCY


def content(results: Results) -> dict[str, Any] | None:
    if not results.has(KAPLAN_MEIER):
        return None
    survival, exits = results.largest_segments(KAPLAN_MEIER), results.largest_segments(AALEN_JOHANSEN)
    # A list of policies in force, valued on laws and tables, has no exit to draw.
    if not results.study.used_experience and (survival["survival"] == 1).all():
        return None
    states: dict[str, list[Figure]] = {}
    for state, layout in results.study.layouts.items():
        in_table = (pl.col("state") == state) & (pl.col("time") <= layout.breaks[-1])
        states[state] = []
        for start in layout.curves_from:
            from_start = in_table & (pl.col("start") == start)
            states[state] += _state_figures(state, layout, start, survival.filter(from_start), exits.filter(from_start))
    return {"states": states, "occupancy": list(_occupancy_figures(results)) if results.has(OCCUPANCY) else []}


def _state_figures(
    state: str, layout: Layout, start: float, survival: pl.DataFrame, exits: pl.DataFrame
) -> Iterator[Figure]:
    """Yield a state's survival curves from `start` and, if it has several exits, the probability of each."""
    since = (
        _(", from %(kind)s %(start)s", kind=term(layout.kind), start=formats.exact(start))
        if start or len(layout.curves_from) > 1
        else ""
    )
    for suffix, rows in split_into_charts(survival, layout):
        yield Figure(
            _("Still in %(state)s%(since)s%(suffix)s", state=state, since=since, suffix=suffix),
            _step_chart(rows, "survival", 1.0, clock_title(layout)),
        )
    for to in layout.exits if len(layout.exits) > 1 else ():
        for suffix, rows in split_into_charts(exits.filter(pl.col("to") == to), layout):
            yield Figure(
                _("Left for %(to)s%(since)s%(suffix)s", to=to, since=since, suffix=suffix),
                _step_chart(rows, "probability", 0.0, clock_title(layout)),
            )


def _occupancy_figures(results: Results) -> Iterator[Figure]:
    """Yield the probability of each other state for a life in the study's first state, while enough are at risk."""
    first = next(iter(results.study.layouts))
    clock, unit = shared_clock(results.study, results.dated)
    rows = results.largest_segments(OCCUPANCY).filter(pl.col("state") == first, pl.col("to") != first)
    rows = rows.filter(pl.col("probability").is_not_null(), pl.col("at_risk") >= results.study.estimates.thin)
    for (segment, start), curves in rows.partition_by("segment", "start", as_dict=True).items():
        chart = _step_chart(curves.with_columns(series="to"), "probability", 0.0, axis_title(clock, unit))
        yield Figure(
            _(
                "State of a life that is in %(first)s at %(clock)s %(start)s%(segment)s",
                first=first,
                clock=term(clock),
                start=formats.day(format(start, ".4g")),
                segment=segment_suffix(segment),
            ),
            chart,
        )


def _step_chart(rows: pl.DataFrame, column: str, initial: float, x_title: str) -> Markup:
    """Draw `column` against time as step functions, which begin with the value `initial` at `start`."""
    steps = charts.thin_curves(rows.select("series", "lower", "upper", x="time", y=column))
    first_points = rows.select("series", lower=initial, upper=initial, x="start", y=initial).unique(maintain_order=True)
    return charts.lines(pl.concat([first_points, steps]), x_title, _("Probability"), step=True, y_format="~%")
