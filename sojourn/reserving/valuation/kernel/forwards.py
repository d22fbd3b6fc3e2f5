"""Carries the amounts that enter later stays forwards, to give their cash flows.

It uses the probabilities of thiele.py in the other direction, so that each checks the other.
"""

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiled import add_multiple, compiled, entry_point, fill
from sojourn.reserving.valuation.kernel.later import (
    AMOUNT,
    ANY_MONTH,
    FIRST_MONTH,
    draws_of,
    prepare_node,
)
from sojourn.reserving.valuation.kernel.layout import (
    DAILY,
    PAYMENT,
    Course,
    LaterStays,
    Model,
    Record,
    Records,
    Scratch,
)
from sojourn.reserving.valuation.kernel.memory import months_paid, spread_move
from sojourn.reserving.valuation.kernel.moves import claim_levels_in, list_moves, pool_levels_of, solve_month
from sojourn.reserving.valuation.kernel.payments import multiply


@entry_point
def carry_forwards(
    model: Model,
    course: Course,
    scratch: Scratch,
    later: LaterStays,
    nodes: Records,
    entries: Floats,
    cash_flows: Floats,
) -> None:
    """Add the later stays' payments to `cash_flows`, shaped (present states, items, amount or present value, months).

    `entries` is shaped (present states, nodes, doors, amounts, levels, months). It holds the amounts that enter from
    present stays, and those that enter from later stays are added to it.
    """
    for number in range(nodes.size):
        node = nodes[number]
        prepare_node(model, node, later, course, scratch)
        for state in range(entries.shape[0]):
            for amount in range(model.settings.amounts):
                _add_later_entries(model, node, amount, later, entries[state, number])
            for door in range(model.contract.doors.size):
                _add_cash_flows(model, node, door, later, scratch, entries[state, number, door], cash_flows[state])


@compiled
def _add_later_entries(model: Model, node: Record, amount: int, later: LaterStays, entries: Floats) -> None:
    """Add to one amount of a node's `entries` what the moves bring, from the first month on."""
    settings, doors = model.settings, model.contract.doors
    count, months = list_moves(model, node, amount, later)
    moves = later.moves[:count]
    levels, pool_levels, here = entries.shape[2], pool_levels_of(settings, node), later.in_month[0]
    for move in moves:
        for level in range(levels):
            fill(later.crossing[move.item, level, :months], 0.0)
    for month in range(months):
        for door in range(doors.size):
            for level in range(levels):
                here[door * levels + level] = entries[door, amount, level, month]
        for move in moves:
            covered = later.by_time[move.item, AMOUNT, ANY_MONTH, month] if month < move.months else 0.0
            for level in range(levels):
                here[move.destination * levels + level] += covered * later.crossing[move.item, level, month]
                # Two doors into one state share their items.
                later.crossing[move.item, level, month] = 0.0
        solve_month(settings, doors, moves, month, pool_levels, later, True)
        for door in range(doors.size):
            for level in range(levels):
                entries[door, amount, level, month] = here[door * levels + level]
        for move in moves:
            if month >= later.entry_months[move.origin]:
                continue
            row = later.row_of[move.origin, month]
            length = min(later.rows[move.origin, row].months, move.months - month)
            leaving = later.expected[move.origin, row, move.place, 1 : max(length, 1)]
            if levels == 1:
                add_multiple(later.crossing[move.item, 0, month + 1 :], here[move.origin], leaving)
                continue
            runs, crossing = doors[move.destination].remembers_claim, later.crossing[move.item]
            for claim in range(claim_levels_in(settings, doors[move.origin], month)):
                drawn = later.draws[move.origin, claim, 2, 1:]
                for pool in range(pool_levels):
                    entering = here[move.origin * levels + claim * settings.pool_levels + pool]
                    if entering != 0:
                        claim_then = runs * (claim + 1.0)
                        spread_move(
                            settings, entering, leaving, crossing, month + 1, claim_then, runs, float(pool), drawn
                        )


@compiled
def _add_cash_flows(
    model: Model, node: Record, door: int, later: LaterStays, scratch: Scratch, entries: Floats, cash_flows: Floats
) -> None:
    """Add the payments of the stays that begin at a door. `entries` is shaped (amounts, levels, months)."""
    settings, way_in = model.settings, model.contract.doors[door]
    state, rows, row_of = model.tables.states[way_in.state], later.rows[door], later.row_of[door]
    stay_months, pool_levels = later.stay_months[door], pool_levels_of(settings, node)
    units, first_units = scratch.by_month[2, :stay_months], scratch.by_month[3, :stay_months]
    for number in range(state.first_item, state.end_item):
        item = model.contract.items[node.variant, number]
        if item.role != PAYMENT:
            continue
        fill(units, 0.0)
        fill(first_units, 0.0)
        for month in range(later.entry_months[door]):
            months = min(rows[row_of[month]].months, stay_months - month)
            in_row = later.expected[door, row_of[month], number - state.first_item, :months]
            for claim in range(claim_levels_in(settings, way_in, month)):
                expected, unlimited = in_row, 0.0
                if way_in.remembers_claim and item.reads_claim:
                    expected = scratch.by_month[1, :months]
                    multiply(in_row, later.by_claim[number, claim], expected)
                for pool in range(pool_levels):
                    entering = entries[item.figure, claim * settings.pool_levels + pool, month]
                    if not item.is_pooled:
                        unlimited += entering
                    elif entering:
                        paid, share = months_paid(draws_of(later, door, claim), float(pool), months)
                        add_multiple(units[month:], entering, expected[:paid])
                        add_multiple(units[month + paid :], entering * share, expected[paid : paid + 1])
                        first_units[month] += entering * expected[0] * (1.0 if paid else share)
                if unlimited:
                    add_multiple(units[month:], unlimited, expected)
                    first_units[month] += unlimited * expected[0]
        for kind in range(2):
            unit, first_unit = later.by_time[number, kind, ANY_MONTH], later.by_time[number, kind, FIRST_MONTH]
            flows = cash_flows[number, kind, later.is_at_month_start[number] :]
            for month in range(stay_months):
                flows[month] += units[month] * unit[month]
            for month in range(stay_months if item.timing >= DAILY else 0):
                flows[month] += first_units[month] * (first_unit[month] - unit[month])
