"""Values the stays that follow the present one, such as the invalidity that may follow an incapacity.

The value on entering by door j in month t solves Thiele's equations in their integral form,

    V_j(t) = W_j(t) + Σ_k Σ_u P_jk(t, u) V_k(t + u),

where W_j is the present value of what the stay itself pays, and P_jk(t, u) the probability that it ends u months later
by a move to k. They are solved backwards from the last month, for each node and figure. The terms with u = 0
make a small linear system in each month. This follows every sequence of states, relapses included.

Cash flows come from the same probabilities, carried forwards, so each direction checks the other.

Nodes of one age have the same rows, so a *bundle* of them is solved at once, each in a lane of its own. A lane holds
zeros beyond its node's months. In a state with effects, own_rows.py turns those rows into each lane's own.

These functions are for later stays that remember nothing. thiele_by_level.py has the same for those that do.
"""

import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point, inlined
from sojourn.reserving.valuation.kernel.lanes import Lanes, as_lanes, in_every_lane
from sojourn.reserving.valuation.kernel.layout import (
    AMOUNT,
    ANY_MONTH,
    DAILY,
    FIRST_MONTH,
    NONE,
    PADDING,
    VALUE,
    Bundle,
    Contract,
    Nodes,
    OwnRows,
    Record,
    Records,
    Rows,
)
from sojourn.reserving.valuation.kernel.loops import fill
from sojourn.reserving.valuation.kernel.own_rows import (
    own_survival_ratio,
    scale_by_survival,
    set_own_row,
    set_relativities,
    set_starts,
)


@entry_point
def solve_backwards(
    contract: Contract,
    rows: Rows,
    nodes: Nodes,
    bundle: Bundle,
    figure: int,
    amounts: int,
    is_probability: bool,
    on_entry: Floats,
) -> None:
    """Set one figure of `on_entry` to V. It is shaped (nodes, doors, figures, one level, months of entry).

    A figure that is none of the `amounts` holds its W already: as `check_later_stays` left it, if it `is_probability`.
    """
    for number in range(nodes.bundle_starts.size - 1):
        members = nodes.by_bundle[nodes.bundle_starts[number] : nodes.bundle_starts[number + 1]]
        months = _prepare_bundle(contract, rows, nodes, members, figure, bundle)
        _load_doors(nodes, members[: members.size * (figure >= amounts)], on_entry, figure, bundle)
        for door in range(contract.doors.size if is_probability else 0):
            if bundle.own.states[door].has_effects:
                row_of, is_memoryless = (
                    bundle.row_of[door, : bundle.entry_months[door]],
                    contract.doors[door].is_memoryless != 0,
                )
                scale_by_survival(
                    rows, row_of, door, is_memoryless, bundle.stay_months[door], bundle.own, bundle.by_door[door]
                )
        for payment in contract.payments:
            if payment.figure == figure:
                _add_payment(contract, rows, nodes, members, payment, bundle)
        _add_later_stays(contract, rows, figure, months, bundle)
        _store_doors(nodes, members, on_entry, figure, bundle)


@entry_point
def carry_forwards(
    contract: Contract,
    rows: Rows,
    nodes: Nodes,
    bundle: Bundle,
    units: Floats,
    entries: Floats,
    keeps_entries: bool,
    cash_flows: Floats,
) -> None:
    """Add to `cash_flows` what the stays that `entries` begin pay, with all the stays that follow them.

    `entries` is by present state and then as the values on entry, and `cash_flows` by present state, item, amount or
    present value, and month. If it `keeps_entries`, those from later stays are added to `entries`. `units` is room for
    two rows by month.
    """
    for number in range(nodes.bundle_starts.size - 1):
        members = nodes.by_bundle[nodes.bundle_starts[number] : nodes.bundle_starts[number + 1]]
        for amount in range(entries.shape[3]):
            months = _prepare_bundle(contract, rows, nodes, members, amount, bundle)
            for state in range(entries.shape[0]):
                if not _load_doors(nodes, members, entries[state], amount, bundle):
                    continue
                _add_later_entries(contract, rows, amount, months, bundle)
                if keeps_entries:
                    _store_doors(nodes, members, entries[state], amount, bundle)
                for payment in contract.payments:
                    if payment.figure == amount:
                        flows = cash_flows[state, payment.item]
                        _add_cash_flows(contract, rows, nodes, members, payment, bundle, units, flows)


@compiled
def _add_payment(
    contract: Contract, rows: Rows, nodes: Nodes, members: Indices, payment: Record, bundle: Bundle
) -> None:
    """Add one payment's W to the values by door."""
    item, door, months = contract.items[0, payment.item], payment.door, bundle.stay_months[payment.door]
    values, first_unit, unit = as_lanes(bundle.by_door)[door], as_lanes(bundle.units)[0], as_lanes(bundle.units)[1]
    for kind in range(2):
        _clear(as_lanes(bundle.units)[kind], months)
        when = FIRST_MONTH if kind == 0 and item.timing >= DAILY else ANY_MONTH
        for lane, node in enumerate(members):
            by_time = nodes.by_time[nodes.time_set[node], payment.item, VALUE, when, : nodes.stay_months[node, door]]
            _into_lane(by_time, bundle.units[kind], lane)
    row_of, after_first = bundle.row_of[door, : bundle.entry_months[door]], in_every_lane(0.0)
    for month in range(row_of.size - 1, -1, -1):
        after_first = _sum_after_first_month(rows, bundle.own, row_of, payment, month, months, unit, after_first)
        values[month] += item.factor * (
            _in_first_month(rows, bundle.own, row_of, payment, month) * first_unit[month] + after_first
        )


@compiled
def _add_later_stays(contract: Contract, rows: Rows, figure: int, months: int, bundle: Bundle) -> None:
    """Turn the values by door from W into V, from the last month backwards."""
    moves, doors = contract.moves, contract.doors.size
    values, inverse = as_lanes(bundle.by_door), as_lanes(bundle.inverse)
    covered, crossing = as_lanes(bundle.covered), as_lanes(bundle.crossing)
    after_first, right_side = as_lanes(bundle.work)[0], as_lanes(bundle.work)[1]
    for number in range(moves.size):
        _clear(crossing[number, months:], 0)
    for month in range(months - 1, -1, -1):
        for door in range(doors):
            right_side[door] = values[door, month]
        for number in range(moves.size):
            move = moves[number]
            row_of = bundle.row_of[move.door, : min(bundle.entry_months[move.door], months)]
            if month < row_of.size and carries(contract, move, figure):
                after_first[number] = _sum_after_first_month(
                    rows, bundle.own, row_of, move, month, months, crossing[number], after_first[number]
                )
                right_side[move.door] += after_first[number]
        for door in range(doors):
            value = in_every_lane(0.0)
            for other in range(doors):
                value += inverse[door, other, month] * right_side[other]
            values[door, month] = value
        for number in range(moves.size):
            crossing[number, month] = covered[number, month] * values[moves[number].destination, month]


@compiled
def _add_later_entries(contract: Contract, rows: Rows, amount: int, months: int, bundle: Bundle) -> None:
    """Add to the amounts by door those that enter from later stays, from the first month on."""
    moves, doors = contract.moves, contract.doors.size
    amounts, inverse = as_lanes(bundle.by_door), as_lanes(bundle.inverse)
    covered, crossing = as_lanes(bundle.covered), as_lanes(bundle.crossing)
    staying, entering = as_lanes(bundle.work)[0], as_lanes(bundle.work)[1]
    for number in range(moves.size):
        staying[number] = in_every_lane(0.0)
        _clear(crossing[number], months)
    for month in range(months):
        for door in range(doors):
            entering[door] = amounts[door, month]
        for number in range(moves.size):
            entering[moves[number].destination] += covered[number, month] * crossing[number, month]
        for door in range(doors):
            total = in_every_lane(0.0)
            for other in range(doors):
                total += inverse[other, door, month] * entering[other]
            amounts[door, month] = total
        for number in range(moves.size):
            move = moves[number]
            row_of = bundle.row_of[move.door, : min(bundle.entry_months[move.door], months)]
            if month < row_of.size and carries(contract, move, amount):
                staying[number] = _spread_after_first_month(
                    rows, bundle.own, row_of, move, month, months, crossing[number], amounts[move.door], staying[number]
                )


@compiled
def _add_cash_flows(
    contract: Contract,
    rows: Rows,
    nodes: Nodes,
    members: Indices,
    payment: Record,
    bundle: Bundle,
    units: Floats,
    cash_flows: Floats,
) -> None:
    """Add to one payment's `cash_flows` those of the amounts by door."""
    door, months = payment.door, bundle.stay_months[payment.door]
    amounts = as_lanes(bundle.by_door)[door]
    in_first, after_first = as_lanes(bundle.units)[0], as_lanes(bundle.units)[1]
    row_of, staying = bundle.row_of[door, : bundle.entry_months[door]], in_every_lane(0.0)
    _clear(in_first[row_of.size :], months - row_of.size)
    _clear(after_first, months)
    for month in range(row_of.size):
        in_first[month] = amounts[month] * _in_first_month(rows, bundle.own, row_of, payment, month)
        staying = _spread_after_first_month(
            rows, bundle.own, row_of, payment, month, months, after_first, amounts, staying
        )
    for lane, node in enumerate(members):
        for kind in range(2):
            _out_of_lane(units[kind, : nodes.stay_months[node, door]], bundle.units[kind], lane)
        add_units(contract, nodes, node, payment, units, cash_flows)


@compiled
def add_units(contract: Contract, nodes: Nodes, node: int, payment: Record, units: Floats, cash_flows: Floats) -> None:
    """Add to an item's `cash_flows` the `units` that fall due by month: in stays' first months, and in their others."""
    by_time = nodes.by_time[nodes.time_set[node], payment.item]
    first = FIRST_MONTH if payment.timing >= DAILY else ANY_MONTH
    for kind in range(2):
        flows = cash_flows[kind, nodes.is_at_month_start[nodes.time_set[node], payment.item] :]
        unit, first_unit = by_time[kind, ANY_MONTH], by_time[kind, first]
        for month in range(nodes.stay_months[node, payment.door]):
            flows[month] += units[0, month] * first_unit[month] + units[1, month] * unit[month]


@compiled
def carries(contract: Contract, move: Record, figure: int) -> bool:
    """Return whether a move applies to a figure."""
    return bool(move.paid_up_power == NONE or move.paid_up_power == contract.paid_up_power[figure])


@inlined
def _in_first_month(rows: Rows, own: OwnRows, row_of: NDArray[np.int32], item: Record, month: int) -> Lanes:
    """Return the first month of an item's row, for a stay begun in `month`."""
    if own.states[item.door].has_effects:
        return as_lanes(own.starts)[item.door, item.place, month, 0]
    return in_every_lane(rows.starts[row_of[month], item.place, 0])


@inlined
def _in_second_month(
    rows: Rows, own: OwnRows, row_of: NDArray[np.int32], item: Record, month: int
) -> tuple[Lanes, Lanes]:
    """Return the second month of a row without a memory, and how its others compare with the next month's row."""
    if own.states[item.door].has_effects:
        return as_lanes(own.starts)[item.door, item.place, month, 1], own_survival_ratio(own, item.door, month)
    ratio = _survival_ratio(rows.starts, row_of[month], row_of[month + 1])
    return in_every_lane(rows.starts[row_of[month], item.place, 1]), in_every_lane(ratio)


@inlined
def _sum_after_first_month(
    rows: Rows,
    own: OwnRows,
    row_of: NDArray[np.int32],
    item: Record,
    month: int,
    months: int,
    by_time: Lanes,
    sum_a_month_later: Lanes,
) -> Lanes:
    """Return an item's row times its part `by_time`, summed from the second month of a stay begun in `month`."""
    row = row_of[month]
    if item.is_memoryless and month + 1 < row_of.size:
        second, ratio = _in_second_month(rows, own, row_of, item, month)
        return ratio * sum_a_month_later + second * by_time[month + 1]
    length = min(rows.stays[row].months, months - month)
    if own.states[item.door].has_effects:
        set_own_row(rows, row, item, month, length, own)
        return _padded_dot(as_lanes(own.expected)[item.door, item.place, 1:], by_time[month + 1 :], length - 1)
    return _padded_dot(rows.expected[row, item.place, 1:], by_time[month + 1 :], length - 1)


@inlined
def _padded_dot(expected: Lanes, ahead: Lanes, months: int) -> Lanes:
    # Four sums, since each addition must wait for the last one to the same sum.
    first = second = third = fourth = in_every_lane(0.0)
    for step in range((months + PADDING - 1) // PADDING):
        first += expected[PADDING * step] * ahead[PADDING * step]
        second += expected[PADDING * step + 1] * ahead[PADDING * step + 1]
        third += expected[PADDING * step + 2] * ahead[PADDING * step + 2]
        fourth += expected[PADDING * step + 3] * ahead[PADDING * step + 3]
    return (first + second) + (third + fourth)


@inlined
def _spread_after_first_month(
    rows: Rows,
    own: OwnRows,
    row_of: NDArray[np.int32],
    item: Record,
    month: int,
    months: int,
    by_time: Lanes,
    amounts: Lanes,
    staying: Lanes,
) -> Lanes:
    """Add a month's `amounts` times an item's row to `by_time`, from the second month of a stay begun in `month`.

    The months must come in order. Without a memory, only the second is added. The rest is returned, as an amount that
    is `staying` and enters a month later.
    """
    row, amount = row_of[month], staying + amounts[month]
    if item.is_memoryless and month + 1 < row_of.size:
        second, ratio = _in_second_month(rows, own, row_of, item, month)
        by_time[month + 1] += second * amount
        return ratio * amount
    length = min(rows.stays[row].months, months - month)
    if own.states[item.door].has_effects:
        set_own_row(rows, row, item, month, length, own)
        _add_multiple(by_time[month + 1 :], amount, as_lanes(own.expected)[item.door, item.place, 1:length])
        return in_every_lane(0.0)
    # Adding four stays at once takes half as long. Until the fourth is known, each adds only the months before it.
    first = month - month % 4
    if end := 0 if item.is_memoryless else _end_of_four(rows.stays, row_of[first : first + 4]):
        length = min(length, first + 4 - month)
        if month == first + 3:
            ahead = by_time[month + 1 : min(first + end, months)]
            _add_four(ahead, amounts[first:], rows.expected, row_of[first:], item.place)
    _add_multiple(by_time[month + 1 :], amount, rows.expected[row, item.place, 1:length])
    return in_every_lane(0.0)


@inlined
def _end_of_four(stays: Records, rows: NDArray[np.int32]) -> int:
    """Return when the last of four stays ends, begun a month apart from 0, or 0 if their padding does not reach it."""
    if rows.size < 4:
        return 0
    ends = (stays[rows[0]].months, stays[rows[1]].months + 1, stays[rows[2]].months + 2, stays[rows[3]].months + 3)
    return int(max(ends)) if max(ends) - min(ends) <= PADDING else 0


@compiled
def _add_four(ahead: Lanes, amounts: Lanes, expected: Floats, rows: NDArray[np.int32], place: int) -> None:
    """Add the `amounts` of four stays, begun a month apart, times their rows to the months after the last began."""
    first, second, third, fourth = amounts[0], amounts[1], amounts[2], amounts[3]
    of_first, of_second = expected[rows[0], place, 4:], expected[rows[1], place, 3:]
    of_third, of_fourth = expected[rows[2], place, 2:], expected[rows[3], place, 1:]
    for later in range(ahead.size):
        total = ahead[later] + of_first[later] * first + of_second[later] * second
        ahead[later] = total + of_third[later] * third + of_fourth[later] * fourth


@inlined
def _add_multiple(ahead: Lanes, amount: Lanes, expected: Lanes) -> None:
    for later in range(expected.size):
        ahead[later] += expected[later] * amount


@compiled
def _survival_ratio(starts: Floats, row: int, next_row: int) -> float:
    """Return how a stay compares, from its third month on, with one begun a month later, if neither has a memory."""
    return float(starts[row, -1, 1] / starts[next_row, -1, 0]) if starts[next_row, -1, 0] > 0 else 0.0


@compiled
def _prepare_bundle(contract: Contract, rows: Rows, nodes: Nodes, members: Indices, figure: int, bundle: Bundle) -> int:
    """Set the bundle's months, its rows, its covered shares and its inverses. Return the months with any move."""
    doors, months, inverse = contract.doors.size, 0, as_lanes(bundle.inverse)
    for door in range(doors):
        longest, bundle.stay_months[door] = members[0], 0
        for node in members:
            longest = node if nodes.entry_months[node, door] > nodes.entry_months[longest, door] else longest
            bundle.stay_months[door] = max(bundle.stay_months[door], nodes.stay_months[node, door])
        bundle.entry_months[door] = nodes.entry_months[longest, door]
        for month in range(bundle.entry_months[door]):
            bundle.row_of[door, month] = nodes.row_of[longest, door, month]
        if bundle.own.states[door].has_effects:
            set_relativities(nodes, members, door, bundle.stay_months[door], bundle.own)
            set_starts(contract, rows, bundle.row_of[door, : bundle.entry_months[door]], door, figure, bundle.own)
    for move in contract.moves:
        months = max(months, min(bundle.stay_months[move.door], bundle.entry_months[move.destination]))
    for door in range(doors):
        for other in range(doors):
            fill(inverse[door, other, :months], in_every_lane(1.0 if door == other else 0.0))
    for number in range(contract.moves.size):
        move, covered = contract.moves[number], as_lanes(bundle.covered)[number]
        _clear(covered, months)
        for lane, node in enumerate(members):
            end = min(nodes.stay_months[node, move.door], nodes.entry_months[node, move.destination])
            _into_lane(
                nodes.by_time[nodes.time_set[node], move.item, AMOUNT, ANY_MONTH, :end], bundle.covered[number], lane
            )
        matrix, row_of = inverse[move.door, move.destination], bundle.row_of[move.door]
        for month in range(min(bundle.entry_months[move.door], months) if carries(contract, move, figure) else 0):
            matrix[month] -= _in_first_month(rows, bundle.own, row_of, move, month) * covered[month]
    _invert(inverse, months)
    return months


@compiled
def _invert(matrices: Lanes, months: int) -> None:
    """Invert each month's matrix in place, by Gauss-Jordan elimination. The diagonal dominates: no pivot is sought."""
    doors = matrices.shape[0]
    for door in range(doors):
        for month in range(months):
            pivot = 1.0 / matrices[door, door, month]
            matrices[door, door, month] = in_every_lane(1.0)
            for column in range(doors):
                matrices[door, column, month] *= pivot
            for other in range(doors):
                if other != door:
                    multiple, matrices[other, door, month] = matrices[other, door, month], in_every_lane(0.0)
                    for column in range(doors):
                        matrices[other, column, month] -= multiple * matrices[door, column, month]


@compiled
def _load_doors(nodes: Nodes, members: Indices, by_node: Floats, figure: int, bundle: Bundle) -> bool:
    """Copy one figure of the members' values or entries into the bundle, and return whether any is not zero."""
    is_used, months = False, 0
    for door in range(by_node.shape[1]):
        months = max(months, bundle.stay_months[door])
    for door in range(by_node.shape[1]):
        _clear(as_lanes(bundle.by_door)[door], months)
        for lane, node in enumerate(members):
            by_month, nonzero = by_node[node, door, figure, 0, : nodes.entry_months[node, door]], 0
            for month in range(by_month.size):
                nonzero += by_month[month] != 0
            if nonzero:
                _into_lane(by_month, bundle.by_door[door], lane)
                is_used = True
    return is_used


@compiled
def _store_doors(nodes: Nodes, members: Indices, by_node: Floats, figure: int, bundle: Bundle) -> None:
    for door in range(by_node.shape[1]):
        for lane, node in enumerate(members):
            by_month, months = by_node[node, door, figure, 0], nodes.entry_months[node, door]
            _out_of_lane(by_month[:months], bundle.by_door[door], lane)
            fill(by_month[months:], 0.0)


@compiled
def _into_lane(by_month: Floats, by_month_and_lane: Floats, lane: int) -> None:
    for month in range(by_month.size):
        by_month_and_lane[month, lane] = by_month[month]


@compiled
def _out_of_lane(by_month: Floats, by_month_and_lane: Floats, lane: int) -> None:
    for month in range(by_month.size):
        by_month[month] = by_month_and_lane[month, lane]


@compiled
def _clear(by_month: Lanes, months: int) -> None:
    """Set so many months to zero, and the padding after them."""
    fill(by_month[: months + PADDING], in_every_lane(0.0))
