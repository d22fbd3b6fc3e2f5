"""The sheets with a row for each month: the chances, the curve, and each payment with its present value."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_range

from sojourn.core.arrays import Floats
from sojourn.report.life_workbook.cells import Formula, Sheet, sum_of
from sojourn.reserving.one_life.alone import Payment
from sojourn.reserving.one_life.explanation import Discounting
from sojourn.reserving.one_life.own_rates import OwnEffect

_GROUPS, _HEADERS, _TOTALS, _MONTH_0 = range(4)
# Sums of chances are exact to about this many decimals. Without rounding, a chance of 0 could show as negative.
_CHANCE_DECIMALS = 10

Cells = list[Formula]


class MonthlySheet:
    """Fills a sheet from left to right."""

    def __init__(self, sheet: Sheet, months: int, age_in_months: float | None) -> None:
        self._sheet, self._next_column, self._months = sheet, 0, range(months)
        self._group("End of", 1 + (age_in_months is not None))
        self._month = self._column("Month", self._months, "plain", width=7)
        if age_in_months is not None:
            self._column("Age", [(age_in_months + month) / 12 for month in self._months], "time", width=7)
        sheet.write(_TOTALS, 0, "Total", "bold")
        sheet.layout.set_row(_GROUPS, 32)
        sheet.layout.set_row(_HEADERS, 32)
        sheet.layout.freeze_panes(_MONTH_0, self._next_column)
        sheet.layout.repeat_rows(_GROUPS, _HEADERS)

    def add_chances(self, chances: Mapping[str, Floats]) -> None:
        self._group("Chance of each state at the end of the month", len(chances) + 1)
        by_state = [self._column(state, values, "factor") for state, values in chances.items()]
        in_states = (sum_of(list(cells)) for cells in zip(*by_state, strict=True))
        rest = [
            Formula(f"ROUND(1-({total.text}),{_CHANCE_DECIMALS})", round(1 - total.value, _CHANCE_DECIMALS) + 0.0)
            for total in in_states
        ]
        self._column("No longer covered", rest, "factor")

    def add_relativities(self, effects: Mapping[tuple[str, str], Sequence[OwnEffect]]) -> None:
        """Add the product of each transition's effects, where it changes over the months."""
        products = {key: np.prod([effect.relativity for effect in own], axis=0) for key, own in effects.items()}
        if changing := {key: product for key, product in products.items() if np.ptp(product) > 0}:
            self._group("The life's rate over the baseline's", len(changing))
            for (state, to), product in changing.items():
                self._column(f"{state} to {to}", product, "factor", width=13)

    def add_payments(self, discounting: Discounting) -> Cells:
        """Add the curve and the payments. Return the cell of each payment's present value, for another sheet."""
        curve = self._curve(discounting.factors)
        by_payment = [self._payment(payment, curve) for payment in discounting.payments]
        self._group("All payments", 1)
        by_month = [sum_of([cell for values, _ in by_payment if (cell := values[month])]) for month in self._months]
        self._total(self._column("Present value", by_month, "money", width=14))
        return [self._sheet.from_outside(total) for _, total in by_payment]

    def _curve(self, factors: Floats) -> Cells:
        self._group("Curve at the end of the month", 2)
        spot_rates = [None, *(factors[1:] ** (-12 / np.arange(1, factors.size)) - 1)]
        rates = self._column("Spot rate", spot_rates, "rate")
        formulas = [
            Formula(f"(1+{rate.text})^(-{month.text}/12)", factor) if month.value else 1.0
            for rate, month, factor in zip(rates, self._month, factors, strict=True)
        ]
        return self._column("Discount factor", formulas, "factor")

    def _payment(self, payment: Payment, curve: Cells) -> tuple[list[Formula | None], Formula]:
        """Add one payment's columns, and return the cells of its present values and of their total."""
        self._group(f"{payment.part.capitalize()}: {payment.label}", 4)
        expected = self._column("Expected", [amount or None for amount in payment.expected], "money", width=13)
        self._total(expected)
        timing = self._column("Paid at", [None if np.isnan(share) else share for share in payment.timing], "time", 7)

        def factor_in(month: int) -> Formula | float | None:
            start, end, factor = curve[month - 1].text, curve[month].text, payment.factor[month]
            if np.isnan(payment.timing[month]):
                return None if np.isnan(factor) else factor
            return Formula(f"{start}*({end}/{start})^{timing[month].text}", factor)

        factors = self._column("Discount factor", [factor_in(month) for month in self._months], "factor")
        products = [
            Formula(f"{amount.text}*{factor.text}", amount.value * factor.value) if amount.value else None
            for amount, factor in zip(expected, factors, strict=True)
        ]
        values = self._column("Present value", products, "money", width=13)
        return [cell if product else None for cell, product in zip(values, products, strict=True)], self._total(values)

    def _group(self, title: str, columns: int) -> None:
        self._sheet.across(_GROUPS, self._next_column, self._next_column + columns - 1, title, "group")

    def _column(self, header: str, values: Sequence[Any] | Floats, style: str, width: int = 11) -> Cells:
        column, self._next_column = self._next_column, self._next_column + 1
        self._sheet.layout.set_column(column, column, width)
        self._sheet.write(_HEADERS, column, header, "column")
        return [self._sheet.write(_MONTH_0 + month, column, values[month], style) for month in self._months]

    def _total(self, cells: Cells) -> Formula:
        """Total the column that was added last."""
        column = self._next_column - 1
        total = f"SUM({xl_range(_MONTH_0, column, _MONTH_0 + len(cells) - 1, column)})"
        return self._sheet.write(_TOTALS, column, Formula(total, sum(cell.value for cell in cells)), "total")
