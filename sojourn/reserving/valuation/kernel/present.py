"""Values each life's present stay exactly, on its own clocks, and adds the later stays from the nodes around it."""

import math

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point, inlined
from sojourn.reserving.valuation.kernel.course import band_of, follow, survival_at_phase
from sojourn.reserving.valuation.kernel.coverage import check_present_stay
from sojourn.reserving.valuation.kernel.lanes import LANES
from sojourn.reserving.valuation.kernel.layout import (
    AGE,
    ALL_CLOCKS,
    BENEFIT_DATES,
    DAILY,
    FIRST_YEAR,
    MOST_CORNERS,
    MOVE,
    NONE,
    PAYMENT,
    SENIORITY_ROW,
    TABLE_AGE,
    Clocks,
    Course,
    Lives,
    Model,
    Record,
    Scratch,
)
from sojourn.reserving.valuation.kernel.loops import add_multiple, dot, fill, scale
from sojourn.reserving.valuation.kernel.memory import (
    add_draws,
    clear_draws,
    drawn_row,
    draws_of,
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
    value_gentle_instalments,
)
from sojourn.reserving.valuation.kernel.thiele import carries
from sojourn.reserving.valuation.kernel.variance import clear_later, stay_covariance

# A claim's duration and its stay's may come from different sums.
_SAME_DAY = 1e-6


@entry_point
def value_present_stays(
    model: Model,
    course: Course,
    scratch: Scratch,
    lives: Lives,
    rows: Indices,
    on_entry: Floats,
    used_figures: Indices,
    rises: Floats,
    by_node: Floats,
    draws: Floats,
    later: Floats,
    figures: Floats,
    problems: Indices,
    entries: Floats,
    cash_flows: Floats,
) -> None:
    """Value these `rows` of `lives`. Lives that differ only in seniority follow each other, and share most of the work.

    `on_entry` holds the nodes' values, shaped (nodes, doors, figures, levels, months), of which only the `used_figures`
    are not all zero, and `rises` is by figure. `figures` is filled by present or later stays, figure and life.
    The present stays' payments are added to `cash_flows` by item, amount or present value, and month, and the amounts
    that enter later stays to `entries`, unless it is empty.

    `by_node` is room for three figures a node, and `draws` for a pool. `later` is room for a variance, or is empty.
    """
    settings, contract, life = model.settings, model.contract, scratch.life
    course.stay.state, first = NONE, 0
    fill(by_node[0], -1.0)
    while first < rows.size:
        row, end = rows[first], first + 1
        while end < rows.size and _share_moves(settings, lives, row, rows[end]):
            end += 1
        group, clocks = rows[first:end], _load_life(settings, lives, row, life)
        state, items = model.tables.states[life.state], contract.items[life.variant]
        months = _follow_life(model, life, clocks, lives.times[TABLE_AGE, row], lives.relativities[row], course)
        if settings.tracks_basis:
            problem, lost = check_present_stay(model, life, clocks, course.stay, scratch.segments)
            for member in group:
                problems[member] = problem
                if lost != NONE:
                    figures[0, settings.amounts + lost, member] = course.stay.survival_at_end
        if settings.pool_levels > 1:
            _find_draws(model, life, clocks, course.stay, scratch, draws)
        if later.size:
            clear_later(state, months, later)
        for number in range(state.first_item, state.end_item):
            item = items[number]
            if item.role == PAYMENT:
                _add_payment(
                    model,
                    course,
                    scratch,
                    lives,
                    group,
                    number,
                    months,
                    draws,
                    later,
                    figures[0, item.figure],
                    cash_flows[number],
                )
            elif item.role != BENEFIT_DATES:
                expected, if_staying = scratch.expected[number, :months], scratch.if_staying[number, :months]
                _expect_item(model, course, scratch, item, clocks, expected, if_staying)
            for figure in used_figures if item.role == MOVE else used_figures[:0]:
                if carries(contract, item, figure):
                    leaving = scratch.expected[number, :months]
                    visit = (first * items.size + number) * figures.shape[1] + figure
                    _add_move(
                        model,
                        life,
                        lives,
                        group,
                        item,
                        figure,
                        leaving,
                        on_entry,
                        rises[figure],
                        by_node,
                        float(visit),
                        draws,
                        later,
                        figures[1, figure],
                        entries,
                    )
        if later.size:
            covariances = scratch.sums[0, : figures.shape[1] - settings.first_pair]
            stay_covariance(state, items, course.staying, course.stay, months, scratch, later, covariances)
            for pair in range(covariances.size):
                for member in group:
                    figures[0, settings.first_pair + pair, member] = covariances[pair]
        first = end


@compiled
def _share_moves(settings: Record, lives: Lives, row: int, other: int) -> bool:
    """Return whether two lives in one state leave it alike."""
    for time in range(lives.times.shape[0]):
        if lives.times[time, row] != lives.times[time, other] and (
            time != SENIORITY_ROW or settings.moves_read_seniority
        ):
            return False
    for way_out in range(lives.relativities.shape[1]):
        if lives.relativities[row, way_out] != lives.relativities[other, way_out]:
            return False
    return bool(lives.variant[row] == lives.variant[other])


@compiled
def _load_life(settings: Record, lives: Lives, row: int, life: Record) -> Clocks:
    """Copy a life into its record, and return its clocks. Its times are in the order of `LIFE_TIMES`."""
    times = lives.times
    life.variant, life.state = lives.variant[row], lives.state[row]
    life.age, life.seniority = times[0, row], times[1, row]
    life.duration, life.claim_duration, life.end = times[2, row], times[3, row], times[4, row]
    life.cover_end, life.pool = times[5, row], times[6, row]
    return (life.age, life.seniority, settings.elapsed, life.duration, life.claim_duration)


@compiled
def _follow_life(model: Model, life: Record, clocks: Clocks, table_age: float, profile: Floats, course: Course) -> int:
    """Put the life's present stay in `course`, unless it is there already. Return the months for which it is valued."""
    settings, state, stay = model.settings, model.tables.states[life.state], course.stay
    first_band = model.contract.first_band[life.variant, life.state]
    band = band_of(model.tables.entry_ages, state, first_band, table_age - life.duration)
    # A life that came from another claim state was already being observed.
    is_from_onset = state.is_active or life.claim_duration <= life.duration + _SAME_DAY
    x = table_age if state.clock == AGE else clocks[state.clock]
    quiet = max(model.contract.seen_from[life.variant, life.state] * is_from_onset - life.duration, 0.0)
    end = max(min(life.end, life.cover_end) if state.is_active else life.end, 0.0)
    # One month beyond the end, for a move at a closure. Loops over a multiple of the lanes are the quickest.
    months = min(int(min(end + 1, float(settings.months))) // LANES * LANES + LANES, int(settings.months))
    is_there = stay.state == life.state and stay.band == band and stay.x == x and stay.quiet == quiet
    if state.has_effects or not is_there or stay.months < months:
        stay.has_effects, stay.age, stay.seniority = state.has_effects, table_age, life.seniority
        stay.calendar = settings.elapsed
        for way_out in range(state.exits if state.has_effects else 0):
            course.relativities[way_out] = profile[state.first_exit + way_out]
        stay.state, stay.band, stay.x, stay.quiet, stay.months = life.state, band, x, quiet, months
        follow(model.tables, course, 0.0, float(FIRST_YEAR * settings.has_first_year))
    return min(months, math.floor(float(stay.rates_end) + TIME_TOLERANCE) + 2)


@compiled
def _find_draws(model: Model, life: Record, clocks: Clocks, stay: Record, scratch: Scratch, room: Floats) -> None:
    """Fill `room` with what the life's annuities take from its pool if it stays."""
    contract, state, draws = model.contract, model.tables.states[life.state], draws_of(room)
    closure = stay.rates_end if stay.is_closure else math.inf
    clear_draws(draws)
    for item in contract.items[life.variant, state.first_item : state.end_item]:
        if item.draw > 0:
            add_draws(item, contract, life, clocks, 0.0, closure, 1.0, scratch, draws)
    total_draws(draws, closure)


@inlined
def _find_segments(model: Model, course: Course, scratch: Scratch, item: Record, clocks: Clocks, months: int) -> int:
    """List the spans of the present stay in which an item pays, and return their number."""
    steps, indices = model.contract.steps, model.contract.indices[scratch.life.variant]
    stop = months + 1.0 if item.exit != NONE else min(course.stay.rates_end, float(months))
    return find_segments(item, steps, indices, scratch.life, clocks, ALL_CLOCKS, 0.0, stop, scratch.segments)


@compiled
def _expect_item(
    model: Model, course: Course, scratch: Scratch, item: Record, clocks: Clocks, expected: Floats, if_staying: Floats
) -> None:
    """Fill what an item pays by month, as expected and to a life that stays."""
    life, phase = scratch.life, first_period(item, clocks)[1]
    segments = scratch.segments[: _find_segments(model, course, scratch, item, clocks, expected.size)]
    if item.timing < DAILY:
        instalments(item, clocks, segments, life.cover_end, if_staying)
        survival_at_phase(course, phase, expected)
        scale(expected, if_staying)
    else:
        expected_flows(item, model.tables.states[life.state], course, segments, expected)
        if item.timing == DAILY:
            averages(segments, phase, if_staying)


@compiled
def _add_payment(
    model: Model,
    course: Course,
    scratch: Scratch,
    lives: Lives,
    group: Indices,
    number: int,
    months: int,
    draws: Floats,
    later: Floats,
    figures: Floats,
    cash_flows: Floats,
) -> None:
    """Add one payment's present value to the `figures` of a group of lives, and its amounts to their `cash_flows`."""
    life, seniorities, first = scratch.life, lives.times[SENIORITY_ROW], 0
    item, values = model.contract.items[life.variant, number], scratch.by_month[1, :months]
    expected, if_staying = scratch.expected[number, :months], scratch.if_staying[number, :months]
    is_plain = item.timing < DAILY and course.stay.is_gentle and not item.is_pooled and not later.size
    while first < group.size:
        seniority, end, amount = seniorities[group[first]], first, 0.0
        while end < group.size and seniorities[group[end]] == seniority:
            amount += lives.amounts[item.figure, group[end]]
            end += 1
        clocks = (life.age, seniority, model.settings.elapsed, life.duration, life.claim_duration)
        phase = first_period(item, clocks)[1]
        if is_plain:
            segments = scratch.segments[: _find_segments(model, course, scratch, item, clocks, months)]
            instalments(item, clocks, segments, life.cover_end, if_staying)
            value = value_gentle_instalments(course, model.discount, phase, if_staying, amount, cash_flows)
        else:
            _expect_item(model, course, scratch, item, clocks, expected, if_staying)
            if item.is_pooled:
                paid, share = months_paid(draws_of(draws), life.pool, months)
                stop_with_pool(expected, paid, share)
                stop_with_pool(if_staying, paid, share)
            value = discount(item.at_year_end != 0, model.discount, phase, expected, values)
            add_multiple(cash_flows[0], amount, expected)
            add_multiple(cash_flows[1], amount, values)
        for member in group[first:end]:
            figures[member] += item.factor * value
        first = end
        if later.size:
            # `stay_covariance` takes present values.
            discount(item.at_year_end != 0, model.discount, phase, if_staying, if_staying)
            for month in range(months):
                expected[month] = item.factor * values[month]
                if_staying[month] *= item.factor / item.every if item.timing == DAILY else item.factor


@compiled
def _add_move(
    model: Model,
    life: Record,
    lives: Lives,
    group: Indices,
    move: Record,
    figure: int,
    leaving: Floats,
    on_entry: Floats,
    rises: Floats,
    by_node: Floats,
    visit: float,
    draws: Floats,
    later: Floats,
    figures: Floats,
    entries: Floats,
) -> None:
    """Add the stays after one move to one of the `figures` of a group of lives, and their amounts to `entries`.

    Each node is read once for the whole group. `visit` is a number that no earlier call had.
    """
    settings, runs = model.settings, model.contract.doors[move.door].remembers_claim
    visited, value_at, entering, claim = by_node[0], by_node[1], by_node[2], runs * (life.claim_duration + 0.5)
    is_amount, has_levels, drawn = figure < settings.amounts, on_entry.shape[3] > 1, draws[drawn_row(move)]
    for member in group:
        for corner in range(MOST_CORNERS):
            node, weight = lives.corners[member, corner], lives.weights[member, corner]
            if weight == 0:
                break
            at_node = on_entry[node, move.door, figure]
            if visited[node] != visit:
                visited[node], entering[node] = visit, 0.0
                if not has_levels:
                    value_at[node] = dot(leaving, at_node[0])
                else:
                    value_at[node] = value_of_move(settings, rises, leaving, at_node, claim, runs, life.pool, drawn)
            figures[member] += weight * value_at[node]
            if is_amount:
                entering[node] += weight * lives.amounts[figure, member]
            if later.size and is_amount and member == group[0]:
                for month in range(leaving.size):
                    value = at_node[0, month]
                    if has_levels:
                        claim_then, left = claim + runs * month, life.pool - drawn[month]
                        value = value_at_level(settings, rises, at_node, claim_then, left, month)
                    later[move.outcome, figure, month] += weight * leaving[month] * value
    for member in group if is_amount and entries.size else group[:0]:
        for corner in range(MOST_CORNERS):
            node = lives.corners[member, corner]
            if lives.weights[member, corner] == 0:
                break
            if entering[node] != 0:
                into = entries[node, move.door, figure]
                if not has_levels:
                    add_multiple(into[0], entering[node], leaving)
                else:
                    spread_move(settings, rises, entering[node], leaving, into, claim, runs, life.pool, drawn)
                entering[node] = 0.0
