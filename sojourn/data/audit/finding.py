"""What each rule of the audit found, and the tables that hold it."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from sojourn.core.messages import COMMA, Message, joined

_MOST_NAMED = 5


class Finding(NamedTuple):
    """What one rule found.

    The gate judges `value`, which is most often a share. `cases` is the number of rows, cells or dates that break the
    rule, if the rule counts any. `detail` says in words what was found.
    """

    rule: str
    value: float
    cases: int | None = None
    detail: str = ""


def first_few(parts: Sequence[str]) -> Message:
    """Return a detail that lists the first of some things."""
    return joined([*parts[:_MOST_NAMED], "…" if len(parts) > _MOST_NAMED else ""], COMMA)


def findings_table(findings: Sequence[Finding]) -> pl.DataFrame:
    """Return quality/findings."""
    schema = {"rule": pl.String, "value": pl.Float64, "cases": pl.Int64, "detail": pl.String}
    return pl.DataFrame([(rule, float(value), *rest) for rule, value, *rest in findings], schema, orient="row")


def quality_totals(findings: Sequence[Finding], balance_gap: float) -> pl.DataFrame:
    """Return the row of figures that the gate `quality` judges: each rule's value and detail, and the balance's gap."""
    values = {finding.rule: float(finding.value) for finding in findings}
    details = {f"{finding.rule}_detail": finding.detail for finding in findings}
    return pl.DataFrame([{**values, **details, "balance_gap": balance_gap}])
