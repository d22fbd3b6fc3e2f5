"""Prepares the later stays of one node.

What an item pays in month u of a stay begun in month t is a product of three parts:

- the *row*, which follows the stay's own clock and holds its survival. It depends on the age at entry and not on the
  node, so it is kept from one node to the next;
- the part *by claim*, which follows the claim's clock, for a stay that begins in the course of a claim;
- the part *by time*, at t + u, which follows the policy's clocks and holds the discount.

One part knows the item's dates. The others take their mean over a month, since the entry is spread over one.
"""

import math

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point
from sojourn.reserving.valuation.kernel.course import band_of, follow, survival_at_phase
from sojourn.reserving.valuation.kernel.layout import (
    AMOUNT,
    ANY_MONTH,
    BENEFIT_DATES,
    CLAIM_CLOCK,
    DAILY,
    DURATION,
    ENTRY_TIME,
    FIRST_MONTH,
    FIRST_YEAR,
    MOVE,
    NO_PROBLEM,
    NONE,
    PADDING,
    PAYMENT,
    POLICY_CLOCKS,
    SENIORITY,
    STAY_CLOCK,
    VALUE,
    Clocks,
    Course,
    Model,
    Nodes,
    Record,
    Rows,
    Scratch,
)
from sojourn.reserving.valuation.kernel.loops import fill, scale
from sojourn.reserving.valuation.kernel.payments import (
    averages,
    dates_clock,
    discount,
    expected_flows,
    find_segments,
    first_period,
    instalments,
)
from sojourn.reserving.valuation.kernel.row_weights import set_hazards, set_weights


@entry_point
def prepare_nodes(model: Model, course: Course, scratch: Scratch, rows: Rows, nodes: Nodes) -> None:
    """Fill `nodes` with their months, their rows and their parts by time, and work out any row that is new."""
    contract, time_sets = model.contract, 0
    for number in range(nodes.lives.size):
        node, time_set = nodes.lives[number], nodes.time_set[number]
        _find_months(model, node, nodes.entry_months[number], nodes.stay_months[number])
        for door in range(contract.doors.size):
            state, row_of = model.tables.states[contract.doors[door].state], nodes.row_of[number, door]
            reading, by_entry = round(node.seniority if state.clock == SENIORITY else node.age), rows.by_entry[door]
            _forget_other_variant(rows, door, contract.state_variant[node.variant, contract.doors[door].state])
            first_year = FIRST_YEAR * model.settings.has_first_year
            for month in range(nodes.entry_months[number, door]):
                first_year_ends = max(first_year - month, 0)
                row = by_entry[first_year_ends, reading + month]
                if row == NONE:
                    on_entry = reading + month + ENTRY_TIME
                    row = _row_of_stay(model, node, door, on_entry, first_year_ends, course, scratch, rows)
                    by_entry[first_year_ends, reading + month] = row
                row_of[month] = row
            months = nodes.stay_months[number, door]
            for item in range(state.first_item, state.end_item):
                if time_set == time_sets and contract.items[node.variant, item].role != BENEFIT_DATES:
                    is_shifted = _fill_by_time(model, node, item, months, scratch, nodes.by_time[time_set, item])
                    nodes.is_at_month_start[time_set, item] = is_shifted
        time_sets += time_set == time_sets


@compiled
def _forget_other_variant(rows: Rows, door: int, state_variant: int) -> None:
    """Stop finding a door's rows if they are another variant's. They stay where they are, for the earlier nodes."""
    if rows.state_variant[door] != state_variant:
        rows.state_variant[door] = state_variant
        for found in (rows.by_entry[door], rows.by_band[door]):
            for first_year_ends in range(found.shape[0]):
                fill(found[first_year_ends], NONE)


@compiled
def _find_months(model: Model, node: Record, entry_months: Indices, stay_months: Indices) -> None:
    """Set, for each door, in how many months a stay can begin there and in how many it is followed."""
    settings, contract, tables = model.settings, model.contract, model.tables
    for door in range(contract.doors.size):
        end = min(node.end, node.cover_end) if tables.states[contract.doors[door].state].is_active else node.end
        # A payment counted in the month after the end may still fall before it, since the entry is spread.
        stay_months[door], entry_months[door] = int(min(max(end + 1.5, 0.0), float(settings.months))), 0
    # A stay on a duration clock can begin as late as the one before it ends, so the ends are pushed back until they
    # settle.
    has_moved = True
    while has_moved:
        has_moved = False
        for number in range(tables.states.size):
            state, latest_start = tables.states[number], 0.0
            for door in range(contract.doors.size):
                if contract.doors[door].state == number:
                    latest_start = max(latest_start, float(entry_months[door]))
            last_break = tables.breaks[state.first_break + state.cells]
            end = latest_start + last_break
            if state.clock != DURATION:
                # A life may be younger than its node, by up to the spacing of the grid. One that enters the state after
                # its closure leaves at once.
                reading = node.seniority if state.clock == SENIORITY else node.age
                end = max(last_break + settings.spacing - reading, latest_start * state.is_closed)
            end = max(min(end, settings.latest_cover_end) if state.is_active else end, 0.0) + 2
            for item in contract.items[node.variant, state.first_item : state.end_item]:
                if item.role == MOVE and int(min(end, float(stay_months[item.door]))) > entry_months[item.door]:
                    entry_months[item.door], has_moved = int(min(end, float(stay_months[item.door]))), True


@compiled
def _row_of_stay(
    model: Model,
    node: Record,
    door: int,
    reading: float,
    first_year_ends: int,
    course: Course,
    scratch: Scratch,
    rows: Rows,
) -> int:
    """Return the row of a stay that begins at this `reading` of the life's age, or of its seniority on that clock."""
    contract, stay, way_in = model.contract, course.stay, model.contract.doors[door]
    state, first_band = model.tables.states[way_in.state], contract.first_band[node.variant, way_in.state]
    # A band that starts in the middle of a month holds half of that month's entries, so it takes every other month's.
    entry_age = reading - 2 * TIME_TOLERANCE * (int(reading) % 2)
    band = band_of(model.tables.entry_ages, state, first_band, max(entry_age, way_in.entry_age))
    if state.clock == DURATION and rows.by_band[door, first_year_ends, band - first_band] != NONE:
        return int(rows.by_band[door, first_year_ends, band - first_band])
    number = int(rows.in_use[0])
    rows.by_band[door, first_year_ends, band - first_band], rows.in_use[0] = number, number + 1
    stay.state, stay.band, stay.months, stay.has_effects = way_in.state, band, model.settings.months, False
    stay.x = 0.0 if state.clock == DURATION else reading
    stay.quiet = contract.seen_from[node.variant, way_in.state] * way_in.at_onset
    follow(model.tables, course, ENTRY_TIME, float(first_year_ends))
    row = rows.stays[number]
    row.rates_end, row.survival_at_end, row.is_closure = stay.rates_end, stay.survival_at_end, stay.is_closure
    row.months = min(stay.months, math.floor(stay.rates_end + TIME_TOLERANCE) + 2)
    for month in range(row.months + 1):
        rows.staying[number, month] = course.staying[month]
    # A stay without rates is not followed, even if one begun a month later has them.
    rows.starts[number, -1, 0] = course.staying[1]
    rows.starts[number, -1, 1] = course.staying[min(2, stay.months)] * (stay.problem == NO_PROBLEM)
    if rows.hazards.size:
        set_hazards(course, state.exits, row.months, rows.hazards[number])
    sides = STAY_CLOCK | CLAIM_CLOCK * (1 - way_in.remembers_claim)
    for place in range(state.end_item - state.first_item):
        item = contract.items[node.variant, state.first_item + place]
        if item.role == BENEFIT_DATES:
            break
        expected, if_staying = rows.expected[number, place], scratch.by_month[0, : row.months]
        _fill_by_stay(model, node, item, sides, course, scratch, expected[: row.months], if_staying)
        if rows.hazards.size:
            _take_apart(model, node, item, sides, course, scratch, rows, number, place)
        fill(expected[row.months : row.months + PADDING + 1], 0.0)
        rows.starts[number, place, 0], rows.starts[number, place, 1] = expected[0], expected[1]
        for month in range(row.months if rows.if_staying.size else 0):
            rows.if_staying[number, place, month] = if_staying[month] / (item.every if item.timing == DAILY else 1)
    return number


@compiled
def _take_apart(
    model: Model,
    node: Record,
    item: Record,
    sides: int,
    course: Course,
    scratch: Scratch,
    rows: Rows,
    row: int,
    place: int,
) -> None:
    """Set the weights of the item just filled, and what it pays at a closure, apart from each other."""
    stay, months, at_closure = course.stay, rows.stays[row].months, rows.at_closure[row, place]
    expected, if_staying = rows.expected[row, place, :months], scratch.by_month[0, :months]
    fill(at_closure, 0.0)
    if stay.is_closure and item.exit != NONE:
        expected, with_closure = scratch.by_month[1, :months], scratch.by_month[2, :months]
        for survival, filled in ((0.0, expected), (1.0, with_closure)):
            stay.survival_at_end = survival
            _fill_by_stay(model, node, item, sides, course, scratch, filled, if_staying)
        stay.survival_at_end, closure = rows.stays[row].survival_at_end, math.floor(stay.rates_end + TIME_TOLERANCE)
        for month in range(max(closure - 1, 0), min(closure + 2, months)):
            at_closure[month - closure + 1] = with_closure[month] - expected[month]
    exits = model.tables.states[stay.state].exits
    set_weights(item, exits, rows.hazards[row], course.staying, expected, if_staying, rows.weights[row, place])


@compiled
def _fill_by_stay(
    model: Model,
    node: Record,
    item: Record,
    sides: int,
    course: Course,
    scratch: Scratch,
    expected: Floats,
    if_staying: Floats,
) -> None:
    """Fill an item's part on the clocks of the stay in `course`: as expected, and for a life that stays."""
    contract, stay, clocks = model.contract, course.stay, stay_clocks(0.0)
    phase, clock, indices = phase_in_stay(item), dates_clock(item), contract.indices[node.variant]
    knows_dates = clock == NONE or sides >> clock & 1 == 1
    stop = min(stay.rates_end if knows_dates and item.exit == NONE else np.inf, expected.size + 1.0)
    count = find_segments(item, contract.steps, indices, node, clocks, sides, ENTRY_TIME, stop, scratch.segments)
    segments = scratch.segments[:count]
    if clock != NONE and knows_dates:
        instalments(item, clocks, segments, np.inf, if_staying)
    else:
        averages(segments, phase, if_staying)
    if clock == NONE:
        expected_flows(item, model.tables.states[stay.state], course, segments, expected)
    else:
        has_rates = stay.problem == NO_PROBLEM
        fill(if_staying[has_rates * (math.floor(stay.rates_end + TIME_TOLERANCE - phase) + 1) :], 0.0)
        survival_at_phase(course, phase, expected)
        scale(expected, if_staying)


@compiled
def stay_clocks(claim_level: float) -> Clocks:
    """Return the clocks of a later stay, at the start of the month in which it begins."""
    return (0.0, 0.0, 0.0, -ENTRY_TIME, claim_level - ENTRY_TIME)


@compiled
def phase_in_stay(item: Record) -> float:
    """Return how far through each month an item falls due in a later stay.

    A node's anniversaries lie on the edges of the months. What is due on one is owed to those present at a month's end.
    """
    clock = dates_clock(item)
    return 1.0 if clock != NONE and POLICY_CLOCKS >> clock & 1 else first_period(item, stay_clocks(0.0))[1]


@compiled
def _fill_by_time(model: Model, node: Record, number: int, months: int, scratch: Scratch, parts: Floats) -> bool:
    """Fill an item's parts by time, and return whether its dates fall at the starts of months.

    For a move or an exit, the amount is the covered share of each month.
    """
    contract, clocks = model.contract, (node.age, node.seniority, model.settings.elapsed, 0.0, 0.0)
    item, indices = contract.items[node.variant, number], contract.indices[node.variant]
    amounts, clock, phase = parts[AMOUNT, ANY_MONTH, :months], dates_clock(item), phase_in_stay(item)
    is_dated_by_policy = clock != NONE and POLICY_CLOCKS >> clock & 1 == 1
    stop = float(min(model.settings.horizon, months + 1) if is_dated_by_policy else months + 1)
    count = find_segments(item, contract.steps, indices, node, clocks, POLICY_CLOCKS, 0.0, stop, scratch.segments)
    is_at_month_start = is_dated_by_policy and first_period(item, clocks)[1] < 0.5
    if is_dated_by_policy:
        due = scratch.by_month[0, : months + 1]
        instalments(item, clocks, scratch.segments[:count], node.cover_end, due)
        due = due[int(is_at_month_start) :]
        for month in range(months):
            amounts[month] = due[month]
    else:
        averages(scratch.segments[:count], phase, amounts)
    if item.role == PAYMENT:
        discount(item.at_year_end != 0, model.discount, phase, amounts, parts[VALUE, ANY_MONTH])
    if item.role == PAYMENT and clock == NONE:
        # A stay's first month is its second half, whose middle is three quarters of the way through.
        first_amounts, rise = parts[AMOUNT, FIRST_MONTH, :months], math.exp(item.growth / 4)
        for month in range(months):
            first_amounts[month] = amounts[month] * rise
        discount(item.at_year_end != 0, model.discount, 0.75, first_amounts, parts[VALUE, FIRST_MONTH])
    return is_at_month_start
