"""The reserve, and the payments behind it."""

from typing import Any

import polars as pl

from sojourn.report import charts, formats
from sojourn.report.labels import Figure
from sojourn.report.results import Results

_MONTHLY_UP_TO = 60


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("tables/reserve_totals"):
        return None
    totals, flows = results.table("tables/reserve_totals"), results.table("tables/cash_flows")
    if totals.height > 1:
        whole = totals.select(pl.exclude("segment", "state").sum()).with_columns(state=pl.lit("Total"))
        totals = pl.concat([totals.head(formats.MAX_ROWS - 1), whole], how="diagonal")
    has_later = bool(totals["later_stays"].sum())
    parts = {"current_stay": ("Present stay", formats.amount), "later_stays": ("Later stays", formats.amount)}
    by_benefit = flows.group_by("benefit", maintain_order=True).agg(pl.col("expected", "present_value").sum())
    return {
        "has_later": has_later,
        "totals": formats.tabulate(
            totals.with_columns(mean=pl.col("best_estimate") / pl.col("stays")),
            state="State",
            **({"segment": "Segment"} if results.segments != ["all"] else {}),
            stays=("Open stays", formats.count),
            **(parts if has_later else {}),
            best_estimate=("Best estimate", formats.amount),
            mean=("Per stay", formats.amount),
        ),
        "benefits": formats.tabulate(
            by_benefit,
            benefit="Benefit",
            expected=("Expected payments", formats.amount),
            present_value=("Present value", formats.amount),
        ),
        "figures": [_payments(flows)] if flows.height else [],
    }


def _payments(flows: pl.DataFrame) -> Figure:
    yearly = (flows["month"] > _MONTHLY_UP_TO).any()
    period = (pl.col("month") - 1) // 12 + 1 if yearly else pl.col("month")
    data = flows.group_by(x=period, series="benefit").agg(y=pl.col("expected").sum()).sort("x", "series")
    title = f"{'Year' if yearly else 'Month'} after the valuation"
    return Figure("Expected payments, undiscounted", charts.bars(data, title, "Amount"))
