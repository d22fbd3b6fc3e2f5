"""Values the stays that follow the present one, such as the invalidity that may follow an incapacity.

The value on entering by door j in month t solves Thiele's equations in their integral form,

    V_j(t) = W_j(t) + Σ_k Σ_u P_jk(t, u) V_k(t + u),

where W_j is the present value of what the stay itself pays, and P_jk(t, u) the probability that it ends u months later
by a move to k. They are solved backwards from the last month, for each node, figure and level. The terms with u = 0
make a small linear system in each month. This follows every sequence of states, relapses included.
"""

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiled import compiled, dot, entry_point, fill
from sojourn.reserving.valuation.kernel.coverage import left_unvalued
from sojourn.reserving.valuation.kernel.later import (
    AMOUNT,
    ANY_MONTH,
    FIRST_MONTH,
    VALUE,
    draws_of,
    prepare_node,
)
from sojourn.reserving.valuation.kernel.layout import (
    BENEFIT_DATES,
    DAILY,
    ENTRY_TIME,
    MOVE,
    NONE,
    PAYMENT,
    Course,
    LaterStays,
    Model,
    Record,
    Records,
    Scratch,
)
from sojourn.reserving.valuation.kernel.memory import months_paid, stop_with_pool, value_at_level, value_of_move
from sojourn.reserving.valuation.kernel.moves import claim_levels_in, list_moves, pool_levels_of, solve_month
from sojourn.reserving.valuation.kernel.payments import multiply
from sojourn.reserving.valuation.kernel.variance import clear_later, first_pair, stay_covariance

# A stay's covariance is costly and smooth in the levels, so it is worked out at every so many, with lines between.
_LEVELS_PER_COVARIANCE = 6


@entry_point
def value_nodes(
    model: Model, course: Course, scratch: Scratch, later: LaterStays, nodes: Records, on_entry: Floats
) -> None:
    """Fill `on_entry`, which starts at zero and is shaped (nodes, doors, figures, levels, months of entry)."""
    settings, figures = model.settings, on_entry.shape[2]
    for number in range(nodes.size):
        node, values = nodes[number], on_entry[number]
        prepare_node(model, node, later, course, scratch)
        has_loss = False
        for door in range(model.contract.doors.size):
            _add_payments(model, node, door, later, scratch, values[door])
            if settings.tracks_basis:
                has_loss |= _add_unvalued(model, node, door, later, scratch, values[door])
        for figure in range(figures):
            if figure == first_pair(settings):
                for door in range(model.contract.doors.size):
                    _add_covariances(model, node, door, later, scratch, values)
            if has_loss or not settings.amounts <= figure < first_pair(settings):
                _add_later_stays(model, node, figure, later, values)


@compiled
def _add_payments(model: Model, node: Record, door: int, later: LaterStays, scratch: Scratch, values: Floats) -> None:
    """Add W, the present value of a door's own payments, to `values`, shaped (figures, levels, months)."""
    settings, way_in = model.settings, model.contract.doors[door]
    state, rows, row_of = model.tables.states[way_in.state], later.rows[door], later.row_of[door]
    entry_months, stay_months = later.entry_months[door], later.stay_months[door]
    pool_levels = pool_levels_of(settings, node)
    for number in range(state.first_item, state.end_item):
        item = model.contract.items[node.variant, number]
        if item.role != PAYMENT:
            continue
        unit, first_unit = later.by_time[number, VALUE, ANY_MONTH], later.by_time[number, VALUE, FIRST_MONTH]
        first_unit = first_unit if item.timing >= DAILY else unit
        of_figure = values[item.figure]
        for month in range(entry_months):
            months = min(rows[row_of[month]].months, stay_months - month)
            in_row = later.expected[door, row_of[month], number - state.first_item, :months]
            for claim in range(claim_levels_in(settings, way_in, month)):
                expected = in_row
                if way_in.remembers_claim and item.reads_claim:
                    expected = scratch.by_month[1, :months]
                    multiply(in_row, later.by_claim[number, claim], expected)
                in_first_month = expected[0] * (first_unit[month] - unit[month])
                value = 0.0 if item.is_pooled else dot(expected, unit[month:]) + in_first_month
                for pool in range(pool_levels):
                    if item.is_pooled:
                        paid, share = months_paid(draws_of(later, door, claim), float(pool), months)
                        value = dot(expected[:paid], unit[month:]) + in_first_month * (1.0 if paid else share)
                        value += share * expected[paid] * unit[month + paid] if paid < months else 0.0
                    of_figure[claim * settings.pool_levels + pool, month] += item.factor * value


@compiled
def _add_unvalued(model: Model, node: Record, door: int, later: LaterStays, scratch: Scratch, values: Floats) -> bool:
    """Set the probability that the basis leaves something unvalued in a door's stay. Return whether there is any."""
    settings, state = model.settings, model.tables.states[model.contract.doors[door].state]
    has_loss = False
    for month in range(later.entry_months[door]):
        number = later.row_of[door, month]
        row = later.rows[door, number]
        time, survival, is_closure = month + row.rates_end, row.survival_at_end, row.is_closure != 0
        if time >= node.end or (time > settings.horizon and not settings.is_last_horizon):
            continue
        if time > settings.horizon:
            time, is_closure = float(settings.horizon), False
            survival = later.staying[door, number, min(settings.horizon - month, row.months)]
        clocks = (node.age, node.seniority, settings.elapsed, -month - ENTRY_TIME, -month - ENTRY_TIME)
        lost = left_unvalued(model.contract, state, node, clocks, time, is_closure, scratch.segments)
        if lost != NONE and survival > 0:
            has_loss = True
            for level in range(values.shape[1]):
                values[settings.amounts + lost, level, month] = survival
    return has_loss


@compiled
def _add_later_stays(model: Model, node: Record, figure: int, later: LaterStays, values: Floats) -> None:
    """Turn one figure of `values` from W into V, from the last month backwards."""
    settings, doors = model.settings, model.contract.doors
    count, months = list_moves(model, node, figure, later)
    moves = later.moves[:count]
    levels, pool_levels, here = values.shape[2], pool_levels_of(settings, node), later.in_month[0]
    for month in range(months - 1, -1, -1):
        for move in moves:
            if month >= later.entry_months[move.origin]:
                continue
            row = later.row_of[move.origin, month]
            length = min(later.rows[move.origin, row].months, move.months - month)
            leaving = later.expected[move.origin, row, move.place, 1 : max(length, 1)]
            if levels == 1:
                values[move.origin, figure, 0, month] += dot(leaving, later.crossing[move.item, 0, month + 1 :])
                continue
            runs = doors[move.destination].remembers_claim
            for claim in range(claim_levels_in(settings, doors[move.origin], month)):
                drawn, crossing = later.draws[move.origin, claim, 2, 1:], later.crossing[move.item]
                for pool in range(pool_levels):
                    values[move.origin, figure, claim * settings.pool_levels + pool, month] += value_of_move(
                        settings, leaving, crossing, month + 1, runs * (claim + 1.0), runs, float(pool), drawn
                    )
        for door in range(doors.size):
            for level in range(levels):
                here[door * levels + level] = values[door, figure, level, month]
        solve_month(settings, doors, moves, month, pool_levels, later, False)
        for door in range(doors.size):
            for level in range(levels):
                values[door, figure, level, month] = here[door * levels + level]
        for move in moves:
            covered = later.by_time[move.item, AMOUNT, ANY_MONTH, month] if month < move.months else 0.0
            for level in range(levels):
                later.crossing[move.item, level, month] = covered * here[move.destination * levels + level]


@compiled
def _add_covariances(
    model: Model, node: Record, door: int, later: LaterStays, scratch: Scratch, values: Floats
) -> None:
    """Set the covariances of a door's own stay, once the means are known. `values` is the node's."""
    settings, way_in = model.settings, model.contract.doors[door]
    state, items = model.tables.states[way_in.state], model.contract.items[node.variant]
    pool_levels, pairs = pool_levels_of(settings, node), values[door, first_pair(settings) :]
    for month in range(later.entry_months[door]):
        row, claim_levels = later.row_of[door, month], claim_levels_in(settings, way_in, month)
        months = min(later.rows[door, row].months, later.stay_months[door] - month)
        for claim in range(claim_levels):
            for pool in range(pool_levels):
                if _is_worked_out(claim, claim_levels) and _is_worked_out(pool, pool_levels):
                    _lay_out_stay(model, node, door, month, months, claim, pool, later, scratch, values)
                    covariances = scratch.sums[0, : pairs.shape[0]]
                    stay_covariance(state, items, later.staying[door, row], months, scratch, covariances)
                    for pair in range(covariances.size):
                        pairs[pair, claim * settings.pool_levels + pool, month] = covariances[pair]
        for pair in range(pairs.shape[0]):
            for claim in range(claim_levels):
                if _is_worked_out(claim, claim_levels):
                    _draw_lines(pairs[pair], month, claim * settings.pool_levels, 1, pool_levels)
            for pool in range(pool_levels):
                _draw_lines(pairs[pair], month, pool, settings.pool_levels, claim_levels)


@compiled
def _is_worked_out(level: int, levels: int) -> bool:
    return level % _LEVELS_PER_COVARIANCE == 0 or level == levels - 1


@compiled
def _draw_lines(values: Floats, month: int, first: int, stride: int, levels: int) -> None:
    """Fill the levels that were not worked out, among `first`, `first` + `stride`…"""
    for level in range(levels):
        if not _is_worked_out(level, levels):
            below = level - level % _LEVELS_PER_COVARIANCE
            above = min(below + _LEVELS_PER_COVARIANCE, levels - 1)
            low, high = values[first + below * stride, month], values[first + above * stride, month]
            values[first + level * stride, month] = low + (high - low) * (level - below) / (above - below)


@compiled
def _lay_out_stay(
    model: Model,
    node: Record,
    door: int,
    month: int,
    months: int,
    claim: int,
    pool: int,
    later: LaterStays,
    scratch: Scratch,
    values: Floats,
) -> None:
    """Multiply out the three parts of one later stay into `scratch`, as `stay_covariance` takes them."""
    settings, contract = model.settings, model.contract
    way_in, row, draws = contract.doors[door], later.row_of[door, month], draws_of(later, door, claim)
    state = model.tables.states[way_in.state]
    paid, share = months_paid(draws, float(pool), months)
    clear_later(state, months, scratch)
    for number in range(state.first_item, state.end_item):
        item, place = contract.items[node.variant, number], number - state.first_item
        if item.role == BENEFIT_DATES:
            continue
        part, expected = scratch.by_month[1, :months], scratch.expected[number, :months]
        by_time = later.by_time[number, VALUE if item.role == PAYMENT else AMOUNT, ANY_MONTH, month:]
        fill(part, item.factor)
        multiply(part, by_time, part)
        if way_in.remembers_claim and item.reads_claim:
            multiply(part, later.by_claim[number, claim], part)
        if item.is_pooled:
            stop_with_pool(part, paid, share)
        multiply(later.expected[door, row, place], part, expected)
        multiply(later.if_staying[door, row, place], part, scratch.if_staying[number, :months])
        for amount in range(settings.amounts if item.role == MOVE else 0):
            if item.paid_up_power in (NONE, contract.paid_up_power[amount]):
                runs, on_entry = contract.doors[item.door].remembers_claim, values[item.door, amount]
                for ahead in range(months):
                    if on_entry.shape[0] == 1:
                        value = on_entry[0, month + ahead]
                    else:
                        left = pool - draws.at_exit[ahead]
                        value = value_at_level(settings, on_entry, float(runs * (claim + ahead)), left, month + ahead)
                    scratch.later[item.exit, amount, ahead] = expected[ahead] * value
