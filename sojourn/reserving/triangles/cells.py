"""Reads the columns of a triangle's file, and stops at the first cell that cannot be read."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.database import Database, parquet
from sojourn.core.errors import InputError
from sojourn.core.text import quoted
from sojourn.data.reading.columns import Columns
from sojourn.data.reading.extract import Extract
from sojourn.data.reading.number_block import read_number_block

VIEW = "triangle_file"


class TriangleFileReader:
    """Shows a file to DuckDB as the view VIEW, and gives the SQL that reads each of its columns.

    A faulty cell raises InputError. A triangle has no quarantine, since a row left out would shift every factor.
    """

    def __init__(self, db: Database, extract: Extract, stored: Path) -> None:
        db.load_macros("macros/parsing")
        db.view(VIEW, f"SELECT * FROM {parquet(stored)}")
        self.db, self.extract = db, extract
        self._columns = Columns(db.connection, extract, VIEW)

    def text(self, header: str) -> str:
        """Return the SQL for a column as text. No cell may be blank."""
        text = self._columns.text(header)
        self.refuse(f"{text} IS NULL", header, "is blank. Fill it in, or remove the row")
        return text

    def labels(self, header: str) -> list[str]:
        """Return the distinct texts of a column, sorted. No cell may be blank."""
        return [label for (label,) in self.db.rows(f"SELECT DISTINCT {self.text(header)} FROM {VIEW} ORDER BY 1")]

    def number(self, header: str) -> str:
        """Return the SQL for a column as numbers. A blank cell gives NULL."""
        number = self._columns.number(header)
        self.refuse(f"{number} IS NULL AND {self._columns.text(header)} IS NOT NULL", header, "is not a number")
        return number

    def numbers(self, headers: Sequence[str]) -> Floats:
        """Return many columns as numbers, shaped (rows, headers). A blank cell gives NaN."""
        cells = read_number_block(self.db.connection, self.extract, VIEW, headers)
        is_unreadable = (cells.is_filled & np.isnan(cells.numbers)).T
        for header, rows in zip(headers, is_unreadable, strict=True):
            if rows.any():
                self.refuse(f'"row" IN ({", ".join(map(str, np.flatnonzero(rows) + 1))})', header, "is not a number")
        return cells.numbers

    def days(self, *headers: str, problem: str = "is not a date") -> list[str]:
        """Return the SQL for each of these columns of dates, in days since 1970. No cell may be blank."""
        for header in headers:
            self.text(header)
        days = self._columns.times(headers, dated=True).sql
        for header in headers:
            self.refuse(f"NOT coalesce(isfinite({days[header]}), false)", header, problem)
        return [days[header] for header in headers]

    def refuse(self, condition: str, header: str, problem: str) -> None:
        """Raise InputError if any row meets an SQL condition. `problem` follows the first one's cell."""
        cell = f"c{self.extract.require(header, key=self.extract.key)}"
        first_fault = self.db.rows(
            f"SELECT file, file_row, {cell}, count(*) OVER () FROM {VIEW} WHERE {condition} ORDER BY row LIMIT 1"
        )
        if first_fault:
            file, row, value, faults = first_fault[0]
            others = "One more row has" if faults == 2 else f"{faults - 1:,} more rows have"
            raise InputError(
                f"{file}, data row {row}, column {quoted(header)}: {quoted(value or '')} {problem}."
                + (f" {others} the same fault." if faults > 1 else "")
            )
