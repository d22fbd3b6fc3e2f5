"""How far the outcome may fall from the best estimate, by chance and by assumption."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results

_DRAWN = 12


def content(results: Results) -> dict[str, Any] | None:
    found: dict[str, Any] = {"run_off": None, "sensitivities": None}
    if results.has("tables/margin"):
        margin = results.table("tables/margin")
        found["run_off"] = margin.row(-1, named=True)
        found["intervals"] = formats.tabulate(
            margin,
            horizon="Horizon",
            mean=("Mean", formats.amount),
            process_sd=("Process deviation", formats.amount),
            estimation_sd=("Estimation deviation", formats.amount),
            lower=("Lower", formats.amount),
            upper=("Upper", formats.amount),
            margin=("Margin", formats.amount),
        )
    if results.has("tables/sensitivities"):
        table = results.table("tables/sensitivities").sort(pl.col("change").abs(), descending=True, maintain_order=True)
        base = (pl.col("best_estimate") - pl.col("change")).abs()
        found["sensitivities"] = formats.tabulate(
            table.with_columns(share=pl.when(base > 0).then(pl.col("change") / base)),
            scenario="Scenario",
            best_estimate=("Best estimate", formats.amount),
            change=("Change", formats.signed),
            share=("Share", formats.percent),
        )
        drawn = table.head(_DRAWN).select(label="scenario", value="change")
        found["figures"] = [Figure("Change in the best estimate", charts.ranked(drawn, "Amount"))]
    return found if found["run_off"] or found["sensitivities"] else None
