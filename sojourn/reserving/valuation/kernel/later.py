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

from sojourn.core.arrays import Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiled import compiled, fill
from sojourn.reserving.valuation.kernel.course import band_of, follow, survival_at_phase
from sojourn.reserving.valuation.kernel.layout import (
    BENEFIT_DATES,
    CLAIM_CLOCK,
    CLAIM_DURATION,
    DAILY,
    DURATION,
    ENTRY_TIME,
    FIRST_YEAR,
    MOVE,
    NO_PROBLEM,
    NONE,
    PAYMENT,
    POLICY_CLOCKS,
    SENIORITY,
    STAY_CLOCK,
    Clocks,
    Course,
    Draws,
    LaterStays,
    Model,
    Record,
    Scratch,
)
from sojourn.reserving.valuation.kernel.memory import add_draws, clear_draws, total_draws
from sojourn.reserving.valuation.kernel.payments import (
    averages,
    dates_clock,
    discount,
    expected_flows,
    find_segments,
    first_period,
    instalments,
    multiply,
)

# The rows of `LaterStays.by_time`.
AMOUNT, VALUE = range(2)
ANY_MONTH, FIRST_MONTH = range(2)
# The entries of `LaterStays.held`: what the rows and the parts by claim were last prepared for.
_STAY_VARIANT, _AGE, _SENIORITY, _ROWS_FOUND = range(4)


@compiled
def prepare_node(model: Model, node: Record, later: LaterStays, course: Course, scratch: Scratch) -> None:
    """Fill `later` with the three parts of every item, for each door and month of entry."""
    contract, held = model.contract, later.held
    _find_months(model, node, later.entry_months, later.stay_months)
    stay_variant = contract.stay_variant[node.variant]
    if held[_STAY_VARIANT] != stay_variant:
        _prepare_memory(model, node, later, scratch)
    age, seniority = float(round(node.age)), float(round(node.seniority))
    for number in range(contract.doors.size):
        state = model.tables.states[contract.doors[number].state]
        reading = 0.0 if state.clock == DURATION else (age, seniority)[state.clock]
        is_same = held[_STAY_VARIANT] == stay_variant and held[_AGE] == age
        is_same = is_same and (state.clock != SENIORITY or held[_SENIORITY] == seniority)
        found = int(held[_ROWS_FOUND + number]) if is_same else 0
        for month in range(found, later.entry_months[number]):
            _find_row(model, node, number, month, age, reading, later, course, scratch)
        held[_ROWS_FOUND + number] = max(found, later.entry_months[number])
        _prepare_time(model, node, number, later, scratch)
    held[_STAY_VARIANT], held[_AGE], held[_SENIORITY] = stay_variant, age, seniority


@compiled
def _find_months(model: Model, node: Record, entry_months: Indices, stay_months: Indices) -> None:
    """Set, for each door, in how many months a stay can begin there and in how many it is followed."""
    settings, contract, tables = model.settings, model.contract, model.tables
    for number in range(contract.doors.size):
        is_active = tables.states[contract.doors[number].state].is_active
        end = min(node.end, node.cover_end) if is_active else node.end
        # A payment counted in the month after the end may still fall before it, since the entry is spread.
        stay_months[number] = int(min(max(end + 1.5, 0.0), float(settings.months)))
        entry_months[number] = 0
    # A stay on a duration clock can begin as late as the one before it ends, so the ends are pushed back until they
    # settle.
    has_moved = True
    while has_moved:
        has_moved = False
        for number in range(tables.states.size):
            state, latest_start = tables.states[number], 0
            for door in range(contract.doors.size):
                if contract.doors[door].state == number:
                    latest_start = max(latest_start, entry_months[door])
            last_break = tables.breaks[state.first_break + state.cells]
            # A life may be younger than its node, by up to the spacing of the grid.
            from_now = (
                latest_start if state.clock == DURATION else settings.spacing - (node.age, node.seniority)[state.clock]
            )
            end = min(last_break + from_now, settings.latest_cover_end if state.is_active else np.inf) + 2
            for item in contract.items[node.variant, state.first_item : state.end_item]:
                if item.role == MOVE and int(min(end, float(stay_months[item.door]))) > entry_months[item.door]:
                    entry_months[item.door], has_moved = int(min(end, float(stay_months[item.door]))), True


@compiled
def _find_row(
    model: Model,
    node: Record,
    door: int,
    month: int,
    age: float,
    reading: float,
    later: LaterStays,
    course: Course,
    scratch: Scratch,
) -> None:
    """Find the row of a stay begun in `month`, and work it out unless it is there already."""
    contract, state_number = model.contract, model.contract.doors[door].state
    state, first_band = model.tables.states[state_number], contract.first_band[node.variant, state_number]
    band = band_of(model.tables.entry_ages, state, first_band, age + month + ENTRY_TIME)
    x = 0.0 if state.clock == DURATION else reading + month + ENTRY_TIME
    first_year_ends = max(FIRST_YEAR - month, 0) * model.settings.has_first_year
    number = band - first_band if state.clock == DURATION else int(x) % (later.rows.shape[1] - FIRST_YEAR)
    number = month if first_year_ends else FIRST_YEAR + number
    later.row_of[door, month] = number
    row, stay_variant = later.rows[door, number], contract.stay_variant[node.variant]
    if row.stay_variant != stay_variant or row.band != band or row.x != x or row.first_year_ends != first_year_ends:
        row.stay_variant, row.band, row.x, row.first_year_ends = stay_variant, band, x, first_year_ends
        stay = course.stay
        stay.state, stay.band, stay.x, stay.months = state_number, band, x, model.settings.months
        stay.quiet = contract.seen_from[node.variant, state_number] * contract.doors[door].at_onset
        follow(model.tables, course, ENTRY_TIME, float(first_year_ends))
        row.rates_end, row.survival_at_end, row.is_closure = stay.rates_end, stay.survival_at_end, stay.is_closure
        row.months = min(stay.months, math.floor(stay.rates_end + TIME_TOLERANCE) + 2)
        _fill_row(model, node, door, number, later, course, scratch)


@compiled
def _fill_row(
    model: Model, node: Record, door: int, row: int, later: LaterStays, course: Course, scratch: Scratch
) -> None:
    """Fill a row with each item's part on the clock of the stay in `course`."""
    contract, stay, months = model.contract, course.stay, later.rows[door, row].months
    state, clocks = model.tables.states[stay.state], _stay_clocks(0)
    sides = STAY_CLOCK if contract.doors[door].remembers_claim else STAY_CLOCK | CLAIM_CLOCK
    for month in range(months + 1):
        later.staying[door, row, month] = course.staying[month]
    for number in range(state.first_item, state.end_item):
        item, place = contract.items[node.variant, number], number - state.first_item
        if item.role == BENEFIT_DATES:
            continue
        expected, if_staying = later.expected[door, row, place, :months], scratch.by_month[0, :months]
        phase, clock = _phase_in_stay(item), dates_clock(item)
        knows_dates = clock == NONE or sides >> clock & 1
        stop = stay.rates_end if knows_dates and item.exit == NONE else months + 1.0
        indices = contract.indices[node.variant]
        count = find_segments(item, contract.steps, indices, node, clocks, sides, ENTRY_TIME, stop, scratch.segments)
        segments = scratch.segments[:count]
        if clock != NONE and knows_dates:
            instalments(item, clocks, segments, np.inf, if_staying)
        else:
            averages(segments, phase, if_staying)
        if clock == NONE:
            expected_flows(item, state, model.tables.rates, course, segments, expected)
        else:
            has_rates = stay.problem == NO_PROBLEM
            fill(if_staying[has_rates * (math.floor(stay.rates_end + TIME_TOLERANCE - phase) + 1) :], 0.0)
            survival_at_phase(course, phase, expected)
            multiply(expected, if_staying, expected)
        for month in range(months if later.if_staying.size else 0):
            later.if_staying[door, row, place, month] = if_staying[month] / (item.every if item.timing == DAILY else 1)


@compiled
def _stay_clocks(claim_level: int) -> Clocks:
    """Return the clocks of a later stay, at the start of the month in which it begins."""
    return (0.0, 0.0, 0.0, -ENTRY_TIME, claim_level - ENTRY_TIME)


@compiled
def _phase_in_stay(item: Record) -> float:
    """Return how far through each month an item falls due in a later stay.

    A node's anniversaries lie on the edges of the months. What is due on one is owed to those present at a month's end.
    """
    clock = dates_clock(item)
    return 1.0 if clock != NONE and POLICY_CLOCKS >> clock & 1 else first_period(item, _stay_clocks(0))[1]


@compiled
def _prepare_memory(model: Model, node: Record, later: LaterStays, scratch: Scratch) -> None:
    """Fill the parts by claim, and the draws on the pool, for each claim level."""
    contract, settings = model.contract, model.settings
    indices = contract.indices[node.variant]
    for door in range(contract.doors.size):
        state, remembers_claim = model.tables.states[contract.doors[door].state], contract.doors[door].remembers_claim
        for level in range(settings.claim_levels if remembers_claim else 1):
            clocks, draws = _stay_clocks(level), draws_of(later, door, level)
            clear_draws(draws)
            for number in range(state.first_item, state.end_item):
                item = contract.items[node.variant, number]
                is_dated_by_claim = remembers_claim and dates_clock(item) == CLAIM_DURATION
                phase = _phase_in_stay(item)
                # What is due at the very onset was paid in the claim's first stay.
                is_due_at_once = level > 0 or phase > ENTRY_TIME
                if item.draw > 0 and is_dated_by_claim:
                    add_draws(item, contract, node, clocks, 0.0, phase * is_due_at_once, scratch, draws)
                elif item.draw > 0:
                    add_draws(item, contract, node, clocks, ENTRY_TIME, 1.0, scratch, draws)
                if item.role != PAYMENT or not (remembers_claim and item.reads_claim):
                    continue
                by_claim = later.by_claim[number, level]
                start, stop = 0.0 if is_dated_by_claim else -1.0, by_claim.size + 1.0
                count = find_segments(
                    item, contract.steps, indices, node, clocks, CLAIM_CLOCK, start, stop, scratch.segments
                )
                segments = scratch.segments[:count]
                if is_dated_by_claim:
                    instalments(item, clocks, segments, np.inf, by_claim)
                    by_claim[0] *= is_due_at_once
                else:
                    averages(segments, phase, by_claim)
            total_draws(draws)


@compiled
def draws_of(later: LaterStays, door: int, claim_level: int) -> Draws:
    """Return what a stay that begins at a door and a claim level draws from the pool."""
    draws = later.draws[door, claim_level]
    return Draws(draws[0], draws[1], draws[2])


@compiled
def _prepare_time(model: Model, node: Record, door: int, later: LaterStays, scratch: Scratch) -> None:
    """Fill the parts by time of a door's items. For a move or an exit, it is the covered share of each month."""
    contract, months = model.contract, later.stay_months[door]
    state = model.tables.states[contract.doors[door].state]
    clocks = (node.age, node.seniority, model.settings.elapsed, 0.0, 0.0)
    for number in range(state.first_item, state.end_item):
        item, parts = contract.items[node.variant, number], later.by_time[number]
        if item.role == BENEFIT_DATES:
            continue
        amounts, values = parts[AMOUNT, ANY_MONTH, :months], parts[VALUE, ANY_MONTH, :months]
        indices, clock, phase = contract.indices[node.variant], dates_clock(item), _phase_in_stay(item)
        is_dated_by_policy = clock != NONE and POLICY_CLOCKS >> clock & 1
        stop = float(model.settings.horizon) if is_dated_by_policy else months + 1.0
        count = find_segments(
            item, contract.steps, indices, node, clocks, POLICY_CLOCKS, 0.0, min(stop, months + 1.0), scratch.segments
        )
        segments = scratch.segments[:count]
        later.is_at_month_start[number] = False
        if is_dated_by_policy:
            due = scratch.by_month[0, : months + 1]
            instalments(item, clocks, segments, node.cover_end, due)
            later.is_at_month_start[number] = shift = first_period(item, clocks)[1] < 0.5
            for month in range(months):
                amounts[month] = due[month + shift]
        else:
            averages(segments, phase, amounts)
        if item.role == PAYMENT:
            discount(item, model.discount, phase, amounts, values)
        if item.role == PAYMENT and clock == NONE:
            # A stay's first month is its second half, whose middle is three quarters of the way through.
            first_amounts, rise = parts[AMOUNT, FIRST_MONTH, :months], math.exp(item.growth / 4)
            for month in range(months):
                first_amounts[month] = amounts[month] * rise
            discount(item, model.discount, 0.75, first_amounts, parts[VALUE, FIRST_MONTH, :months])
