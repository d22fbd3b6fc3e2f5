"""The model of the macro series, and where each scenario takes them."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results
from sojourn.report.sections.credit.parts import grid, year_of

_SERIES_DRAWN, _SCENARIOS_DRAWN, _PERIODS_DRAWN = 4, 6, 40


def content(results: Results) -> dict[str, Any] | None:
    if (model := results.find("tables/macro_model")) is None:
        return None
    statistic, p_value = ("Statistic", formats.number), ("p-value", formats.p_value)
    pairs = results.table("tables/macro_innovations")
    cell = pl.col("correlation").map_elements(formats.number, pl.String)
    return {
        "model": model.row(0, named=True),
        "figures": _paths(results),
        "unit_roots": formats.tabulate(
            results.table("tables/unit_roots"),
            series="Series",
            form="Form",
            lags=("Lags", formats.count),
            statistic=statistic,
            p_value=p_value,
        ),
        "lags": formats.tabulate(
            results.table("tables/macro_lags"),
            lags=("Lags", formats.count),
            aic=("AIC", formats.number),
            bic=("BIC", formats.number),
            hqic=("HQIC", formats.number),
        ),
        "johansen": formats.tabulate(
            results.table("tables/johansen"),
            rank=("Rank at most", formats.count),
            trace=("Trace", formats.number),
            trace_critical=("5% critical value", formats.number),
            eigenvalue=("Largest eigenvalue", formats.number),
            eigenvalue_critical=("5% critical value", formats.number),
        ),
        "residuals": formats.tabulate(
            results.table("tables/macro_residuals"), series="Series", test="Test", statistic=statistic, p_value=p_value
        ),
        "correlations": grid(pairs.select(row="series", column="other", cell=cell), "Series"),
    }


def _paths(results: Results) -> list[Figure]:
    history, paths = results.table("tables/macro_series").tail(_PERIODS_DRAWN), results.find("tables/macro_paths")
    figures = []
    for name in history.columns[1 : _SERIES_DRAWN + 1]:
        curves = history.select(
            year_of(results), y=pl.nth(history.get_column_index(name)), series=pl.lit("observed")
        ).drop_nulls()
        if paths is not None:
            own, central = paths.filter(pl.col("series") == name), pl.col("scenario") == "central"
            # A scenario that only switches closures off repeats another's path.
            distinct = (
                own.group_by("scenario", maintain_order=True)
                .agg("mean")
                .unique("mean", keep="first", maintain_order=True)
            )
            own = own.filter(pl.col("scenario").is_in(distinct["scenario"].head(_SCENARIOS_DRAWN).implode()))
            ahead = own.select(
                year_of(results), pl.when(central).then(pl.col("lower", "upper")), y="mean", series="scenario"
            )
            curves = pl.concat([curves, ahead], how="diagonal")
        figures.append(Figure(name, charts.lines(curves, "Year", name, y_format=",~r")))
    return figures
