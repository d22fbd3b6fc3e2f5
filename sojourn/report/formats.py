"""Formats numbers, dates and tables for the report, in its language. A missing number is printed as a dash."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from sojourn.report.language import ENGLISH, _, current_language

BLANK = "–"
MAX_ROWS = 60
# A smaller amount is printed as 0.00.
_HALF_A_CENT = 0.005
_NUMBER = re.compile(r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?%?")
# Each language's separators, under the names that Vega's locales give them, since the charts use them too.
NUMBER_MARKS = {
    "en": {"decimal": ".", "thousands": ",", "percent": "%"},
    "fr": {"decimal": ",", "thousands": "\u202f", "percent": "\u202f%"},
}


def localised(figure: str) -> str:
    """Replace the English separators of a formatted number with those of the current language."""
    marks = NUMBER_MARKS[current_language()]
    return figure.translate({ord(mark): marks[name] for name, mark in NUMBER_MARKS[ENGLISH].items()})


def localised_if_number(text: str) -> str:
    """Localise a text that is one formatted number, such as a check's limit. Any other is returned unchanged."""
    return localised(text) if _NUMBER.fullmatch(text) else text


def _format_number(value: float | None, spec: str) -> str:
    return BLANK if value is None else localised(format(value, spec))


def count(value: float | None) -> str:
    """Format a whole number, with separators of thousands."""
    return _format_number(value, ",.0f")


def amount(value: float | None) -> str:
    """Format an amount of money: in whole units from 1,000 up, and with cents below."""
    return _format_number(value, ",.2f" if value and abs(value) < 1_000 else ",.0f")


def is_printed_as_zero(value: float) -> bool:
    """Return whether an amount is too small to show. No wording or column may hang on such a rounding error."""
    return abs(value) < _HALF_A_CENT


def has_amounts(column: pl.Series) -> bool:
    """Return whether a column of money has anything to show."""
    return not all(map(is_printed_as_zero, column.drop_nulls()))


def signed(value: float | None) -> str:
    """Format a change in an amount, with a plus sign if it is positive."""
    return f"+{amount(value)}" if value and value > 0 else amount(value)


def exact(value: float | None) -> str:
    """Format a figure that the user gave, with up to ten significant digits."""
    return _format_number(value, ",.10g")


def number(value: float | None) -> str:
    """Format a number with three significant digits, or as a whole number from 1,000 up."""
    return _format_number(value, ",.0f" if value and abs(value) >= 999.5 else ".3g")


def factor(value: float | None) -> str:
    """Format a development factor with four decimals."""
    return _format_number(value, ".4f")


def percent(value: float | None) -> str:
    """Format a fraction as a percentage with one decimal, or with two significant digits below 0.1%."""
    if value is not None and abs(value) < 0.001:
        # Adding zero turns -0.0 into 0.0.
        return localised(f"{value * 100 + 0.0:.2g}%")
    return _format_number(value, ".1%")


def level(value: float) -> str:
    """Format a level that the user gave, such as 0.995, as a percentage with all its digits."""
    return localised(f"{value * 100:.6g}%")


def interest_rate(value: float | None) -> str:
    """Format an interest rate as a percentage with three decimals."""
    return _format_number(value, ".3%")


def in_percent(share: float | None) -> str:
    """Format a migration probability in percent, with three significant digits and no percent sign."""
    return number(None if share is None else round(100 * share, 4))


def p_value(value: float | None) -> str:
    """Format a p-value with three decimals, or as "< 0.001" if it is smaller."""
    return localised("< 0.001") if value is not None and value < 0.001 else _format_number(value, ".3f")


def day(value: object) -> str:
    """Format a date, a month or a quarter, or a time given as a plain number.

    English keeps the ISO form. Text of any other form is returned unchanged.
    """
    written = str(value)
    if quarter := re.fullmatch(r"(\d{4})-Q(\d)", written):
        return _("%(year)s-Q%(quarter)s", year=quarter[1], quarter=quarter[2])
    if current_language() == ENGLISH or not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])(-\d\d)?", written):
        return localised(written) if re.fullmatch(r"-?[\d.]+", written) else written
    from babel.dates import format_date

    if len(written) == len("2024-12"):
        return format_date(date.fromisoformat(f"{written}-01"), "MMMM y", current_language())
    # French writes the first of the month as an ordinal.
    return re.sub(r"^1\b", "1er", format_date(date.fromisoformat(written), "long", current_language()))


def text(value: Any) -> str:
    """Format a cell of text or a date. A missing one is left empty."""
    return "" if value is None else day(value) if isinstance(value, date) else str(value)


def format_column(format_value: Callable[[Any], str], values: pl.Series) -> pl.Series:
    """Apply a format to each value of a column. Missing values stay missing."""
    return pl.Series(values.name, [None if value is None else format_value(value) for value in values], pl.String)


@dataclass(frozen=True)
class PrintedTable:
    """A table ready for the page. `numeric` marks the columns aligned right, and `left_out` counts the rows cut off."""

    headers: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int


_Heading = str | tuple[str, Callable[[Any], str]]


def tabulate(frame: pl.DataFrame, **columns: _Heading) -> PrintedTable:
    """Format the first `MAX_ROWS` rows of a frame for the page.

    Each keyword names a column to print. Its value is the title of a column of text, or the title and format of a
    column of numbers. A column without any value is left out, and so is `segment` when the study has no segments.
    """
    return _tabulate(frame, columns, MAX_ROWS)


def tabulate_whole(frame: pl.DataFrame, **columns: _Heading) -> PrintedTable:
    """Format all the rows, as `tabulate` does the first. It is for those that no table of the run holds."""
    return _tabulate(frame, columns, frame.height)


def _tabulate(frame: pl.DataFrame, columns: Mapping[str, _Heading], most_rows: int) -> PrintedTable:
    titles, formats = [], {}
    for name, heading in columns.items():
        is_empty = frame[name].null_count() == frame.height
        if not (is_empty or (name == "segment" and (frame[name] == "all").all())):
            title, format_value = (heading, text) if isinstance(heading, str) else heading
            titles.append(title)
            formats[name] = _column_format(format_value, frame[name])
    rows = frame.head(most_rows).to_dicts()
    return PrintedTable(
        headers=titles,
        numeric=[format_value is not text for format_value in formats.values()],
        rows=[[format_value(row[name]) for name, format_value in formats.items()] for row in rows],
        left_out=frame.height - len(rows),
    )


def _column_format(format_value: Callable[[Any], str], column: pl.Series) -> Callable[[Any], str]:
    """Return the format of a column. Among thousands, amounts from 10 up lose their cents.

    Otherwise 860.84 would look larger than 1,218.
    """
    if format_value is amount and (column.abs() >= 1_000).any():
        return lambda value: count(value) if value and abs(value) >= 10 else amount(value)
    return format_value


def grid(cells: pl.DataFrame, title: str, columns: Sequence[str] = ()) -> PrintedTable:
    """Lay out a matrix from the text columns `row`, `column` and `cell`, under the corner heading `title`.

    Rows come in the order in which they first appear. So do columns, unless `columns` lists them.
    """
    cell_at = {(row, column): cell for row, column, cell in cells.select("row", "column", "cell").rows()}
    row_names = list(dict.fromkeys(row for row, _column in cell_at))
    column_names = list(columns or dict.fromkeys(column for _row, column in cell_at))
    rows = [[row, *(cell_at.get((row, column), BLANK) for column in column_names)] for row in row_names[:MAX_ROWS]]
    return PrintedTable([title, *column_names], [False, *[True] * len(column_names)], rows, len(row_names) - len(rows))
