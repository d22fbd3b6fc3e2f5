"""The run's tables as one formatted workbook."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
from xlsxwriter import Workbook

MAX_ROWS = 50_000
_MONEY = ("best_estimate", "current_stay", "later_stays", "expected", "present_value", "exposure")


def write_workbook(path: Path, title: str, tables: Mapping[str, pl.LazyFrame]) -> None:
    """A sheet per table, after a list of contents. A table too long to read by eye is only listed."""
    # Users' text must never become a formula or a link.
    options = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with Workbook(path, options) as book:
        # A fixed date keeps the bytes the same for the same tables.
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#0b5c8e"})
        contents = book.add_worksheet("contents")
        contents.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
        contents.write_row(2, 0, ["Table", "Rows", "Note"], header)
        contents.set_column(0, 0, 28)
        contents.set_column(1, 1, 12, book.add_format({"num_format": "#,##0"}))
        contents.set_column(2, 2, 70)
        for line, (name, table) in enumerate(tables.items(), 3):
            sheet, rows = name.rpartition("/")[2][:31], table.select(pl.len()).collect().item()
            contents.write_number(line, 1, rows)
            if rows > MAX_ROWS:
                contents.write_string(line, 0, sheet)
                contents.write_string(line, 2, f"Over {MAX_ROWS:,} rows: see {name}.csv or {name}.parquet")
            else:
                contents.write_url(line, 0, f"internal:'{sheet}'!A1", string=sheet)
                _write_sheet(book, sheet, table.collect(), header)


def _write_sheet(book: Any, name: str, table: pl.DataFrame, header: Any) -> None:
    sheet = book.add_worksheet(name)
    for index, column in enumerate(table):
        sheet.write_string(0, index, column.name, header)
        style = book.add_format({"num_format": _number_format(column)})
        widest = max(column.drop_nulls().str.len_chars().unique(), default=0) if column.dtype == pl.String else 12
        sheet.set_column(index, index, min(max(len(column.name) + 4, widest + 2), 60), style)
        write = sheet.write_string if column.dtype == pl.String else sheet.write
        for row, value in enumerate(column.to_list(), 1):
            if value is not None:
                write(row, index, value, style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)


def _number_format(column: pl.Series) -> str:
    if column.dtype == pl.Date:
        return "yyyy-mm-dd"
    if column.dtype.is_integer():
        return "#,##0"
    if column.dtype.is_float() and column.name in _MONEY:
        return "#,##0.00"
    whole = column.dtype.is_float() and (column == column.round()).all()
    return "0.000000" if column.dtype.is_float() and not whole else "General"
