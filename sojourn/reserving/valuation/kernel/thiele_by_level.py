"""Solves the equations of thiele.py for later stays that remember their claim's duration or the life's pool.

Each value then has a level, as memory.py describes, and a move leads from one level to another.
"""

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point, inlined
from sojourn.reserving.valuation.kernel.later import phase_in_stay, stay_clocks
from sojourn.reserving.valuation.kernel.layout import (
    ADVANCE,
    AMOUNT,
    ANY_MONTH,
    CLAIM_CLOCK,
    CLAIM_DURATION,
    DAILY,
    DURATION,
    ENTRY_TIME,
    FIRST_MONTH,
    PAYMENT,
    VALUE,
    Memory,
    Model,
    Nodes,
    Record,
    Rows,
    Scratch,
)
from sojourn.reserving.valuation.kernel.loops import add_multiple, dot, fill, multiply
from sojourn.reserving.valuation.kernel.memory import (
    add_draws,
    claim_levels_in,
    clear_draws,
    drawn_row,
    draws_of,
    months_paid,
    pool_levels_of,
    total_draws,
)
from sojourn.reserving.valuation.kernel.moves_by_pool import (
    add_entries_after_draw,
    add_entries_of_move,
    add_values_after_draw,
    add_values_of_move,
)
from sojourn.reserving.valuation.kernel.payments import averages, dates_clock, find_segments, instalments
from sojourn.reserving.valuation.kernel.thiele import add_units, carries

# Further moves within a month are no longer followed once they add less than this share.
_NEGLIGIBLE_SHARE = 1e-14
# Only a cycle of states that lives leave at once, at a rate of thousands a year, would need more.
_MOST_MOVES_IN_A_MONTH = 10_000


@entry_point
def prepare_memory(model: Model, scratch: Scratch, node: Record, memory: Memory) -> None:
    """Fill the parts by claim, and the draws on the pool, for each claim level of a node's `stay_variant`."""
    contract, indices = model.contract, model.contract.indices[node.variant]
    for door in range(contract.doors.size):
        state, remembers_claim = model.tables.states[contract.doors[door].state], contract.doors[door].remembers_claim
        last_break = model.tables.breaks[state.first_break + state.cells]
        closure = ENTRY_TIME + last_break if state.is_closed and state.clock == DURATION else np.inf
        for level in range(model.settings.claim_levels if remembers_claim else 1):
            clocks, draws = stay_clocks(float(level)), draws_of(memory.draws[door, level])
            clear_draws(draws)
            for number in range(state.first_item, state.end_item):
                item = contract.items[node.variant, number]
                is_dated_by_claim = remembers_claim != 0 and dates_clock(item) == CLAIM_DURATION
                phase = phase_in_stay(item)
                share_due = _share_due_in_first_month(contract.doors[door], item, level, phase)
                if item.draw > 0:
                    start, first_share = (0.0, share_due) if is_dated_by_claim else (ENTRY_TIME, 1.0)
                    add_draws(item, contract, node, clocks, start, closure, first_share, scratch, draws)
                if item.role != PAYMENT or not (remembers_claim and item.reads_claim):
                    continue
                by_claim = memory.by_claim[door, number, level]
                start, stop = 0.0 if is_dated_by_claim else -1.0, by_claim.size + 1.0
                count = find_segments(
                    item, contract.steps, indices, node, clocks, CLAIM_CLOCK, start, stop, scratch.segments
                )
                if is_dated_by_claim:
                    instalments(item, clocks, scratch.segments[:count], np.inf, by_claim)
                    # The row already holds the share of an entry at a uniform time.
                    by_claim[0] *= share_due / phase if phase > 0 else 0.0
                else:
                    averages(scratch.segments[:count], phase, by_claim)
            total_draws(draws, closure)


@compiled
def _share_due_in_first_month(door: Record, item: Record, claim_level: int, phase: float) -> float:
    """Return the share of a month's entries that come before an instalment on the claim's dates, at `phase` of it."""
    if door.is_on_claim_anniversary:
        return 1.0 if phase > ENTRY_TIME or (phase == ENTRY_TIME and item.timing == ADVANCE) else 0.0
    # What is due at the very onset was paid in the claim's first stay.
    return phase if claim_level > 0 or phase > ENTRY_TIME else 0.0


@entry_point
def add_payments(model: Model, scratch: Scratch, rows: Rows, nodes: Nodes, memory: Memory, on_entry: Floats) -> None:
    """Add W to `on_entry`, which is shaped (nodes, doors, figures, levels, months of entry)."""
    settings, contract = model.settings, model.contract
    for node in range(nodes.lives.size):
        pool_levels = pool_levels_of(settings, nodes.lives[node])
        for payment in contract.payments:
            item, door = contract.items[nodes.lives[node].variant, payment.item], contract.doors[payment.door]
            values = on_entry[node, payment.door, payment.figure]
            unit = nodes.by_time[nodes.time_set[node], payment.item, VALUE, ANY_MONTH]
            first_unit = nodes.by_time[
                nodes.time_set[node], payment.item, VALUE, FIRST_MONTH if item.timing >= DAILY else ANY_MONTH
            ]
            for month in range(nodes.entry_months[node, payment.door]):
                row = nodes.row_of[node, payment.door, month]
                months = min(rows.stays[row].months, nodes.stay_months[node, payment.door] - month)
                for claim in range(claim_levels_in(settings, door, month)):
                    expected = scratch.by_month[1, :months]
                    _expect_at_level(model, rows, memory, payment, row, claim, expected)
                    in_first_month = expected[0] * (first_unit[month] - unit[month])
                    draws, summed, in_full = draws_of(memory.draws[payment.door, claim]), 0, 0.0
                    for pool in range(pool_levels):
                        paid, share = months_paid(draws, float(pool), months) if item.is_pooled else (months, 0.0)
                        in_full += dot(expected[summed:paid], unit[month + summed :])
                        value, summed = in_full + in_first_month * (1.0 if paid else share), paid
                        if paid < months:
                            value += share * expected[paid] * unit[month + paid]
                        values[claim * settings.pool_levels + pool, month] += item.factor * value


@entry_point
def add_later_stays(model: Model, rows: Rows, nodes: Nodes, memory: Memory, figure: int, on_entry: Floats) -> None:
    """Turn one figure of `on_entry` from W into V, from the last month backwards."""
    moves, levels, here = model.contract.moves, on_entry.shape[3], memory.in_month[0]
    for node in range(nodes.lives.size):
        for month in range(_months_with_moves(model, nodes, node) - 1, -1, -1):
            _load_month(on_entry[node, :, figure, :, month], here)
            _follow_later_moves(model, rows, nodes, node, figure, month, memory, False)
            _follow_moves_in_month(model, rows, nodes, node, figure, month, memory, False)
            _store_month(on_entry[node, :, figure, :, month], here)
            for number in range(moves.size):
                move = moves[number]
                covered, values = _covered(nodes, node, move, month), here[move.destination * levels :]
                for level in range(levels):
                    memory.crossing[number, level, month] = covered * values[level]


@entry_point
def add_later_entries(model: Model, rows: Rows, nodes: Nodes, memory: Memory, amount: int, entries: Floats) -> None:
    """Add to one amount of `entries`, shaped as the values on entry, what the moves bring from the first month on."""
    moves, levels, here = model.contract.moves, entries.shape[3], memory.in_month[0]
    for node in range(nodes.lives.size):
        months = _months_with_moves(model, nodes, node)
        for number in range(moves.size):
            for level in range(levels):
                fill(memory.crossing[number, level, :months], 0.0)
        for month in range(months):
            _load_month(entries[node, :, amount, :, month], here)
            for number in range(moves.size):
                move = moves[number]
                covered, amounts = _covered(nodes, node, move, month), here[move.destination * levels :]
                for level in range(levels):
                    amounts[level] += covered * memory.crossing[number, level, month]
            _follow_moves_in_month(model, rows, nodes, node, amount, month, memory, True)
            _store_month(entries[node, :, amount, :, month], here)
            _follow_later_moves(model, rows, nodes, node, amount, month, memory, True)


@entry_point
def add_cash_flows(
    model: Model, scratch: Scratch, rows: Rows, nodes: Nodes, memory: Memory, entries: Floats, cash_flows: Floats
) -> None:
    """Add the payments of the stays that `entries` begin to `cash_flows`, by item, amount or value, and month."""
    settings, contract, units = model.settings, model.contract, scratch.by_month[2:]
    for node in range(nodes.lives.size):
        pool_levels = pool_levels_of(settings, nodes.lives[node])
        for payment in contract.payments:
            item, door = contract.items[nodes.lives[node].variant, payment.item], contract.doors[payment.door]
            amounts = entries[node, payment.door, payment.figure]
            fill(units[0], 0.0)
            fill(units[1], 0.0)
            for month in range(nodes.entry_months[node, payment.door]):
                row = nodes.row_of[node, payment.door, month]
                months = min(rows.stays[row].months, nodes.stay_months[node, payment.door] - month)
                for claim in range(claim_levels_in(settings, door, month)):
                    expected = scratch.by_month[1, :months]
                    _expect_at_level(model, rows, memory, payment, row, claim, expected)
                    draws = draws_of(memory.draws[payment.door, claim])
                    for pool in range(pool_levels):
                        entering = amounts[claim * settings.pool_levels + pool, month]
                        if entering == 0:
                            continue
                        paid, share = months_paid(draws, float(pool), months) if item.is_pooled else (months, 0.0)
                        units[0, month] += entering * expected[0] * (1.0 if paid else share)
                        add_multiple(units[1, month + 1 :], entering, expected[1:paid])
                        if 0 < paid < months:
                            units[1, month + paid] += entering * share * expected[paid]
            add_units(contract, nodes, node, payment, units, cash_flows[payment.item])


@inlined
def _expect_at_level(
    model: Model, rows: Rows, memory: Memory, payment: Record, row: int, claim: int, expected: Floats
) -> None:
    """Fill `expected` with a payment's row, times its part by claim if the stay remembers its claim."""
    in_row = rows.expected[row, payment.place]
    if model.contract.doors[payment.door].remembers_claim and model.contract.items[0, payment.item].reads_claim:
        multiply(in_row, memory.by_claim[payment.door, payment.item, claim], expected)
    else:
        for month in range(expected.size):
            expected[month] = in_row[month]


@compiled
def _months_with_moves(model: Model, nodes: Nodes, node: int) -> int:
    months = 0
    for move in model.contract.moves:
        months = max(months, min(nodes.stay_months[node, move.door], nodes.entry_months[node, move.destination]))
    return months


@compiled
def _covered(nodes: Nodes, node: int, move: Record, month: int) -> float:
    """Return the share of a month in which a move is covered."""
    is_followed = month < nodes.stay_months[node, move.door]
    return nodes.by_time[nodes.time_set[node], move.item, AMOUNT, ANY_MONTH, month] if is_followed else 0.0


@compiled
def _load_month(by_door_and_level: Floats, here: Floats) -> None:
    """Copy one month's values or amounts, which lie far apart, into a row."""
    doors, levels = by_door_and_level.shape
    for door in range(doors):
        for level in range(levels):
            here[door * levels + level] = by_door_and_level[door, level]


@compiled
def _store_month(by_door_and_level: Floats, here: Floats) -> None:
    doors, levels = by_door_and_level.shape
    for door in range(doors):
        for level in range(levels):
            by_door_and_level[door, level] = here[door * levels + level]


@compiled
def _follow_later_moves(
    model: Model, rows: Rows, nodes: Nodes, node: int, figure: int, month: int, memory: Memory, forwards: bool
) -> None:
    """Follow the moves that end the stays begun in `month`, in the months after it.

    Values travel backwards from `memory.crossing` to `memory.in_month[0]`, and amounts `forwards`.
    """
    settings, contract, rises = model.settings, model.contract, memory.rises[figure]
    here, room, first = memory.in_month[0], memory.in_month[1], month + 1
    months, pool_levels = _months_with_moves(model, nodes, node), pool_levels_of(settings, nodes.lives[node])
    for number in range(contract.moves.size):
        move, crossing = contract.moves[number], memory.crossing[number]
        if month >= nodes.entry_months[node, move.door] or not carries(contract, move, figure):
            continue
        row, runs = nodes.row_of[node, move.door, month], contract.doors[move.destination].remembers_claim
        leaving = rows.expected[row, move.place, 1 : min(rows.stays[row].months, months - month)]
        for claim in range(claim_levels_in(settings, contract.doors[move.door], month)):
            drawn, claim_then = memory.draws[move.door, claim, drawn_row(move), 1:], runs * (claim + 1)
            by_pool = here[(move.door * settings.claim_levels + claim) * settings.pool_levels :][:pool_levels]
            if forwards:
                add_entries_of_move(settings, rises, leaving, crossing, first, claim_then, runs, drawn, by_pool, room)
            else:
                add_values_of_move(settings, rises, leaving, crossing, first, claim_then, runs, drawn, by_pool, room)


@compiled
def _follow_moves_in_month(
    model: Model, rows: Rows, nodes: Nodes, node: int, figure: int, month: int, memory: Memory, forwards: bool
) -> None:
    """Add to `memory.in_month[0]`, by door and level, what one, two or more moves within the month add to it.

    Values travel backwards along the moves, and amounts `forwards`.
    """
    links = memory.links[: _find_links(model, rows, nodes, node, figure, month, memory)]
    totals, last, following = memory.in_month[0], memory.in_month[1], memory.in_month[2]
    size, pool_levels = 0.0, pool_levels_of(model.settings, nodes.lives[node])
    for place in range(totals.size):
        last[place], following[place], size = totals[place], 0.0, max(size, abs(totals[place]))
    for _ in range(_MOST_MOVES_IN_A_MONTH if links.size else 0):
        for link in links:
            origin = slice(link.origin, link.origin + pool_levels)
            if forwards:
                add_entries_after_draw(last[origin], link.probability, following[link.destination :], link.drawn)
            else:
                add_values_after_draw(following[origin], link.probability, last[link.destination :], link.drawn)
        still_counts = 0
        for place in range(totals.size):
            added = following[place]
            totals[place] += added
            last[place], following[place] = added, 0.0
            still_counts += abs(added) > _NEGLIGIBLE_SHARE * size
        if not still_counts:
            break


@compiled
def _find_links(model: Model, rows: Rows, nodes: Nodes, node: int, figure: int, month: int, memory: Memory) -> int:
    """List in `memory.links` the moves that end a stay in the `month` in which it begins, and return their number."""
    settings, doors = model.settings, model.contract.doors
    levels, count = settings.claim_levels * settings.pool_levels, 0
    for move in model.contract.moves:
        if month >= nodes.entry_months[node, move.door] or not carries(model.contract, move, figure):
            continue
        row, runs = nodes.row_of[node, move.door, month], doors[move.destination].remembers_claim
        probability = rows.starts[row, move.place, 0] * _covered(nodes, node, move, month)
        for claim in range(claim_levels_in(settings, doors[move.door], month)):
            link = memory.links[count]
            link.origin = move.door * levels + claim * settings.pool_levels
            link.destination = move.destination * levels + runs * claim * settings.pool_levels
            link.probability, link.drawn = probability, memory.draws[move.door, claim, drawn_row(move), 0]
            count += 1
    return count
