"""What the run found, and whether it can be relied on."""

from typing import Any

import polars as pl

from sojourn.report.results import Results


def content(results: Results) -> dict[str, Any]:
    checks = [check for gate in results.gates for check in gate.checks]
    closed = [gate for gate in results.gates if gate.status == "closed"]
    return {
        "closed": closed,
        "crashed": [s for s in results.stopped if s.status == "failed" and s.name not in {g.name for g in closed}],
        "skipped": [stage.name for stage in results.stopped if stage.status == "skipped"],
        "warnings": [check for check in checks if check.outcome == "failed" and check.severity == "warning"],
        "waived": [check for check in checks if check.outcome == "waived"],
        "checks": len(checks),
        "passed": sum(check.outcome == "passed" for check in checks),
        "rows": dict(results.table("quality/reconciliation").rows()) if results.has("quality/reconciliation") else None,
        "reserve": _reserve(results),
        "has_tables": results.has("tables/smoothed_rates"),
    }


def _reserve(results: Results) -> dict[str, float] | None:
    if not results.has("tables/reserve_totals"):
        return None
    return results.table("tables/reserve_totals").select(pl.exclude("segment", "state").sum()).row(0, named=True)
