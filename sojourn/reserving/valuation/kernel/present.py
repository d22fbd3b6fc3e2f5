"""Values each life's present stay exactly, on its own clocks, and adds the later stays from the nodes around it."""

import math

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiled import add_multiple, compiled, dot, entry_point, vectorised
from sojourn.reserving.valuation.kernel.course import band_of, follow, survival_at_phase
from sojourn.reserving.valuation.kernel.coverage import left_unvalued
from sojourn.reserving.valuation.kernel.layout import (
    ALL_CLOCKS,
    BENEFIT_DATES,
    DAILY,
    FIRST_YEAR,
    MOST_CORNERS,
    MOVE,
    NO_PROBLEM,
    NONE,
    OUTSIDE_BASIS,
    PAYMENT,
    Clocks,
    Course,
    Draws,
    Model,
    Record,
    Records,
    Scratch,
)
from sojourn.reserving.valuation.kernel.memory import (
    add_draws,
    clear_draws,
    months_paid,
    spread_move,
    stop_with_pool,
    total_draws,
    value_at_level,
    value_of_move,
)
from sojourn.reserving.valuation.kernel.payments import (
    averages,
    discount,
    expected_flows,
    find_segments,
    first_period,
    instalments,
    multiply,
)
from sojourn.reserving.valuation.kernel.variance import clear_later, first_pair, stay_covariance


@entry_point
def value_present_stays(
    model: Model,
    course: Course,
    scratch: Scratch,
    lives: Records,
    rows: Indices,
    amounts: Floats,
    corners: Indices,
    weights: Floats,
    on_entry: Floats,
    figures: Floats,
    problems: Indices,
    entries: Floats,
    cash_flows: Floats,
) -> None:
    """Value these `rows` of `lives`, whose `amounts` are shaped (lives, amounts).

    `on_entry` holds the nodes' values, shaped (nodes, doors, figures, levels, months). `figures` is filled by life,
    present or later stays, and figure. If `cash_flows` has any months, the present stays' are added to it by item,
    amount or present value, and month, and the amounts that enter later stays are added to `entries`.
    """
    settings, contract = model.settings, model.contract
    has_variance, has_cash_flows = figures.shape[2] > first_pair(settings), cash_flows.shape[2] > 0
    course.stay.state, position, totals = NONE, 0, scratch.sums[6]
    while position < rows.size:
        # Equal lives follow each other, and are valued once.
        row, end = rows[position], position + 1
        life = lives[row]
        while end < rows.size and _are_equal(life, lives[rows[end]]):
            end += 1
        for amount in range(settings.amounts):
            totals[amount] = 0.0
            for other in range(position, end):
                totals[amount] += amounts[rows[other], amount]
        state, items = model.tables.states[life.state], contract.items[life.variant]
        clocks = (life.age, life.seniority, settings.elapsed, life.duration, life.claim_duration)
        months = _follow_life(model, life, clocks, course)
        if settings.tracks_basis:
            problems[row] = _check_basis(model, life, clocks, course, scratch, figures[row, 0])
        draws = Draws(scratch.draws[0, :months], scratch.draws[1, :months], scratch.draws[2, :months])
        paid_months, last_share = months, 0.0
        if settings.pool_levels > 1:
            _find_draws(model, life, clocks, scratch, draws)
            paid_months, last_share = months_paid(draws, life.pool, months)
        if has_variance:
            clear_later(state, months, scratch)
        for number in range(state.first_item, state.end_item):
            item = items[number]
            if item.role == BENEFIT_DATES:
                continue
            expected, if_staying = scratch.expected[number, :months], scratch.if_staying[number, :months]
            stop = months + 1.0 if item.exit != NONE else min(course.stay.rates_end, float(months))
            count = find_segments(
                item,
                contract.steps,
                contract.indices[life.variant],
                life,
                clocks,
                ALL_CLOCKS,
                0.0,
                stop,
                scratch.segments,
            )
            segments = scratch.segments[:count]
            phase = first_period(item, clocks)[1]
            if item.timing < DAILY:
                instalments(item, clocks, segments, life.cover_end, if_staying)
                survival_at_phase(course, phase, expected)
                multiply(expected, if_staying, expected)
            else:
                expected_flows(item, state, model.tables.rates, course, segments, expected)
                if has_variance:
                    averages(segments, phase, if_staying)
            if item.role == PAYMENT:
                if item.is_pooled:
                    stop_with_pool(expected, paid_months, last_share)
                    stop_with_pool(if_staying, paid_months, last_share)
                values = scratch.by_month[0, :months]
                discount(item, model.discount, phase, expected, values)
                figures[row, 0, item.figure] += item.factor * _sum(values)
                if has_cash_flows:
                    add_multiple(cash_flows[number, 0], totals[item.figure], expected)
                    add_multiple(cash_flows[number, 1], totals[item.figure], values)
                if has_variance:
                    _as_present_values(item, model.discount, phase, values, expected, if_staying)
            elif item.role == MOVE:
                runs = contract.doors[item.door].remembers_claim
                claim, leaving = runs * (life.claim_duration + 0.5), expected[: on_entry.shape[4]]
                for figure in range(figures.shape[2]):
                    if item.paid_up_power not in (NONE, contract.paid_up_power[figure]):
                        continue
                    is_amount = figure < settings.amounts
                    for corner in range(MOST_CORNERS):
                        node, weight = corners[row, corner], weights[row, corner]
                        if weight == 0:
                            break
                        at_node = on_entry[node, item.door, figure]
                        if at_node.shape[0] == 1:
                            value = dot(leaving, at_node[0])
                        else:
                            value = value_of_move(settings, leaving, at_node, 0, claim, runs, life.pool, draws.at_exit)
                        figures[row, 1, figure] += weight * value
                        if has_cash_flows and is_amount:
                            entering, into = weight * totals[figure], entries[node, item.door, figure]
                            if into.shape[0] == 1:
                                add_multiple(into[0], entering, leaving)
                            else:
                                spread_move(settings, entering, leaving, into, 0, claim, runs, life.pool, draws.at_exit)
                        for month in range(leaving.size if has_variance and is_amount else 0):
                            pool = life.pool - draws.at_exit[month]
                            value = value_at_level(settings, at_node, claim + runs * month, pool, month)
                            scratch.later[item.exit, figure, month] += weight * leaving[month] * value
        if has_variance:
            stay_covariance(state, items, course.staying, months, scratch, figures[row, 0, first_pair(settings) :])
        for other in range(position + 1, end):
            problems[rows[other]] = problems[row]
            for figure in range(figures.shape[2]):
                figures[rows[other], 0, figure] = figures[row, 0, figure]
                figures[rows[other], 1, figure] = figures[row, 1, figure]
        position = end


@compiled
def _are_equal(life: Record, other: Record) -> bool:
    return bool(
        life.age == other.age
        and life.seniority == other.seniority
        and life.end == other.end
        and life.duration == other.duration
        and life.claim_duration == other.claim_duration
        and life.cover_end == other.cover_end
        and life.pool == other.pool
        and life.variant == other.variant
    )


@compiled
def _follow_life(model: Model, life: Record, clocks: Clocks, course: Course) -> int:
    """Put the life's present stay in `course`, unless it is there already. Return the months for which it is valued."""
    settings, state, stay = model.settings, model.tables.states[life.state], course.stay
    first_band = model.contract.first_band[life.variant, life.state]
    band = band_of(model.tables.entry_ages, state, first_band, life.age - life.duration)
    since_onset = life.duration if state.is_active else life.claim_duration
    x, quiet = clocks[state.clock], max(model.contract.seen_from[life.variant, life.state] - since_onset, 0.0)
    end = max(min(life.end, life.cover_end) if state.is_active else life.end, 0.0)
    # One month beyond the end, for a move at a closure.
    months = int(min(end + 2, float(settings.months)))
    if stay.state != life.state or stay.band != band or stay.x != x or stay.quiet != quiet or stay.months < months:
        stay.state, stay.band, stay.x, stay.quiet, stay.months = life.state, band, x, quiet, months
        follow(model.tables, course, 0.0, float(FIRST_YEAR * settings.has_first_year))
    return min(months, math.floor(stay.rates_end + TIME_TOLERANCE) + 2)


@compiled
def _check_basis(model: Model, life: Record, clocks: Clocks, course: Course, scratch: Scratch, figures: Floats) -> int:
    """Set the probability that the basis leaves something unvalued in the present stay, and return its problem."""
    settings, stay = model.settings, course.stay
    state, time = model.tables.states[life.state], min(stay.rates_end, float(settings.horizon))
    if time < stay.rates_end and not settings.is_last_horizon:
        return NO_PROBLEM
    is_closure, lost = stay.is_closure != 0 and time == stay.rates_end, NONE
    # A life that is already past a closure contradicts it, which matters if its stay still has something to pay.
    if not is_closure or stay.problem != NO_PROBLEM:
        lost = left_unvalued(model.contract, state, life, clocks, time, False, scratch.segments)
    if is_closure and lost == NONE:
        lost = left_unvalued(model.contract, state, life, clocks, time, True, scratch.segments)
    if lost != NONE:
        figures[settings.amounts + lost] = stay.survival_at_end
    return int(stay.problem) if lost == OUTSIDE_BASIS else NO_PROBLEM


@compiled
def _find_draws(model: Model, life: Record, clocks: Clocks, scratch: Scratch, draws: Draws) -> None:
    """Fill `draws` with what the life's annuities take from its pool if it stays."""
    contract, state = model.contract, model.tables.states[life.state]
    clear_draws(draws)
    for item in contract.items[life.variant, state.first_item : state.end_item]:
        if item.draw > 0:
            add_draws(item, contract, life, clocks, 0.0, 1.0, scratch, draws)
    total_draws(draws)


@compiled
def _as_present_values(
    item: Record, curve: Floats, phase: float, values: Floats, expected: Floats, if_staying: Floats
) -> None:
    """Turn a payment's `expected` and `if_staying` into present values. `values` is the first, per unit."""
    discount(item, curve, phase, if_staying, if_staying)
    for month in range(values.size):
        expected[month] = item.factor * values[month]
        if_staying[month] *= item.factor / item.every if item.timing == DAILY else item.factor


@vectorised
def _sum(values: Floats) -> float:
    total = 0.0
    for index in range(values.size):
        total += values[index]
    return total
