"""Writes the workbook's cells. A user's text stays text, and a formula comes with its value."""

from datetime import date
from typing import Any, NamedTuple

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_rowcol_to_cell

_MONEY = "#,##0.00"
_HEADER = {"bold": True, "font_color": "white", "bg_color": "#0b5c8e", "text_wrap": True, "valign": "top"}
_STYLES: dict[str, dict[str, Any]] = {
    "plain": {},
    "left": {"align": "left"},
    "title": {"bold": True, "font_size": 14},
    "bold": {"bold": True},
    "note": {"text_wrap": True, "valign": "top"},
    "caveat": {"text_wrap": True, "valign": "top", "bold": True, "font_color": "#a02020"},
    "header": _HEADER,
    "group": _HEADER | {"align": "center", "left": 1, "left_color": "white"},
    "column": _HEADER | {"align": "right"},
    "money": {"num_format": _MONEY},
    "total": {"num_format": _MONEY, "bold": True},
    "factor": {"num_format": "0.000000"},
    "rate": {"num_format": "0.000%"},
    "time": {"num_format": "0.00"},
    "clock": {"num_format": "0.000", "align": "left"},
    "date": {"num_format": "yyyy-mm-dd", "align": "left"},
}


class Formula(NamedTuple):
    """A formula without its equals sign, and its `value`, for the viewers that do not calculate."""

    text: str
    value: float


def sum_of(terms: list[Formula]) -> Formula:
    return Formula("+".join(term.text for term in terms) or "0", sum(term.value for term in terms))


class Sheet:
    """A sheet that prints across the width of a page. Rows and columns count from 0."""

    def __init__(self, book: Workbook, name: str) -> None:
        self.name, self.layout = name, book.add_worksheet(name)
        self._styles = {style: book.add_format(properties) for style, properties in _STYLES.items()}
        self.layout.set_landscape()
        self.layout.fit_to_pages(1, 0)

    def write(self, row: int, column: int, value: Any, style: str = "plain") -> Formula:
        """Write a cell, and return a reference to it."""
        place, form = (row, column), self._styles["date" if isinstance(value, date) else style]
        if isinstance(value, Formula):
            self.layout.write_formula(*place, f"={value.text}", form, value.value)
        elif isinstance(value, str) and value.startswith("<r>"):
            # XlsxWriter would take this for its own markup of rich text.
            self.layout.write_rich_string(*place, value[:1], form, value[1:], form)
        elif isinstance(value, str):
            self.layout.write_string(*place, value, form)
        else:
            self.layout.write(*place, value, form)
        number = value.value if isinstance(value, Formula) else value
        return Formula(xl_rowcol_to_cell(*place), float(number) if isinstance(number, int | float) else 0.0)

    def across(self, row: int, first: int, last: int, text: str, style: str) -> None:
        """Write a text over several columns."""
        if last > first:
            self.layout.merge_range(row, first, row, last, "", self._styles[style])
        self.write(row, first, text, style)

    def from_outside(self, cell: Formula) -> Formula:
        """Return a reference to one of this sheet's cells, for another sheet."""
        return Formula(f"'{self.name}'!{cell.text}", cell.value)
