"""From the rows received to the tables: what was set aside, and what was changed."""

from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.results import Results

_STEPS = {
    "as read": "As read",
    "quarantined": "In quarantine",
    "outside the window": "Wholly outside the window",
    "cut off": "Cut off by the window, or not yet at risk",
    "in the episodes": "In the table of episodes",
    "in the counts": "In the counts behind every estimate",
}
_REASONS = {
    "status": "Its status is left out",
    "waiting period": "It began in the waiting period",
    "deferred period": "It ended in the deferred period",
    "after death": "It comes after the death",
}
_ROWS = ("Rows", formats.count)


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("quality/extracts"):
        return None
    extracts = results.table("quality/extracts")
    first_rows = results.lazy("quality/quarantine").group_by("extract", "rule").agg(rows=pl.len(), first=pl.min("row"))
    broken = results.table("quality/rules").drop("rows").join(first_rows.collect(), on="rule")
    return {
        "totals": extracts.drop("extract").sum().row(0, named=True),
        "extracts": formats.tabulate(
            extracts.with_columns(pl.col("left_out").replace(0, None)),
            extract="Extract",
            received=("Received", formats.count),
            quarantined=("In quarantine", formats.count),
            left_out=("Left out", formats.count),
            outside=("Outside the window", formats.count),
            used=("Used", formats.count),
        ),
        "rules": formats.tabulate(
            broken.sort("rows", "rule", "extract", descending=[True, False, False]),
            rule="Rule",
            description="What it requires",
            extract="Extract",
            rows=_ROWS,
            first=("First row", formats.count),
        ),
        "balance": _balance(results),
        "repairs": _counted(results, "quality/repairs", pl.col("repair"), "Repair"),
        "left_out": _counted(results, "quality/left_out", pl.col("reason").replace(_REASONS), "Why a row is left out"),
        "control_totals": _control_totals(results),
        "notes": results.table("quality/reading")["note"].to_list(),
    }


def _balance(results: Results) -> formats.Table | None:
    if not results.has("quality/balance"):
        return None
    return formats.tabulate(
        results.table("quality/balance").with_columns(pl.col("step").replace(_STEPS), pl.col("exposure").round() + 0.0),
        step="Step",
        lives=("Lives", formats.count),
        stays=("Stays", formats.count),
        events=("Events", formats.count),
        exposure=("Exposure (years)", formats.count),
    )


def _counted(results: Results, table: str, what: pl.Expr, title: str) -> formats.Table | None:
    if not results.has(table):
        return None
    counts = results.lazy(table).group_by("extract", what=what).agg(rows=pl.len()).sort("extract", "what").collect()
    return formats.tabulate(counts, what=title, extract="Extract", rows=_ROWS)


def _control_totals(results: Results) -> formats.Table | None:
    if not results.has("quality/control_totals"):
        return None
    return formats.tabulate(
        results.table("quality/control_totals").with_columns(apart=pl.col("found") - pl.col("given")),
        total="Control total",
        extract="Extract",
        given=("Given", formats.exact),
        found=("Found", formats.exact),
        apart=("Difference", formats.signed),
    )
