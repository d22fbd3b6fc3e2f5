"""Sums up whether a run can be relied on: what stopped it, its warnings and its waivers."""

from collections.abc import Collection
from dataclasses import dataclass

from sojourn.report.checks import translated_gates
from sojourn.report.language import _
from sojourn.report.results import Results
from sojourn.runs.manifest import CheckResult, GateResult, StageResult
from sojourn.study.sections.quality import DATA_GATES

# Warnings are grouped by the subject of their gate. A gate in neither of these sets is about the figures.
_GATES_ON_DATA = {*DATA_GATES, "read", "counts", "credit_counts", "credit_series", "credit_exposures"}
_GATES_ON_FITS = {
    *("estimates", "references", "smoothing", "exports", "comparisons", "backtest"),
    *("regression", "processes", "kernel", "non_markov", "trajectories"),
    *("credit_matrices", "credit_migration", "credit_refits", "credit_macro"),
}


@dataclass(frozen=True)
class Verdict:
    """The outcome of a run's stages and checks.

    `closed` are the gates that closed, `crashed` the stages that failed otherwise, and `skipped` the names of those
    that could not run as a result. `warnings` are the failed checks of that severity, by subject. `checks` and `passed`
    are counts.
    """

    closed: list[GateResult]
    crashed: list[StageResult]
    skipped: list[str]
    warnings: dict[str, list[CheckResult]]
    waived: list[CheckResult]
    checks: int
    passed: int


def verdict(results: Results, given_apart: Collection[str] = ()) -> Verdict:
    """Return the verdict on a run, in the report's language. Its warnings leave out the checks `given_apart`."""
    gates = translated_gates(results)
    checks = [check for gate in gates for check in gate.checks]
    closed = {gate.name: gate for gate in gates if gate.status == "closed"}
    return Verdict(
        closed=list(closed.values()),
        crashed=[stage for stage in results.stopped if stage.status == "failed" and stage.name not in closed],
        skipped=[stage.name for stage in results.stopped if stage.status == "skipped"],
        warnings=_warnings(gates, given_apart),
        waived=[check for check in checks if check.outcome == "waived"],
        checks=len(checks),
        passed=sum(check.outcome == "passed" for check in checks),
    )


def _warnings(gates: list[GateResult], given_apart: Collection[str]) -> dict[str, list[CheckResult]]:
    """Group the failed warnings by subject, the figures first. In each subject, those with advice come first."""
    figures, fits, data = _("On the figures"), _("On the tables and models"), _("On the data")
    by_subject: dict[str, list[CheckResult]] = {figures: [], fits: [], data: []}
    for gate in gates:
        subject = data if gate.name in _GATES_ON_DATA else fits if gate.name in _GATES_ON_FITS else figures
        by_subject[subject] += [
            check
            for check in gate.checks
            if check.outcome == "failed" and check.severity == "warning" and check.name not in given_apart
        ]
    return {
        subject: sorted(checks, key=lambda check: not check.advice) for subject, checks in by_subject.items() if checks
    }
