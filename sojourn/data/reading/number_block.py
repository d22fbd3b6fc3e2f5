"""Reads many columns of a small file as one block of numbers, such as the body of a table or a triangle."""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb
import numpy as np
import polars as pl

from sojourn.core.arrays import Floats, Mask
from sojourn.core.errors import InputError
from sojourn.data.reading.columns import Columns
from sojourn.data.reading.extract import Extract

_STACKED = "stacked_cells"


@dataclass(frozen=True)
class NumberBlock:
    """`numbers` is shaped (rows, headers), and NaN where a cell is blank or unreadable. `texts` runs row by row."""

    numbers: Floats
    texts: pl.Series

    @property
    def is_filled(self) -> Mask:
        return np.asarray(self.texts.is_not_null().to_numpy().reshape(self.numbers.shape))

    @property
    def has_percent_sign(self) -> Mask:
        """Whether each cell ends in %. Its number is then a fraction already."""
        return np.asarray(self.texts.str.ends_with("%").fill_null(False).to_numpy().reshape(self.numbers.shape))

    def text(self, row: int, column: int) -> str:
        """Return a cell's trimmed text, which is empty if it is blank."""
        return self.texts[int(row * self.numbers.shape[1] + column)] or ""


def read_number_block(
    connection: duckdb.DuckDBPyConnection, extract: Extract, view: str, headers: Sequence[str]
) -> NumberBlock:
    """Read the cells under `headers` as `Columns.number` would, with the rows in the file's order.

    Detecting a column's style takes several queries, whose cost grows with the file's width. So the columns are read
    as one. Only if they disagree or are ambiguous is each read alone, which resolves the doubt or names its cell.
    """
    if len(headers) > 1:
        try:
            return _block([_read(connection, _stack(connection, extract, view, headers), _STACKED, "cells")], extract)
        except InputError:
            pass
        finally:
            connection.execute(f"DROP TABLE IF EXISTS {_STACKED}")
    return _block([_read(connection, extract, view, header) for header in headers], extract)


def _stack(connection: duckdb.DuckDBPyConnection, extract: Extract, view: str, headers: Sequence[str]) -> Extract:
    """Store the cells row by row in a single column, and return the extract that describes it."""
    positions = [extract.require(header, key=extract.key) for header in headers]
    cells = ", ".join(f"c{position}" for position in positions)
    connection.execute(f"""
        CREATE OR REPLACE TEMP TABLE {_STACKED} AS
        SELECT
            "row" * {len(positions)} + unnest(range({len(positions)})) AS "row", file, file_row, unnest([{cells}]) AS c0
        FROM {view}""")
    parts = [
        part.model_copy(update={"absent": [], "typed": [0] if set(part.typed) & set(positions) else []})
        for part in extract.parts
    ]
    return extract.model_copy(update={"headers": ["cells"], "parts": parts})


def _read(connection: duckdb.DuckDBPyConnection, extract: Extract, view: str, header: str) -> pl.DataFrame:
    columns = Columns(connection, extract, view)
    select = f'SELECT {columns.text(header)} AS text, {columns.number(header)} AS number FROM {view} ORDER BY "row"'
    return pl.DataFrame(connection.execute(select).fetchall(), {"text": pl.String, "number": pl.Float64}, orient="row")


def _block(parts: Sequence[pl.DataFrame], extract: Extract) -> NumberBlock:
    """Interleave the cells of the columns, each read alone or all as one part."""
    cells = pl.concat(part.with_row_index() for part in parts).sort("index", maintain_order=True)
    return NumberBlock(cells["number"].to_numpy().reshape(extract.rows, -1), cells["text"])
