"""Other methods of graduation, and the marginal method, beside the study's own tables."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure, clock_title, intensity_title, segment_suffix
from sojourn.report.language import N_, _, translated
from sojourn.report.pooling import CELL_MIDDLE, exposure_weighted, largest_segment, on_baseline
from sojourn.report.results import Results
from sojourn.tables.estimation_risk import (
    MARGINAL_RATES,
    MARGINAL_RESERVES,
    METHOD_RATES,
    METHOD_RESERVES,
    METHOD_TESTS,
)
from sojourn.tables.table import Table

_MAX_CHARTS = 4
# Two methods that give the same table, such as the study's own listed again, differ in AIC by rounding alone.
_AIC_TOLERANCE = 1e-6
_RESERVE_COLUMNS = {"best_estimate": (N_("Best estimate"), formats.amount), "gap": (N_("Gap"), formats.percent)}


def content(results: Results) -> dict[str, Any] | None:
    methods = _methods(results) if results.has(METHOD_TESTS) else None
    marginal = _marginal(results) if results.has(MARGINAL_RATES) else None
    return {"methods": methods, "marginal": marginal} if methods or marginal else None


def _with_reserves(results: Results, rows: pl.DataFrame, table: Table) -> tuple[pl.DataFrame, dict[str, Any] | None]:
    """Join each alternative's reserve from `table` on the first two columns, and return the widest gap's row too.

    Without a valuation the reserves are empty, and there is no such row.
    """
    if not results.has(table):
        return rows.with_columns(best_estimate=None, gap=None), None
    rows = rows.join(results.table(table), rows.columns[:2], maintain_order="left")
    by_gap = rows.drop_nulls("gap").sort(pl.col("gap").abs(), descending=True, maintain_order=True)
    return rows, next(iter(by_gap.to_dicts()), None)


def _method_name() -> pl.Expr:
    """Return an expression for each method's name. Only "study" is Sojourn's own word, and is translated."""
    return pl.col("name").replace("study", _("study"))


def lowest_aic(methods: pl.DataFrame) -> pl.DataFrame:
    """Return the row of each state's method with the lowest AIC. Of methods that tie, the first is taken."""
    is_lowest = pl.col("aic") <= pl.col("aic").min().over("state") + _AIC_TOLERANCE
    return methods.filter(is_lowest).unique("state", keep="first", maintain_order=True)


def _methods(results: Results) -> dict[str, Any]:
    """Return the tables and charts that compare the methods of graduation."""
    tests = results.table(METHOD_TESTS)
    rejected = (pl.col("chi_square_p") < 1 - results.study.estimates.level).sum()
    by_method = tests.group_by("state", "name", maintain_order=True).agg(
        pl.col("edf", "deviance", "aic").sum(), tables=pl.len(), rejected=rejected
    )
    by_method, widest = _with_reserves(results, by_method, METHOD_RESERVES)
    fit_columns = {
        name: (title, formats.number)
        for name, title in (("edf", _("Degrees of freedom")), ("deviance", _("Deviance")), ("aic", "AIC"))
    }
    return {
        "widest": widest,
        "best": lowest_aic(by_method).to_dicts(),
        "summary": formats.tabulate(
            by_method.with_columns(_method_name()),
            state=_("State"),
            name=_("Method"),
            **fit_columns,
            tables=(_("Tables"), formats.count),
            rejected=(_("Rejected by χ²"), formats.count),
            **translated(_RESERVE_COLUMNS),
        ),
        "tests": formats.tabulate(
            tests.sort("state", "to", "segment", "entry_age", maintain_order=True).with_columns(_method_name()),
            state=_("State"),
            to=_("Exit"),
            segment=_("Segment"),
            entry_age=(_("Entry age"), formats.number),
            name=_("Method"),
            **fit_columns,
            chi_square_p=("χ² p", formats.p_value),
            share_inside=(_("Inside crude intervals"), formats.percent),
        ),
        "figures": list(islice(_method_figures(results), _MAX_CHARTS)),
    }


def _method_figures(results: Results) -> Iterator[Figure]:
    """Yield each transition's graduations over its crude rates, for the largest segment, entry ages pooled."""
    rates = on_baseline(results.table(METHOD_RATES)).with_columns(_method_name())
    for (state, to), rows in rates.partition_by("state", "to", as_dict=True).items():
        layout, (segment, rows) = results.study.layouts[state], largest_segment(rows, results.segments)
        cells = rows.filter(pl.col("exposure") > 0).group_by(series="name", x=CELL_MIDDLE, maintain_order=True)
        curves = cells.agg(y=exposure_weighted("intensity"), crude=pl.col("events").sum() / pl.col("exposure").sum())
        crude = curves.filter(pl.col("crude") > 0, series=curves["series"][0]).select("series", "x", y="crude")
        if crude.height:
            title = intensity_title(layout)
            chart = charts.lines(curves.filter(pl.col("y") > 0), clock_title(layout), title, points=crude, log=True)
            yield Figure(
                _("From %(state)s to %(to)s%(segment)s", state=state, to=to, segment=segment_suffix(segment)), chart
            )


def _marginal(results: Results) -> dict[str, Any]:
    """Return the table and charts that compare the marginal method with the multi-state rates."""
    orders_by_state = results.study.comparisons.marginal
    listed = [
        (state, name, " › ".join(order)) for state, orders in orders_by_state.items() for name, order in orders.items()
    ]
    orders = pl.DataFrame(listed, ["state", "order", "exits"], orient="row")
    orders, widest = _with_reserves(results, orders, MARGINAL_RESERVES)
    return {
        "widest": widest,
        "orders": formats.tabulate(
            orders, state=_("State"), order=_("Order"), exits=_("Exits, highest first"), **translated(_RESERVE_COLUMNS)
        ),
        "figures": list(islice(_marginal_figures(results), _MAX_CHARTS)),
    }


def _marginal_figures(results: Results) -> Iterator[Figure]:
    """Yield the relative gap of each order's rates to the multi-state rates, between the bounds b− and b+."""
    rates = results.table(MARGINAL_RATES).filter(pl.col("q") > 0).drop_nulls("crude_q")
    for (state, to), rows in rates.partition_by("state", "to", as_dict=True).items():
        segment, rows = largest_segment(rows, results.segments)
        gaps = rows.group_by(series="order", x=CELL_MIDDLE, maintain_order=True).agg(
            (pl.col(column).sum() / pl.col("q").sum() - 1).alias(name)
            for name, column in (("y", "q_ranked"), ("lower", "b_lower"), ("upper", "b_upper"))
        )
        # The bounds are the same for every order, so they are shaded once.
        with_one_band = gaps.with_columns(pl.when(series=gaps["series"][0]).then(pl.col("lower", "upper")))
        x_title = clock_title(results.study.layouts[state])
        chart = charts.lines(with_one_band, x_title, _("Gap to the multi-state rate"), y_format="+~%", rule=0)
        yield Figure(
            _("From %(state)s to %(to)s%(segment)s", state=state, to=to, segment=segment_suffix(segment)), chart
        )
