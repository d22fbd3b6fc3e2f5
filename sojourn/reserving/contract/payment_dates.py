"""Lists the payments of stays whose end is known, observed or simulated. Times are months from the valuation."""

from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.items import CashFlowItem


class PaymentDates(NamedTuple):
    """One entry per payment, in order of stay and time. `units` is the number of the item's payments that it makes."""

    stay: Indices
    time: Floats
    units: Floats


def payment_dates(
    item: CashFlowItem,
    entered: Floats,
    stop: Floats,
    since: Floats | float,
    *,
    subscribed: Floats | None = None,
    by_month: bool = True,
) -> PaymentDates:
    """Return the payments of an item that fall due after `since`, in stays that run from `entered` to `stop`.

    For a lump sum, pass only the stays that end by one of its exits. A premium needs `subscribed`. What accrues by the
    day is paid in the middle of each month or, without `by_month`, all at once in the middle of the time it accrues.
    """
    if item.to:
        return PaymentDates(np.arange(len(stop)), stop, np.ones(len(stop)))
    start = np.maximum(entered + item.deferred, since)
    end = np.minimum(stop, entered + item.max_duration)
    if item.paid == "daily" and not by_month:
        return PaymentDates(np.arange(len(stop)), (start + end) / 2, np.maximum(end - start, 0) / item.every)
    if item.paid == "daily":
        stay, month = _whole_numbers(np.floor(start), np.where(end > start, np.ceil(end), -np.inf))
        accrued = np.minimum(month + 1, end[stay]) - np.maximum(month, start[stay])
        return PaymentDates(stay, month + 0.5, accrued / item.every)
    counted_from = subscribed if item.from_subscription else entered
    assert counted_from is not None
    origin = counted_from + item.deferred
    first = item.next_payment(np.maximum(start - origin, 0) / item.every)
    stay, number = _whole_numbers(first, item.next_payment((end - origin) / item.every))
    return PaymentDates(stay, origin[stay] + number * item.every, np.ones(len(stay)))


def month_of_projection(time: Floats) -> Indices:
    """Return the month in which each time falls, counted from 0. A month includes its end, and month 0 the past."""
    return np.maximum(np.ceil(time - TIME_TOLERANCE).astype(np.intp) - 1, 0)


def _whole_numbers(first: Floats, beyond: Floats) -> tuple[Indices, Floats]:
    """Return the whole numbers from `first` up to but not including `beyond`: the row of each, then the number."""
    sizes = (beyond - first).clip(0).astype(np.intp)
    row = np.repeat(np.arange(len(sizes)), sizes)
    return row, np.arange(len(row)) + (first + sizes - sizes.cumsum())[row]
