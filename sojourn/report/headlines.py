"""A run's few main figures, for the terminal and for Prefect's artifacts."""

from pathlib import Path

import polars as pl

from sojourn.report import formats
from sojourn.runs.manifest import read_manifest


def headlines(out: Path) -> list[tuple[str, str]]:
    """Labels and their figures in words."""
    outputs = read_manifest(out).outputs

    def table(name: str) -> pl.DataFrame | None:
        return pl.read_parquet(out / f"{name}.parquet", glob=False) if f"{name}.parquet" in outputs else None

    lines = []
    if (steps := table("quality/reconciliation")) is not None:
        lines.append(("Rows", ", ".join(f"{rows:,} {step}" for step, rows in steps.select("step", "rows").rows())))
    if (totals := table("tables/reserve_totals")) is not None:
        reserve = formats.amount(float(totals["best_estimate"].sum()))
        lines.append(("Reserve", f"{reserve} for {totals['stays'].sum():,} open stays"))
    return lines
