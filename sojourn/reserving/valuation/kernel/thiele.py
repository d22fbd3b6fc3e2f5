"""Values the stays that follow the present one, such as the invalidity that may follow an incapacity.

The value on entering by door j in month t solves Thiele's equations in their integral form,

    V_j(t) = W_j(t) + Σ_k Σ_u P_jk(t, u) V_k(t + u),

where W_j is the present value of what the stay itself pays, and P_jk(t, u) the probability that it ends u months later
by a move to k. They are solved backwards from the last month, for each node and figure. The terms with u = 0
make a small linear system in each month. This follows every sequence of states, relapses included.

Cash flows come from the same probabilities, carried forwards, so each direction checks the other.

These functions are for later stays that remember nothing. thiele_by_level.py has the same for those that do.
"""

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiled import add_multiple, compiled, dot, entry_point, fill, scale
from sojourn.reserving.valuation.kernel.layout import (
    AMOUNT,
    ANY_MONTH,
    DAILY,
    FIRST_MONTH,
    NONE,
    PADDING,
    VALUE,
    Contract,
    Nodes,
    Record,
    Rows,
)


@entry_point
def add_payments(contract: Contract, rows: Rows, nodes: Nodes, on_entry: Floats) -> None:
    """Add W to `on_entry`, which is shaped (nodes, doors, figures, one level, months of entry)."""
    for node in range(nodes.lives.size):
        for payment in contract.payments:
            item, door = contract.items[nodes.lives[node].variant, payment.item], payment.door
            values, row_of, unit = (
                on_entry[node, door, payment.figure, 0],
                nodes.row_of[node, door],
                nodes.by_time[node, payment.item, VALUE, ANY_MONTH],
            )
            first_unit = nodes.by_time[node, payment.item, VALUE, FIRST_MONTH if item.timing >= DAILY else ANY_MONTH]
            entry_months, stay_months, after_first = nodes.entry_months[node, door], nodes.stay_months[node, door], 0.0
            for month in range(entry_months - 1, -1, -1):
                row = row_of[month]
                if payment.is_memoryless and month + 1 < entry_months:
                    after_first *= _survival_ratio(rows.starts, row, row_of[month + 1])
                    after_first += rows.starts[row, payment.place, 1] * unit[month + 1]
                else:
                    end = _padded_end(rows.stays[row], stay_months - month)
                    after_first = dot(rows.expected[row, payment.place, 1:end], unit[month + 1 :])
                values[month] += item.factor * (rows.starts[row, payment.place, 0] * first_unit[month] + after_first)


@entry_point
def add_later_stays(
    contract: Contract,
    rows: Rows,
    nodes: Nodes,
    figure: int,
    crossing: Floats,
    inverse: Floats,
    work: Floats,
    on_entry: Floats,
) -> None:
    """Turn one figure of `on_entry` from W into V, from the last month backwards.

    `crossing` is room by move and month, `inverse` by door, door and month, and `work` for three rows by move or door.
    """
    moves, doors = contract.moves, contract.doors.size
    after_first, right_side = work[0], work[1]
    for node in range(nodes.lives.size):
        months = _invert_months(contract, rows, nodes, node, figure, crossing, inverse)
        values, row_of, covered = (
            on_entry[node, :, figure, 0],
            nodes.row_of[node],
            nodes.by_time[node, :, AMOUNT, ANY_MONTH],
        )
        entry_months, stay_months = nodes.entry_months[node], nodes.stay_months[node]
        for month in range(months - 1, -1, -1):
            for door in range(doors):
                right_side[door] = values[door, month]
            for number in range(moves.size):
                move = moves[number]
                if month >= entry_months[move.door] or not carries(contract, move, figure):
                    continue
                row = row_of[move.door, month]
                if move.is_memoryless and month + 1 < min(entry_months[move.door], months):
                    after_first[number] *= _survival_ratio(rows.starts, row, row_of[move.door, month + 1])
                    after_first[number] += rows.starts[row, move.place, 1] * crossing[number, month + 1]
                else:
                    end = _padded_end(rows.stays[row], months - month)
                    after_first[number] = dot(rows.expected[row, move.place, 1:end], crossing[number, month + 1 :])
                right_side[move.door] += after_first[number]
            for door in range(doors):
                value = 0.0
                for other in range(doors):
                    value += inverse[door, other, month] * right_side[other]
                values[door, month] = value
            for number in range(moves.size):
                move = moves[number]
                if month < stay_months[move.door]:
                    crossing[number, month] = covered[move.item, month] * values[move.destination, month]


@entry_point
def add_later_entries(
    contract: Contract, rows: Rows, nodes: Nodes, crossing: Floats, inverse: Floats, work: Floats, entries: Floats
) -> None:
    """Add to the amounts that enter from present stays those that enter from later ones, from the first month on.

    `entries` is shaped (present states, nodes, doors, amounts, one level, months).
    """
    moves, doors = contract.moves, contract.doors.size
    staying, entering = work[0], work[1]
    for node in range(nodes.lives.size):
        row_of, covered = nodes.row_of[node], nodes.by_time[node, :, AMOUNT, ANY_MONTH]
        entry_months, stay_months = nodes.entry_months[node], nodes.stay_months[node]
        for amount in range(entries.shape[3]):
            months = _invert_months(contract, rows, nodes, node, amount, crossing, inverse)
            for state in range(entries.shape[0]):
                amounts = entries[state, node, :, amount, 0]
                for number in range(moves.size):
                    staying[number] = 0.0
                    fill(crossing[number, :months], 0.0)
                for month in range(months):
                    for door in range(doors):
                        entering[door] = amounts[door, month]
                    for number in range(moves.size):
                        move = moves[number]
                        if month < stay_months[move.door]:
                            entering[move.destination] += covered[move.item, month] * crossing[number, month]
                    for door in range(doors):
                        total = 0.0
                        for other in range(doors):
                            total += inverse[other, door, month] * entering[other]
                        amounts[door, month] = total
                    for number in range(moves.size):
                        move = moves[number]
                        if month >= entry_months[move.door] or not carries(contract, move, amount):
                            continue
                        row, total = row_of[move.door, month], staying[number] + amounts[move.door, month]
                        if move.is_memoryless and month + 1 < min(entry_months[move.door], months):
                            crossing[number, month + 1] += total * rows.starts[row, move.place, 1]
                            staying[number] = total * _survival_ratio(rows.starts, row, row_of[move.door, month + 1])
                        else:
                            end = _padded_end(rows.stays[row], months - month)
                            add_multiple(crossing[number, month + 1 :], total, rows.expected[row, move.place, 1:end])


@entry_point
def add_cash_flows(
    contract: Contract, rows: Rows, nodes: Nodes, units: Floats, entries: Floats, cash_flows: Floats
) -> None:
    """Add the later stays' payments to `cash_flows`, shaped (present states, items, amount or present value, months).

    `units` is room for two rows by month.
    """
    for node in range(nodes.lives.size):
        for payment in contract.payments:
            door, place = payment.door, payment.place
            row_of, entry_months, stay_months = (
                nodes.row_of[node, door],
                nodes.entry_months[node, door],
                nodes.stay_months[node, door],
            )
            in_first, after_first = units[0], units[1]
            for state in range(entries.shape[0]):
                amounts, staying = entries[state, node, door, payment.figure, 0], 0.0
                fill(in_first[entry_months:stay_months], 0.0)
                fill(after_first[: stay_months + 1], 0.0)
                for month in range(entry_months):
                    row, total = row_of[month], staying + amounts[month]
                    in_first[month] = amounts[month] * rows.starts[row, place, 0]
                    if payment.is_memoryless and month + 1 < entry_months:
                        after_first[month + 1] += total * rows.starts[row, place, 1]
                        staying = total * _survival_ratio(rows.starts, row, row_of[month + 1])
                    else:
                        end = _padded_end(rows.stays[row], stay_months - month)
                        add_multiple(after_first[month + 1 :], total, rows.expected[row, place, 1:end])
                add_units(contract, nodes, node, payment, units, cash_flows[state, payment.item])


@compiled
def add_units(contract: Contract, nodes: Nodes, node: int, payment: Record, units: Floats, cash_flows: Floats) -> None:
    """Add to an item's `cash_flows` the `units` that fall due by month: in stays' first months, and in their others."""
    is_mid_month = contract.items[0, payment.item].timing >= DAILY
    for kind in range(2):
        flows = cash_flows[kind, nodes.is_at_month_start[node, payment.item] :]
        unit = nodes.by_time[node, payment.item, kind, ANY_MONTH]
        first_unit = nodes.by_time[node, payment.item, kind, FIRST_MONTH if is_mid_month else ANY_MONTH]
        for month in range(nodes.stay_months[node, payment.door]):
            flows[month] += units[0, month] * first_unit[month] + units[1, month] * unit[month]


@compiled
def carries(contract: Contract, move: Record, figure: int) -> bool:
    """Return whether a move applies to a figure."""
    return bool(move.paid_up_power == NONE or move.paid_up_power == contract.paid_up_power[figure])


@compiled
def _padded_end(row: Record, months_left: int) -> int:
    """Return where a sum over a stay's months after the first may end."""
    return int((min(row.months, months_left) + PADDING - 2) // PADDING * PADDING + 1)


@compiled
def _survival_ratio(starts: Floats, row: int, next_row: int) -> float:
    """Return how a stay compares, from its third month on, with one begun a month later, if neither has a memory."""
    return float(starts[row, -1, 1] / starts[next_row, -1, 0]) if starts[next_row, -1, 0] > 0 else 0.0


@compiled
def _invert_months(
    contract: Contract, rows: Rows, nodes: Nodes, node: int, figure: int, crossing: Floats, inverse: Floats
) -> int:
    """Fill `inverse` with that of I − P(u = 0) in each month, clear `crossing`, and return the months with any move."""
    doors, months = contract.doors.size, 0
    for move in contract.moves:
        months = max(months, min(nodes.stay_months[node, move.door], nodes.entry_months[node, move.destination]))
    for door in range(doors):
        for other in range(doors):
            fill(inverse[door, other, :months], 1.0 if door == other else 0.0)
    for number in range(contract.moves.size):
        move = contract.moves[number]
        fill(crossing[number, : months + PADDING + 1], 0.0)
        row_of, covered = nodes.row_of[node, move.door], nodes.by_time[node, move.item, AMOUNT, ANY_MONTH]
        matrix = inverse[move.door, move.destination]
        for month in range(min(nodes.entry_months[node, move.door], months) if carries(contract, move, figure) else 0):
            matrix[month] -= rows.starts[row_of[month], move.place, 0] * covered[month]
    # Gauss-Jordan elimination in place, for all months at once. The diagonal dominates, so no pivot is sought.
    for door in range(doors):
        pivot = inverse[door, door, :months]
        for month in range(months):
            pivot[month] = 1 / pivot[month]
        for column in range(doors):
            if column != door:
                scale(inverse[door, column, :months], pivot)
        for other in range(doors):
            if other == door:
                continue
            multiples = inverse[other, door]
            for column in range(doors):
                target, source = inverse[other, column], inverse[door, column]
                for month in range(months if column != door else 0):
                    target[month] -= multiples[month] * source[month]
            for month in range(months):
                multiples[month] *= -pivot[month]
    return months
