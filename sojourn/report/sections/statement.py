"""The study's reserve beside the cedant's."""

from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.results import Results

_LINES = {
    "in_payment": "Claims in payment",
    "future_cover": "Future cover",
    "late_and_pending": "Late and pending claims",
    "reserve": "Reserve",
    "paid": "Claims paid",
    "incurred": "Reserve and claims paid",
    "margin": "Margin for adverse deviation",
    "total": "Total",
}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("tables/statement"):
        return None
    lines = results.table("tables/statement")
    return {
        "statement": lines.row(-1, named=True)
        | {
            "lines": formats.tabulate(
                lines.with_columns(pl.col("line").replace_strict(_LINES)),
                line="Line",
                cedant=("The cedant's account", formats.amount),
                study=("This study", formats.amount),
                surplus=("Surplus (+) or deficit (−)", formats.amount),
            )
        }
    }
