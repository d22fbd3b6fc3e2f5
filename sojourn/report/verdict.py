"""Whether a run can be relied on: what stopped it, and what it was allowed to pass."""

from dataclasses import dataclass

from sojourn.report.results import Results
from sojourn.runs.manifest import CheckResult, GateResult, StageResult


@dataclass(frozen=True)
class Verdict:
    closed: list[GateResult]
    crashed: list[StageResult]
    skipped: list[str]
    warnings: list[CheckResult]
    waived: list[CheckResult]
    checks: int
    passed: int


def verdict(results: Results) -> Verdict:
    checks = [check for gate in results.gates for check in gate.checks]
    closed = {gate.name: gate for gate in results.gates if gate.status == "closed"}
    return Verdict(
        closed=list(closed.values()),
        crashed=[stage for stage in results.stopped if stage.status == "failed" and stage.name not in closed],
        skipped=[stage.name for stage in results.stopped if stage.status == "skipped"],
        warnings=[check for check in checks if check.outcome == "failed" and check.severity == "warning"],
        waived=[check for check in checks if check.outcome == "waived"],
        checks=len(checks),
        passed=sum(check.outcome == "passed" for check in checks),
    )
