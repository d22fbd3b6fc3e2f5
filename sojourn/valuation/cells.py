"""Values cells: the distinct durations and ages of one state's open stays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sojourn.basis.table import Basis
from sojourn.smoothing.experience import Array
from sojourn.study.contract import Annuity
from sojourn.valuation.later import LaterStays
from sojourn.valuation.stay import OLDEST, Decrements, Stays, Terms
from sojourn.valuation.timing import Discount, paid_at

PROBLEMS = (
    None,
    "the basis has no table for its segment and state",
    "the basis has no rates for its age at entry",
    "it is before the first break of its table",
    "it is past the end of its table with benefits still to come",
)
# Payments are bucketed up to the oldest age, and a year more for those made at a year's end.
MONTHS = int(OLDEST) + 24
_CHUNK = 2_000


@dataclass(frozen=True)
class Cells:
    """`amounts` is each benefit's total amount in each cell."""

    segment: str
    state: str
    duration: Array
    age: Array
    amounts: Array


class CellValues:
    """Present values per unit of each benefit, shaped (benefits, cells), and the cells' payments by month."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.current, self.later = np.zeros(cells.amounts.shape), np.zeros(cells.amounts.shape)
        self.outside = np.zeros(cells.age.shape)
        self.problem = np.zeros(cells.age.shape, np.intp)
        self.expected = np.zeros((len(cells.amounts), MONTHS))
        self.present_value = np.zeros_like(self.expected)

    @property
    def total(self) -> float:
        return float((self.cells.amounts * (self.current + self.later)).sum())

    def pay(self, benefit: int, expected: Array, times: Array, discount: Discount) -> None:
        month = np.ceil(times).astype(np.intp) - 1
        self.expected[benefit] += np.bincount(month, expected, MONTHS)
        self.present_value[benefit] += np.bincount(month, expected * discount(times), MONTHS)


def value_cells(
    portfolio: Sequence[Cells], basis: Basis, terms: Terms, discount: Discount, cash_flows: bool = True
) -> Iterator[CellValues]:
    """In the order of `portfolio`, which holds each segment's cells together."""
    for segment in dict.fromkeys(cells.segment for cells in portfolio):
        own = [cells for cells in portfolio if cells.segment == segment]
        tables = {state: Decrements(basis[segment, state]) for state in terms.states if (segment, state) in basis}
        later = LaterStays(tables, terms, discount, np.concatenate([cells.age for cells in own]))
        for cells in own:
            values = CellValues(cells)
            live = terms.can_fall_due(cells.state, cells.duration, cells.age)
            if cells.state not in tables:
                values.problem[:] = 1
            for first in range(0, cells.age.size if cells.state in tables else 0, _CHUNK):
                chunk = slice(first, first + _CHUNK)
                stays = Stays(cells.state, tables[cells.state], terms, cells.duration[chunk], cells.age[chunk])
                values.problem[chunk] = np.select(
                    [stays.without_rates, stays.before_table, stays.after_table], [2, 3, 4]
                )
                values.outside[chunk] = stays.outside()
                _value_current(values, chunk, stays, terms, discount, cash_flows)
                for to in (to for to in tables[cells.state].table.exits if to in later.entered):
                    entering = stays.exits([to])
                    worth, outside = later.value(to, cells.age[chunk], entering)
                    values.later[:, chunk] += worth
                    values.outside[chunk] += outside
                    if cash_flows:
                        payments = later.payments(to, cells.age[chunk], entering, cells.amounts[:, chunk])
                        for number, benefit in enumerate(terms.benefits):
                            values.pay(number, payments[number], paid_at(benefit, later.nodes), discount)
            values.problem[~live] = 0
            yield values


def _value_current(
    values: CellValues, chunk: slice, stays: Stays, terms: Terms, discount: Discount, cash_flows: bool
) -> None:
    for number, benefit in enumerate(terms.benefits):
        if benefit.state != stays.state:
            continue
        if isinstance(benefit, Annuity):
            chances, times = stays.payments(benefit)
        else:
            chances, times = stays.exits(benefit.to), paid_at(benefit, stays.months)
        values.current[number, chunk] = (chances * discount(times)).sum(axis=1)
        if cash_flows:
            expected = chances * values.cells.amounts[number, chunk, None]
            # Rounding may put a payment a hair past the end of its month.
            times = np.broadcast_to(times - 1e-9, chances.shape)
            values.pay(number, expected.ravel(), times.ravel(), discount)
