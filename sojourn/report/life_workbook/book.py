"""Lays out the workbook: the reserve beside the run's, the life's data and terms, and the months behind them."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from io import BytesIO
from math import ceil, prod
from typing import Any

from xlsxwriter import Workbook

from sojourn.report.life_workbook.cells import Formula, Sheet, sum_of
from sojourn.report.life_workbook.months import MonthlySheet
from sojourn.report.life_workbook.own_file import leave_room_for_signature
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POLICY_END, POOL_USED, SEEN_FROM
from sojourn.reserving.one_life.explanation import Explanation
from sojourn.reserving.valuation.reserve_split import PART_COLUMNS
from sojourn.reserving.valuation.unrecorded_exits import chance_column
from sojourn.tables.valuation import ReservePart

_CLOCKS = {
    "duration": "Months in the state",
    "seniority": "Months since subscription",
    CLAIM_DURATION: "Months since the claim's onset",
    POLICY_END: "Months until the policy's end",
    POOL_USED: "Months drawn from the pool",
    PAID_UP_SENIORITY: "Months of seniority on becoming paid up",
    SEEN_FROM: "Months that a claim must last to be counted",
}
_NOTES = (
    "In payment is the present stay of a claim, and pending its later stays in other states. Future cover is all that "
    "falls due to an active life, or after a recovery. Premiums are negative.",
    "The monthly sheets are for one life. A month is a twelfth of a year, and month 0 is the valuation.",
    "'Paid at' is how far through its month a payment falls due, from 0 to 1, or the mean of its times. Its discount "
    "factor is the curve's at that time, with a constant forward rate within the month.",
    "An expected payment is its amount times the chance that it is owed at its own time. That chance also depends on "
    "how long the stay has lasted, so it need not be the state's chance at the end of the month.",
    "A state that the valuation does not follow keeps the lives that entered it. A life is no longer covered once its "
    "contract or cover has ended, after an exit in a waiting period, or past its rates with nothing more due.",
    "Chances, expected payments and their times come from the valuation. The discount factors, present values and "
    "totals are formulas, and follow any change to the spot rates or the payments.",
)
_WIDTHS = (44, 18, 18, 18, 18)
_LINE_HEIGHT = 15


def life_workbook(explanation: Explanation) -> bytes:
    """Return the workbook's file."""
    content = BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        # A fixed date keeps the bytes the same for the same life.
        book.set_properties({"created": datetime(2000, 1, 1)})
        leave_room_for_signature(book)
        front, life = _Page(Sheet(book, "Reserve")), _Page(Sheet(book, "Life"))
        shape = (explanation.current.factors.size, explanation.life["age"])
        months = MonthlySheet(Sheet(book, "Months"), *shape)
        months.add_chances(explanation.chances)
        months.add_relativities(explanation.effects)
        values, locked_in = months.add_payments(explanation.current), None
        if explanation.locked_in:
            sheet = MonthlySheet(Sheet(book, "Locked-in"), explanation.locked_in.factors.size, explanation.life["age"])
            locked_in = sum_of(sheet.add_payments(explanation.locked_in))
        _write_front(front, explanation, values, locked_in)
        _write_life(life, explanation)
    return content.getvalue()


class _Page:
    """Fills a sheet from top to bottom."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.row = sheet, -1
        sheet.layout.hide_gridlines(2)
        for column, width in enumerate(_WIDTHS):
            sheet.layout.set_column(column, column, width)

    def line(self, label: str, *values: Any, style: str = "left", label_style: str = "plain") -> list[Formula]:
        self.row += 1
        self.sheet.write(self.row, 0, label, label_style)
        return [self.sheet.write(self.row, column, value, style) for column, value in enumerate(values, 1)]

    def heading(self, label: str, *headers: str, style: str = "column") -> None:
        self.row += 1
        self.line(label, *headers, style=style, label_style="header")

    def paragraphs(self, texts: Iterable[str], style: str) -> None:
        for text in texts:
            self.row += 1
            self.sheet.across(self.row, 0, len(_WIDTHS) - 1, text, style)
            self.sheet.layout.set_row(self.row, _LINE_HEIGHT * ceil(len(text) / sum(_WIDTHS)) + 3)


def _write_front(page: _Page, explanation: Explanation, values: Sequence[Formula], locked_in: Formula | None) -> None:
    life, manifest, payments = explanation.life, explanation.run.manifest, explanation.current.payments
    page.line(f"The reserve of life {life['id']}", label_style="title")
    page.paragraphs(explanation.caveats, "caveat")
    page.line("Study", manifest.name)
    page.line("Run finished", manifest.finished_at)
    page.line("Valued at", explanation.valued_at)
    page.line("Discounted at", explanation.current.source)
    if explanation.locked_in:
        page.line("Locked in at", explanation.locked_in.source)
    [count] = page.line("Lives that the row stands for", explanation.count)

    def compare(label: str, one_life: Formula, stored: float, style: str = "money") -> Formula:
        label_style = "bold" if style == "total" else "plain"
        [one] = page.line(label, one_life, style=style, label_style=label_style)
        whole = page.sheet.write(page.row, 2, Formula(f"{one.text}*{count.text}", one.value * count.value), style)
        held = page.sheet.write(page.row, 3, stored, style)
        difference = Formula(f"ROUND({whole.text}-{held.text},2)", round(whole.value - held.value, 2) + 0.0)
        page.sheet.write(page.row, 4, difference, style)
        return one

    page.heading("Reserve", "One life", "All its lives", "In tables/reserves", "Difference")
    parts = []
    for part, column in zip(ReservePart, PART_COLUMNS, strict=True):
        of_part = [value for value, payment in zip(values, payments, strict=True) if payment.part == part]
        parts.append(compare(part.capitalize(), sum_of(of_part), life[column]))
    compare("Best estimate", sum_of(parts), life["best_estimate"], "total")
    if locked_in:
        compare("At the locked-in rates", locked_in, life["locked_in"])

    page.heading("Present value of each payment", "One life")
    for value, payment in zip(values, payments, strict=True):
        page.line(f"{payment.part.capitalize()}: {payment.label}", value, style="money")
    page.row += 1
    page.paragraphs(_NOTES, "note")


def _write_life(page: _Page, explanation: Explanation) -> None:
    life = explanation.life
    page.line("The life and its contract", label_style="title")
    page.heading("At the valuation", "Value", style="header")
    for column in ("id", "segment", "product", "state"):
        page.line(column.capitalize(), life[column])
    page.line("Age in years", "unknown" if life["age"] is None else life["age"] / 12, style="clock")
    for column, label in _CLOCKS.items():
        if life.get(column) is not None:
            page.line(label, life[column], style="clock")
    for to in explanation.chances:
        if life.get(chance_column(to)):
            page.line(f"Chance of an unrecorded exit to {to}", life[chance_column(to)])
    page.line("Chance of outliving the basis", life["outside_basis"])
    page.heading("Term of the contract", "For this life", "From the column", style="header")
    for term in explanation.terms:
        page.line(*term)
    for (state, to), effects in explanation.effects.items():
        page.heading(f"Effect on {state} to {to}", "For this life", "Relativity", style="header")
        cells = []
        for effect in effects:
            page.line(effect.name, effect.reads)
            cells.append(page.sheet.write(page.row, 2, effect.relativity[0], "factor"))
        page.line("Its rate over the baseline's", label_style="bold")
        product = Formula("*".join(cell.text for cell in cells), prod(cell.value for cell in cells))
        page.sheet.write(page.row, 2, product, "factor")
