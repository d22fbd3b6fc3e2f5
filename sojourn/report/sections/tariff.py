"""Premiums for new lives."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("tables/tariff"):
        return None
    several = results.study.products is not None
    series = pl.col("segment") + ", " + pl.col("product") if several else pl.col("segment")
    drawn = results.drawn("tables/tariff").with_columns(series=series, x="entry_age")
    age = "Age at subscription"
    figures = [
        Figure(
            "Pure premium for one year, with its interval",
            charts.lines(drawn.with_columns(y="pure_premium"), age, "Amount", y_format=",~r"),
        ),
        Figure(
            "Level yearly premium",
            charts.lines(drawn.select("x", "series", y="level_premium"), age, "Amount", y_format=",~r"),
        ),
    ]
    points = drawn.select("series", x="mean_duration", y="incidence", label=pl.col("entry_age")).drop_nulls()
    if points.height:
        chart = charts.scatter(points, "Mean duration of a claim (months)", "Claims a year")
        figures.append(Figure("Incidence against mean duration, by age", chart))
    return {
        "figures": figures,
        "table": formats.tabulate(
            results.table("tables/tariff"),
            segment="Segment",
            **({"product": "Product"} if several else {}),
            entry_age=("Age", formats.number),
            incidence=("Incidence", formats.number),
            mean_duration=("Months", formats.number),
            cost=("Cost", formats.amount),
            pure_premium=("Pure premium", formats.amount),
            lower=("Lower", formats.amount),
            upper=("Upper", formats.amount),
            level_premium=("Level premium", formats.amount),
        ),
    }
