"""When an item falls due between two known times. Times are months from the valuation."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.items import CashFlowItem


class PaymentDates(NamedTuple):
    """One entry per payment, in order of span and time. `units` is the number of the item's payments that it makes."""

    span: Indices
    time: Floats
    units: Floats


def instalment_dates(item: CashFlowItem, origin: Floats, start: Floats, end: Floats) -> PaymentDates:
    """Return an item's instalments in some spans of time, when its first period begins at `origin`.

    A span holds what is due in advance at its start, and what is due in arrears at its end.
    """
    first, beyond = (item.next_payment(np.maximum(time - origin, 0) / item.every) for time in (start, end))
    span, number = _whole_numbers(first, beyond)
    return PaymentDates(span, origin[span] + number * item.every, np.ones(span.size))


def accrual_dates(
    item: CashFlowItem, start: Floats, end: Floats, changes: Iterable[tuple[Floats, Floats]]
) -> PaymentDates:
    """Return what accrues by the day in some spans of time, as a payment in the middle of each part of a month.

    A month is also cut wherever the amount `changes`: each of those gives a clock's origin by span, and its breaks.
    """
    span, month = _whole_numbers(np.floor(start), np.where(end > start, np.ceil(end), -np.inf))
    low, high = np.maximum(month, start[span]), np.minimum(month + 1, end[span])
    for origin, breaks in changes:
        first, last = (np.searchsorted(breaks, time - origin[span], side="right") for time in (low, high))
        part, step = _whole_numbers(first, last + 1)
        edges, span, step = np.array([-np.inf, *breaks, np.inf]), span[part], step.astype(np.intp)
        low, high = np.fmax(low[part], origin[span] + edges[step]), np.fmin(high[part], origin[span] + edges[step + 1])
    return PaymentDates(span, (low + high) / 2, (high - low) / item.every)


def month_of_projection(time: Floats) -> Indices:
    """Return the month in which each time falls, counted from 0. A month includes its end, and month 0 the past."""
    return np.maximum(np.ceil(time - TIME_TOLERANCE).astype(np.intp) - 1, 0)


def _whole_numbers(first: Floats | Indices, beyond: Floats | Indices) -> tuple[Indices, Floats]:
    """Return the whole numbers from `first` up to but not including `beyond`: the row of each, then the number."""
    sizes = np.fmax(beyond - first, 0).astype(np.intp)
    row = np.repeat(np.arange(len(sizes)), sizes)
    return row, np.arange(len(row), dtype=float) + (first + sizes - sizes.cumsum())[row]
