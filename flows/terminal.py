"""What a run shows in the terminal: a line per stage, then a summary."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from rich.console import Console
from rich.status import Status
from rich.text import Text

from sojourn.report import formats
from sojourn.runs.manifest import GateResult, StageResult, read_manifest

_COLOURS = {"ran": "green", "reused": "cyan", "failed": "red", "skipped": "yellow"}


class _Progress(logging.Handler):
    def __init__(self, console: Console, status: Status) -> None:
        super().__init__()
        self.console, self.status = console, status

    def emit(self, record: logging.LogRecord) -> None:
        if started := getattr(record, "started", None):
            self.status.update(started)
        if result := getattr(record, "result", None):
            self.console.print(_line(result, getattr(record, "gate", None)))


@contextmanager
def showing_progress() -> Iterator[None]:
    console = Console(highlight=False, soft_wrap=True)
    logger = logging.getLogger("sojourn.progress")
    logger.setLevel(logging.INFO)
    logger.propagate = False
    with console.status("starting Prefect") as status:
        handler = _Progress(console, status)
        logger.addHandler(handler)
        try:
            yield
        finally:
            logger.removeHandler(handler)


def _line(result: StageResult, gate: GateResult | None) -> Text:
    line = Text.assemble(f"  {result.name:<13}", (f"{result.status:<8}", _COLOURS[result.status]))
    if result.status == "skipped":
        return line.append(result.reason)
    line.append(f"{result.seconds:6.1f} s")
    if gate:
        warnings = sum(check.outcome == "failed" and check.severity == "warning" for check in gate.checks)
        line.append(f"   gate {gate.status}" + (f", {warnings} warning{'s' * (warnings > 1)}" if warnings else ""))
    return line


def summary(out: Path) -> str:
    outputs = read_manifest(out).outputs

    def table(name: str) -> pl.DataFrame | None:
        return pl.read_parquet(out / f"{name}.parquet", glob=False) if f"{name}.parquet" in outputs else None

    lines = []
    if (steps := table("quality/reconciliation")) is not None:
        lines.append("Rows:     " + ", ".join(f"{rows:,} {step}" for step, rows in steps.select("step", "rows").rows()))
    if (totals := table("tables/reserve_totals")) is not None:
        reserve = formats.amount(float(totals["best_estimate"].sum()))
        lines.append(f"Reserve:  {reserve} for {totals['stays'].sum():,} open stays")
    if "report.html" in outputs:
        lines.append(f"Report:   {out / 'report.html'}")
    return "\n".join(lines)
