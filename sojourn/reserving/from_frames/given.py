"""Reads the columns of a frame that a user passed, and names the rows and the column of whatever is wrong."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

from sojourn.core.arrays import Mask
from sojourn.core.errors import InputError, nearest
from sojourn.core.frames import as_frame

_ROWS_NAMED = 5


@dataclass(frozen=True)
class GivenFrame:
    """A user's `frame`, and the `name` of the argument that it was passed as."""

    name: str
    frame: pl.DataFrame

    @classmethod
    def of(cls, name: str, table: Any, required: Iterable[str]) -> "GivenFrame":
        """Take a Polars or pandas frame that has the `required` columns."""
        try:
            return cls(name, as_frame(table, required))
        except (ValueError, TypeError) as error:  # PyArrow raises these for a pandas column of mixed types.
            raise InputError(f"{name}: {error}") from None

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def place(self, is_at_fault: pl.Series | Mask, column: str | None = None) -> str:
        """Name the first rows of a mask, counted from 1, with their ids if the frame has any."""
        rows = pl.Series(is_at_fault).arg_true()
        named = [
            f"{row + 1} (id {self.frame['id'][row]})" if "id" in self else f"{row + 1}" for row in rows[:_ROWS_NAMED]
        ]
        more = f" and {rows.len() - len(named):,} more" if rows.len() > len(named) else ""
        in_column = f", column '{column}'" if column else ""
        return f"{self.name}, row{'s' * (rows.len() > 1)} {', '.join(named)}{more}{in_column}"

    def refuse(self, is_at_fault: pl.Series | Mask, column: str | None, reason: str) -> None:
        """Raise InputError if any row is at fault."""
        if is_at_fault.any():
            raise InputError(f"{self.place(is_at_fault, column)}: {reason}")

    def refuse_blanks(self, values: pl.Series) -> pl.Series:
        """Return a column that has no blank."""
        if values.has_nulls():
            self.refuse(values.is_null(), values.name, "it is blank.")
        return values

    def numbers(self, column: str, *, nan_is_blank: bool = True) -> pl.Series:
        """Return a column of numbers. It is all blank if the frame does not have it."""
        if column not in self or self.frame[column].null_count() == self.frame.height:
            return pl.repeat(None, self.frame.height, dtype=pl.Float64, eager=True).alias(column)
        values = self.frame[column]
        if not values.dtype.is_numeric():
            raise InputError(f"{self.name}, column '{column}': it must hold numbers, not {values.dtype}.")
        if values.dtype.is_float() and nan_is_blank and values.is_nan().any():
            values = values.fill_nan(None)
        return values.cast(pl.Float64)

    def finite(self, column: str) -> pl.Series:
        """Return a column of numbers that are finite or blank."""
        values = self.numbers(column)
        if column in self and self.frame.schema[column].is_float():
            self.refuse(values.is_infinite(), column, "it is infinite.")
        return values

    def not_negative(self, column: str) -> pl.Series:
        """Return a column of numbers that are zero or more, or blank."""
        values = self.finite(column)
        self.refuse(values < 0, column, "it is negative.")
        return values

    def dates(self, column: str) -> pl.Series:
        """Return a column of days. Text is read as 2024-12-31, and a time of day is left out."""
        values = self.frame[column]
        if values.null_count() == values.len() or values.dtype == pl.Date:
            return values.cast(pl.Date)
        if values.dtype == pl.Datetime:
            return values.dt.date()
        if values.dtype != pl.String:
            raise InputError(f"{self.name}, column '{column}': it must hold dates, not {values.dtype}.")
        days = values.str.to_date("%Y-%m-%d", strict=False)
        # Polars would read 31-12-24 as a day of the year 31.
        is_read = days.is_not_null() & values.str.contains(r"^\d{4}-")
        self.refuse(~is_read & (values != ""), column, "write a day of the calendar as 2024-12-31.")
        return days

    def text(self, column: str) -> pl.Series:
        """Return a column as text. It is all blank if the frame does not have it."""
        if column not in self:
            return pl.repeat(None, self.frame.height, dtype=pl.String, eager=True).alias(column)
        if (values := self.frame[column]).dtype.is_nested() or values.dtype == pl.Object:
            raise InputError(f"{self.name}, column '{column}': it must hold text, not {values.dtype}.")
        return values.cast(pl.String)

    def codes(self, column: str, choices: Collection[str], what: str) -> pl.Series:
        """Return a column whose every value is among the `choices`. `what` completes "'value' is not …"."""
        values = self.refuse_blanks(self.text(column))
        codes = values.cast(pl.Enum(list(choices)), strict=False)
        if codes.has_nulls():
            unknown = values.filter(codes.is_null())[0]
            self.refuse(values == unknown, column, f"'{unknown}' is not {what}. {nearest(unknown, choices)}")
        return codes
