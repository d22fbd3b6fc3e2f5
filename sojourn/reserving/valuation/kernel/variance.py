"""The covariance of what one stay pays, with each later stay counted at its mean value.

Adding the later stays' own covariances, weighted by the chances of entering them, gives the whole by the law of total
variance. Given the month of exit, all earlier payments are certain, so only that month's are random.
"""

import math

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled
from sojourn.reserving.valuation.kernel.layout import DAILY, EXIT, NONE, PAYMENT, Record, Records, Scratch
from sojourn.reserving.valuation.kernel.loops import fill

# The variance of the share of its last month that a life stays, when it leaves at a uniform time.
_UNIFORM_VARIANCE = 1 / 12


@compiled
def stay_covariance(
    state: Record,
    items: Records,
    staying: Floats,
    stay: Record,
    months: int,
    scratch: Scratch,
    later: Floats,
    moments: Floats,
) -> None:
    """Fill `moments` with the covariance of each pair of amounts.

    `stay` says how its rates end.
    `scratch.expected` and `scratch.if_staying` hold each payment's present values, and the probability of each covered
    exit. `later` holds the expected value of the stays that each exit leads to, by amount and month. It is overwritten.
    """
    amounts = later.shape[1]
    sums = scratch.sums
    mean, paid_before = sums[1, :amounts], sums[2, :amounts]
    to_stayers, to_leavers, expected = sums[3, :amounts], sums[4, :amounts], sums[5, :amounts]
    paid, closure_month = sums[6, :amounts], math.floor(stay.rates_end + TIME_TOLERANCE) if stay.is_closure else NONE
    for totals in (moments, mean, paid_before):
        fill(totals, 0.0)
    for month in range(months):
        stays, leaves = staying[month + 1], staying[month] - staying[month + 1]
        for amount in range(amounts):
            to_stayers[amount] = to_leavers[amount] = expected[amount] = 0.0
        for number in range(state.first_item, state.end_item):
            item, value = items[number], scratch.expected[number, month]
            if item.role != PAYMENT:
                continue
            if item.exit != NONE:
                later[item.outcome, item.figure, month] += value
                continue
            in_full = scratch.if_staying[number, month]
            share = min(max((value - stays * in_full) / (leaves * in_full), 0.0), 1.0) if leaves * in_full else 0.0
            to_stayers[item.figure] += in_full
            to_leavers[item.figure] += in_full * share
            expected[item.figure] += value
            share_variance = _UNIFORM_VARIANCE if item.timing == DAILY else share * (1 - share)
            moments[item.figure * (item.figure + 3) // 2] += leaves * share_variance * in_full**2
        for number in range(state.first_item, state.end_item):
            if items[number].role == EXIT and scratch.expected[number, month] > 0:
                # The lives that leave at a closure have been paid as if they stayed.
                closing = stays if month == closure_month and items[number].exit == state.closing_exit else 0.0
                as_stayers = min(closing / scratch.expected[number, month], 1.0)
                for amount in range(amounts):
                    paid[amount] = to_leavers[amount] + as_stayers * (to_stayers[amount] - to_leavers[amount])
                on_exit, pair = later[items[number].outcome], 0
                for i in range(amounts):
                    expected[i] += on_exit[i, month]
                    for j in range(i + 1):
                        moments[pair] += on_exit[i, month] * (on_exit[j, month] / scratch.expected[number, month])
                        moments[pair] += on_exit[i, month] * paid[j] + paid[i] * on_exit[j, month]
                        pair += 1
        pair = 0
        for i in range(amounts):
            for j in range(i + 1):
                moments[pair] += stays * to_stayers[i] * to_stayers[j] + leaves * to_leavers[i] * to_leavers[j]
                moments[pair] += paid_before[i] * expected[j] + expected[i] * paid_before[j]
                pair += 1
        for amount in range(amounts):
            mean[amount] += expected[amount]
            paid_before[amount] += to_stayers[amount]
    pair = 0
    for i in range(amounts):
        for j in range(i + 1):
            moments[pair] -= mean[i] * mean[j]
            pair += 1


@compiled
def clear_later(state: Record, months: int, later: Floats) -> None:
    """Set the values of the stays that follow to zero."""
    for way_out in range(2 * state.exits):
        for amount in range(later.shape[1]):
            fill(later[way_out, amount, :months], 0.0)
