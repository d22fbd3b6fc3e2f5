"""Numbers and tables as the report prints them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

BLANK = "–"
MAX_ROWS = 60


def count(value: float | None) -> str:
    return BLANK if value is None else f"{value:,.0f}"


def amount(value: float | None) -> str:
    """Whole units, unless that would hide most of the figure."""
    return BLANK if value is None else f"{value:,.{0 if abs(value) >= 1_000 or value == 0 else 2}f}"


def signed(value: float | None) -> str:
    return f"+{amount(value)}" if value and value > 0 else amount(value)


def exact(value: float | None) -> str:
    """For a figure that someone chose."""
    return BLANK if value is None else f"{value:,.10g}"


def number(value: float | None) -> str:
    return BLANK if value is None else count(value) if abs(value) >= 1_000 else f"{value:.3g}"


def percent(value: float | None) -> str:
    if value is None:
        return BLANK
    return "0%" if value == 0 else f"{value * 100:.2g}%" if abs(value) < 0.001 else f"{value:.1%}"


def p_value(value: float | None) -> str:
    return BLANK if value is None else "< 0.001" if value < 0.001 else f"{value:.3f}"


def text(value: Any) -> str:
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Table:
    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int


def tabulate(frame: pl.DataFrame, **columns: str | tuple[str, Callable[[Any], str]]) -> Table:
    """Each keyword is a column: its title if it is text, or its title and format if it is a number.

    A column that is empty, or a segment column when there is only one, is left out.
    """
    shown = {
        name: (spec, text) if isinstance(spec, str) else spec
        for name, spec in columns.items()
        if frame[name].null_count() < frame.height and not (name == "segment" and (frame[name] == "all").all())
    }
    return Table(
        headers=[title for title, _ in shown.values()],
        numeric=[show is not text for _, show in shown.values()],
        rows=[[show(row[name]) for name, (_, show) in shown.items()] for row in frame.head(MAX_ROWS).to_dicts()],
        left_out=max(frame.height - MAX_ROWS, 0),
    )
