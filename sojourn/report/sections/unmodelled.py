"""What the basis leaves out: the tests of its residuals, and what each finding would do to the reserve."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from sojourn.report import formats
from sojourn.report.language import N_, _, translated
from sojourn.report.results import Results
from sojourn.tables.unmodelled import UNMODELLED_EFFECTS, UNMODELLED_REMEDIES, UNMODELLED_TESTS, Omission

_TITLES = {
    Omission.DELAY: N_("The last months look recorded late"),
    Omission.CALENDAR: N_("The rates leave out a trend"),
    Omission.AMOUNT: N_("The rates leave out an effect of the amount"),
    Omission.SENIORITY: N_("The rates leave out an effect of seniority"),
    Omission.COLUMN: N_("The rates leave out an effect of another column"),
}
_TESTED_BY = {Omission.DELAY: N_("last months"), Omission.CALENDAR: N_("calendar"), Omission.SENIORITY: N_("seniority")}


@dataclass(frozen=True)
class LeftOut:
    """The significant findings of one `check`, in the report's language. `warns` says whether its warning is raised."""

    check: str
    title: str
    findings: list[str]
    effect: str
    remedies: list[dict[str, Any]]
    warns: bool


def left_out(results: Results) -> list[LeftOut]:
    """Return what each check found, from the largest change in the reserve to the smallest."""
    if (effects := results.find(UNMODELLED_EFFECTS)) is None:
        return []
    tests, remedies = results.table(UNMODELLED_TESTS), results.table(UNMODELLED_REMEDIES)
    checks = (check for gate in results.gates for check in gate.checks)
    raised = {check.name for check in checks if check.outcome == "failed" and check.severity == "warning"}
    largest_first = effects.sort(pl.col("change").abs(), descending=True, maintain_order=True)
    return [
        LeftOut(
            check,
            _(_TITLES[check]),
            [results.translate(finding) for finding in tests.filter("significant", check=check)["finding"]],
            results.translate(summary),
            remedies.filter(check=check).to_dicts(),
            check in raised,
        )
        for check, summary in largest_first.select("check", "summary").rows()
    ]


def content(results: Results) -> dict[str, Any] | None:
    if (tests := results.find(UNMODELLED_TESTS)) is None:
        return None
    tests = tests.with_columns(
        by=pl.coalesce("column", pl.col("check").replace(translated(_TESTED_BY))),
        finding=results.translate_column(tests["finding"].fill_null("")),
    )
    # A long table is cut, so the tests that were not made come last.
    others = tests.filter(~pl.col("significant")).sort(pl.col("p_value").is_null(), maintain_order=True)
    return {"left_out": left_out(results), "significant": _table(tests.filter("significant")), "others": _table(others)}


def _table(tests: pl.DataFrame) -> formats.PrintedTable:
    return formats.tabulate(
        tests,
        by=_("Tested by"),
        state=_("State"),
        to=_("To"),
        exits=(_("Exits"), formats.count),
        p_value=(_("p-value"), formats.p_value),
        finding=_("Finding, or why there is no test"),
    )
