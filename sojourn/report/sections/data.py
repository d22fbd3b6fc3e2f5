"""From the rows received to the rows used."""

from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.results import Results


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("quality/reconciliation"):
        return None
    steps = results.table("quality/reconciliation")
    steps = steps.with_columns(
        pl.col("step").str.replace(r"^(quarantined|outside)", "less $1"), share=pl.col("rows") / pl.col("rows").first()
    )
    first_rows = results.lazy("quality/quarantine").group_by("rule").agg(first=pl.col("row").min()).collect()
    broken = results.table("quality/rules").join(first_rows, on="rule", maintain_order="left")
    rows, share = ("Rows", formats.count), ("Share", formats.percent)
    return {
        "steps": formats.tabulate(steps, step="Rows", rows=("Number", formats.count), share=share),
        "rules": formats.tabulate(
            broken,
            rule="Rule",
            description="What it requires",
            rows=rows,
            share=share,
            first=("First row", formats.count),
        ),
        "notes": results.table("quality/reading")["note"].to_list(),
    }
