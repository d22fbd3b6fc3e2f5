"""Reduces a table by segment and entry age to one curve that a chart can show."""

import polars as pl

CELL_MIDDLE = (pl.col("x") + pl.col("x_end")) / 2


def largest_segment(rows: pl.DataFrame, segments: list[str]) -> tuple[str, pl.DataFrame]:
    """Return the name and rows of the largest segment that has rows. `segments` runs from largest to smallest."""
    present = set(rows["segment"].unique())
    segment = next(segment for segment in segments if segment in present)
    return segment, rows.filter(segment=segment)


def on_baseline(rates: pl.DataFrame, *crude: str) -> pl.DataFrame:
    """Bring the exposure and the `crude` columns to the baseline of a table with factors, by each cell's relativity."""
    if "relativity" not in rates.columns:
        return rates
    relativity = pl.col("relativity").fill_null(1)
    return rates.with_columns(pl.col("exposure") * relativity, *(pl.col(name) / relativity for name in crude))


def exposure_weighted(column: str) -> pl.Expr:
    """Return an expression for the mean of a column, weighted by exposure."""
    return (pl.col(column) * pl.col("exposure")).sum() / pl.col("exposure").sum()
