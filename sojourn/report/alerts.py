"""The findings that the conclusion names: breaks in the experience, failed models, and back-tests far from 1."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from sojourn.report.results import Results

SIGNIFICANT = 0.001
# On a large book, chance does not explain even a gap that is too small to matter.
_FAR = 0.05


@dataclass(frozen=True)
class Alerts:
    """`failed` has each model's name and the section that says why. The widest gaps come first."""

    breaks: list[dict[str, Any]]
    failed: list[tuple[str, str]]
    transitions: list[dict[str, Any]]
    run_offs: list[dict[str, Any]]

    def __bool__(self) -> bool:
        return any((self.breaks, self.failed, self.transitions, self.run_offs))


def alerts(results: Results) -> Alerts:
    def rows(table: str, *conditions: pl.Expr) -> list[dict[str, Any]]:
        found = results.find(f"tables/{table}")
        return [] if found is None else found.filter(*conditions).to_dicts()

    def far(table: str, *conditions: pl.Expr) -> list[dict[str, Any]]:
        wide = rows(table, pl.col("by") == "all", (pl.col("ratio") - 1).abs() > _FAR, *conditions)
        return sorted(wide, key=lambda row: -abs(row["ratio"] - 1))

    return Alerts(
        breaks=rows("monitors", pl.col("alarm").is_not_null()),
        failed=[
            (row["model"], section)
            for table, section in (("models", "regression"), ("process_models", "processes"))
            for row in rows(table, ~pl.col("fitted"))
        ],
        transitions=far("backtest_transitions", pl.col("p_value") < SIGNIFICANT),
        run_offs=far("backtest_amounts", pl.col("measure") == "run_off", (pl.col("lower") > 1) | (pl.col("upper") < 1)),
    )
