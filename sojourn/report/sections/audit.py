"""The data against Solvency II's three criteria: the rules, the limitations, the portfolio and the directory."""

from typing import Any

import polars as pl

from sojourn.report import formats, profile
from sojourn.report.results import Results

_CRITERIA = {"complete": "Complete", "accurate": "Accurate", "appropriate": "Appropriate"}
_ACTIONS = {"quarantine": "Quarantined", "flag": "Used as it is", "repair": "Repaired"}


def content(results: Results) -> dict[str, Any] | None:
    if not results.has("quality/checks"):
        return None
    checks, limitations = results.table("quality/checks"), results.table("quality/limitations")
    passed = pl.col("outcome") == "passed"
    criteria = [(title, checks.filter(criterion=name)) for name, title in _CRITERIA.items()]
    return {
        "applied": checks.height,
        "broken": checks.filter(~passed).height,
        "criteria": [(title, rows.filter(passed).height, rows.height) for title, rows in criteria if rows.height],
        "failed": _rules(checks.filter(~passed)),
        "passed": _rules(checks.filter(passed)),
        "waivers": checks.filter(outcome="waived").select("rule", "waiver").rows(),
        "unanswered": limitations.filter(pl.col("remedy").is_null() | pl.col("owner").is_null()).height,
        "limitations": formats.tabulate(
            limitations.with_columns(
                pl.col("action").replace_strict(_ACTIONS, default=None),
                pl.col("remedy", "owner").fill_null(formats.BLANK),
            ),
            limitation="Limitation",
            description="What was required, or is lacking",
            found="Found",
            action="In this run",
            remedy="Remedy",
            owner="Owner",
        ),
        "figures": profile.figures(results),
        "lengths": _lengths(results),
        "directory": _directory(results),
    }


def _rules(checks: pl.DataFrame) -> formats.Table:
    result = pl.when(outcome="failed").then("severity").otherwise("outcome")
    return formats.tabulate(
        checks.with_columns(pl.col("criterion").replace(_CRITERIA), result=result),
        rule="Rule",
        description="What it requires",
        criterion="Criterion",
        cases=("Cases", formats.count),
        previous=("Previous extract", formats.count),
        found="Found",
        limit="Limit",
        result="Result",
    )


def _lengths(results: Results) -> formats.Table | None:
    if not results.has("quality/lengths"):
        return None
    return formats.tabulate(
        results.table("quality/lengths"),
        state="State",
        stays=("Stays", formats.count),
        late_entries=("Observed late", formats.count),
        one_day=("Of one day", formats.count),
        beyond_table=("Longer than the table", formats.count),
        longest=("Longest (years)", formats.number),
        different_lengths=("Different lengths", formats.count),
    )


def _directory(results: Results) -> list[tuple[str, str, formats.Table]]:
    if not results.has("quality/directory"):
        return []
    return [
        (
            name,
            source.path,
            formats.tabulate(
                results.table("quality/directory").filter(extract=name).sort(pl.col("use").is_null(), "position"),
                column="Column",
                use="Used as",
                blank=("Blank cells", formats.count),
                different_values=("Different values", formats.count),
            ),
        )
        for name, source in results.study.sources.items()
    ]
