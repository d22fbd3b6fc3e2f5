"""Defaults, closures and losses in each scenario, and the standard formula beside them."""

from typing import Any

import altair as alt
import polars as pl

from sojourn.credit.headlines import nearest_to_a_year
from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results
from sojourn.report.sections.credit.parts import LABELS

_SCENARIOS_DRAWN = 8
_RISKS = {
    "default": "Default of the two largest exposures",
    "recession": "Recession",
    "catastrophe": "Catastrophe risk",
    "premium_and_reserve": "Premium and reserve risk",
    "total": "Credit and suretyship charge",
}
_FIGURES = {"mean": "Mean", "var": "Value at risk", "tail_expectation": "Tail expectation"}


def content(results: Results) -> dict[str, Any] | None:
    if (tests := results.find("tables/stress_tests")) is None:
        return None
    year, worth = nearest_to_a_year(tests), results.find("tables/closure_worth")
    quantiles = results.table("tables/stress_quantiles").filter(pl.col("horizon") == year["horizon"][0])
    return {
        "months": year["months"][0],
        "measures": [
            {
                "title": LABELS[measure],
                "year": _table(nearest_to_a_year(rows)),
                "all": _table(rows, months=("Months", formats.count)),
            }
            for (measure,), rows in tests.partition_by("measure", as_dict=True).items()
        ],
        "figures": [
            _tail(LABELS[measure], rows)
            for (measure,), rows in quantiles.partition_by("measure", as_dict=True).items()
            if measure in ("defaults", "losses")
        ],
        "worth": None if worth is None else _worth(worth),
        "crossings": formats.tabulate(
            results.table("tables/crossings").sort("largest", descending=True, maintain_order=True),
            scenario="Scenario",
            sector="Sector",
            state="Rating",
            share=("Share of simulated periods", formats.percent),
            largest=("Furthest below zero", formats.percent),
        ),
        "charge": _charge(results, year) if results.has("tables/credit_charge") else None,
    }


def _table(rows: pl.DataFrame, **first: Any) -> formats.Table:
    def with_error(row: dict[str, float], name: str) -> str:
        error = float(format(row[f"{name}_se"], ".2g"))
        return f"{formats.number(row[name])} ± {formats.number(error)}"

    cells = {name: pl.Series([with_error(row, name) for row in rows.to_dicts()]) for name in _FIGURES}
    columns = {name: (title, str) for name, title in _FIGURES.items()}
    return formats.tabulate(rows.with_columns(**cells), scenario="Scenario", **first, **columns)


def _tail(title: str, rows: pl.DataFrame) -> Figure:
    drawn = rows["scenario"].unique(maintain_order=True).head(_SCENARIOS_DRAWN)
    curves = rows.filter(pl.col("scenario").is_in(drawn.implode()))
    curves = curves.select(x="value", y=1 - pl.col("level"), series="scenario")
    x = alt.X("x:Q", title=title, scale=alt.Scale(zero=False), axis=alt.Axis(format=",~r", tickCount=5))
    ticks = alt.Axis(format="~%", values=[0.001, 0.005, 0.02, 0.1, 0.5])
    y = alt.Y("y:Q", title="Chance of more", scale=alt.Scale(type="log", nice=False), axis=ticks)
    colour = alt.Color("series:N", scale=alt.Scale(domain=drawn.to_list()), legend=alt.Legend(columns=2))
    line = alt.Chart(curves).mark_line(strokeWidth=1.6).encode(x, y, colour, alt.Order("y:Q"))
    return Figure(title, charts.svg(line))


def _worth(worth: pl.DataFrame) -> formats.Table:
    shown = worth.filter(pl.col("measure") != "insolvencies").with_columns(pl.col("measure").replace(LABELS))
    shown = pl.concat([nearest_to_a_year(shown), shown.filter(pl.col("months") == pl.col("months").max())])
    return formats.tabulate(
        shown.unique(maintain_order=True),
        scenario="Scenario",
        against="Against",
        measure="Measure",
        months=("Months", formats.count),
        **{name: (title, formats.number) for name, title in _FIGURES.items()},
    )


def _charge(results: Results, year: pl.DataFrame) -> dict[str, Any]:
    charges, parameters = results.table("tables/credit_charge"), results.table("tables/credit_parameters")
    losses = year.filter(pl.col("measure") == "losses").row(0, named=True)
    return {
        "total": dict(charges.rows()).get("total"),
        "unexpected": losses["var"] - losses["mean"],
        "on": parameters["on"][0],
        "unconfirmed": not parameters["confirmed"].all(),
        "risks": formats.tabulate(
            charges.with_columns(pl.col("risk").replace(_RISKS)), risk="Risk", charge=("Charge", formats.amount)
        ),
        "parameters": formats.tabulate(
            parameters.with_columns(pl.col("confirmed").replace_strict({True: "Yes", False: "No"})),
            parameter="Parameter",
            value=("Value", formats.number),
            article="Regulation 2015/35",
            confirmed="Confirmed",
        ),
    }
