"""What the sections of a credit report share."""

from collections.abc import Sequence
from typing import cast

import polars as pl

from sojourn.report import formats
from sojourn.report.results import Results
from sojourn.study.credit import CreditStudy
from sojourn.study.credit_data import MONTHS

LABELS = {
    "upgrades": "Upgrades",
    "downgrades": "Downgrades",
    "defaults": "Defaults",
    "insolvencies": "Insolvencies",
    "closures": "Closures",
    "losses": "Losses",
}


def study_of(results: Results) -> CreditStudy:
    return cast(CreditStudy, results.study)


def year_of(results: Results) -> pl.Expr:
    """Where each period begins, as the `x` of a chart."""
    day = pl.col("period")
    return (day.dt.year() + (day.dt.month() - MONTHS[study_of(results).period]) / 12).alias("x")


def in_percent(share: float | None) -> str:
    """Three figures, for the small probabilities of a matrix."""
    return formats.number(None if share is None else round(100 * share, 4))


def grid(cells: pl.DataFrame, title: str, columns: Sequence[str] = ()) -> formats.Table:
    """Lays out each `cell` by its `row` and `column`. Both keep the order in which they come."""
    found = {(row, column): cell for row, column, cell in cells.select("row", "column", "cell").rows()}
    across = list(columns) or list(dict.fromkeys(column for _, column in found))
    rows = [
        [row, *(found.get((row, column), formats.BLANK) for column in across)]
        for row in dict.fromkeys(row for row, _ in found)
    ]
    shown = rows[: formats.MAX_ROWS]
    return formats.Table([title, *across], [False, *[True] * len(across)], shown, len(rows) - len(shown))
