"""What the run found, and whether it can be relied on."""

from typing import Any

import polars as pl

from sojourn.report.results import Results
from sojourn.report.verdict import verdict
from sojourn.study.curve import describe


def content(results: Results) -> dict[str, Any]:
    return {
        "verdict": verdict(results),
        "rows": dict(results.table("quality/reconciliation").rows()) if results.has("quality/reconciliation") else None,
        "reserve": _reserve(results),
        "discount": results.study.valuation and describe(results.study.valuation.discount),
        "has_tables": results.has("tables/smoothed_rates"),
    }


def _reserve(results: Results) -> dict[str, float] | None:
    if not results.has("tables/reserve_totals"):
        return None
    return results.table("tables/reserve_totals").select(pl.col("stays", "best_estimate").sum()).row(0, named=True)
