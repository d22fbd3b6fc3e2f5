"""Writes tables as CSV."""

from pathlib import Path
from typing import IO

import polars as pl

# A spreadsheet would run these as formulas. A signed number is harmless.
_FORMULA = r"^\s*[=@]|^\s*[+\-].*[^0-9.,eE\s]|^[\t\r]"


def write_csv(table: pl.LazyFrame, target: Path | IO[bytes]) -> None:
    """Text that a spreadsheet would take for a formula gains a leading apostrophe. Parquet keeps it exactly."""
    schema = table.collect_schema()
    texts = [_defused(pl.nth(index)) for index, dtype in enumerate(schema.dtypes()) if dtype == pl.String]
    headers = pl.DataFrame({"name": schema.names()}).select(_defused(pl.col("name"))).to_series()
    table.with_columns(texts).rename(dict(zip(schema.names(), headers, strict=True))).sink_csv(target)


def _defused(text: pl.Expr) -> pl.Expr:
    return pl.when(~text.str.contains(_FORMULA)).then(text).otherwise("'" + text)
