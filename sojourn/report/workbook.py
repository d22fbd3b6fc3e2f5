"""The run's tables as one formatted workbook. XlsxWriter lays out the sheets, and their rows are then put in."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from functools import cache
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import polars as pl
from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

from sojourn.report.sheet_rows import sheet_rows

MAX_ROWS = 50_000
_MAX_NAME = 31
_MONEY = ("best_estimate", "current_stay", "later_stays", "expected", "present_value", "exposure", "loss", "charge")
_LABELS = ("id", "row", "year", "origin")


def write_workbook(path: Path, title: str, tables: Mapping[str, pl.LazyFrame]) -> None:
    """A sheet per table, after a list of contents. A table too long to read by eye is only listed."""
    outline = BytesIO()
    filled: dict[str, tuple[pl.DataFrame, list[Any]]] = {}
    with Workbook(outline, {"in_memory": True}) as book:
        # A fixed date keeps the bytes the same for the same tables.
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#0b5c8e"})
        # Of two equal formats only the first is given a number, so each is made once.
        style = cache(lambda number_format: book.add_format({"num_format": number_format}))
        contents = book.add_worksheet("contents")
        contents.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
        contents.write_row(2, 0, ["Table", "Rows", "Note"], header)
        contents.set_column(0, 0, 28)
        contents.set_column(1, 1, 12, style("#,##0"))
        contents.set_column(2, 2, 70)
        for line, (name, sheet) in enumerate(zip(tables, _sheet_names(tables), strict=True), 3):
            rows = tables[name].select(pl.len()).collect().item()
            contents.write_number(line, 1, rows)
            if rows > MAX_ROWS:
                contents.write_string(line, 0, sheet)
                contents.write_string(line, 2, f"Over {MAX_ROWS:,} rows: see {name}.csv or {name}.parquet")
            else:
                contents.write_url(line, 0, f"internal:'{sheet}'!A1", string=sheet)
                table = tables[name].collect()
                filled[f"xl/worksheets/sheet{len(filled) + 2}.xml"] = table, _lay_out(book, sheet, table, header, style)

    with ZipFile(outline) as source, ZipFile(path, "w") as target:
        for part in source.infolist():
            content = source.read(part)
            if part.filename in filled:
                content = _with_rows(content.decode(), *filled[part.filename]).encode()
            target.writestr(part, content, ZIP_DEFLATED, compresslevel=2)


def _sheet_names(tables: Iterable[str]) -> list[str]:
    """Short enough for Excel, without the signs that it refuses, and different even in another case."""
    taken, names = {"contents", "history"}, []
    for table in tables:
        stem = re.sub(r"[\[\]:*?\\']", "_", table.rpartition("/")[2])
        suffixes = (f" {number}" * (number > 1) for number in count(1))
        tried = (stem[: _MAX_NAME - len(suffix)] + suffix for suffix in suffixes)
        names.append(next(name for name in tried if name.lower() not in taken))
        taken.add(names[-1].lower())
    return names


def _lay_out(book: Any, name: str, table: pl.DataFrame, header: Any, style: Callable[[str], Any]) -> list[Any]:
    """Returns each column's format."""
    sheet, styles = book.add_worksheet(name), []
    for index, column in enumerate(table):
        sheet.write_string(0, index, column.name, header)
        styles.append(style(_number_format(column)))
        widest = max(column.drop_nulls().str.len_chars().unique(), default=0) if column.dtype == pl.String else 12
        sheet.set_column(index, index, min(max(len(column.name) + 4, widest + 2), 60), styles[-1])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, table.height, table.width - 1)
    return styles


def _with_rows(sheet: str, table: pl.DataFrame, styles: list[Any]) -> str:
    corner = xl_rowcol_to_cell(table.height, table.width - 1)
    sheet = re.sub('<dimension ref="[^"]*"', f'<dimension ref="A1:{corner}"', sheet, count=1)
    numbers = [style.xf_index or 0 for style in styles]  # The general format is the workbook's own, number 0.
    return sheet.replace("</sheetData>", sheet_rows(table, numbers) + "</sheetData>")


def _number_format(column: pl.Series) -> str:
    if column.dtype == pl.Date:
        return "yyyy-mm-dd"
    if column.dtype.is_integer():
        return "0" if column.name in _LABELS else "#,##0"
    if column.dtype.is_float() and column.name in _MONEY:
        return "#,##0.00"
    whole = column.dtype.is_float() and (column == column.round()).all()
    return "0.000000" if column.dtype.is_float() and not whole else "General"
