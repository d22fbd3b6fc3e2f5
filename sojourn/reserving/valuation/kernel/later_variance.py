"""The covariances of a node's later stays. Each stay's own is W in Thiele's equations, which then add the others'."""

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point
from sojourn.reserving.valuation.kernel.layout import (
    AMOUNT,
    ANY_MONTH,
    BENEFIT_DATES,
    MOVE,
    NONE,
    PAYMENT,
    VALUE,
    Memory,
    Model,
    Nodes,
    Rows,
    Scratch,
)
from sojourn.reserving.valuation.kernel.loops import multiply, scale
from sojourn.reserving.valuation.kernel.memory import (
    claim_levels_in,
    drawn_row,
    draws_of,
    months_paid,
    pool_levels_of,
    stop_with_pool,
    value_at_level,
)
from sojourn.reserving.valuation.kernel.thiele import carries
from sojourn.reserving.valuation.kernel.variance import clear_later, stay_covariance

# A stay's covariance is costly and smooth in the levels, so it is worked out at every so many, with lines between.
LEVELS_PER_COVARIANCE = 6


@entry_point
def set_covariances(
    model: Model, scratch: Scratch, rows: Rows, nodes: Nodes, memory: Memory, later: Floats, on_entry: Floats
) -> None:
    """Set in `on_entry` the covariances of each later stay itself, once the means are there.

    A month of entry whose row is NONE is read on a line between its neighbours. There is then a single level.
    """
    settings, contract = model.settings, model.contract
    for node in range(nodes.lives.size):
        items, pool_levels = contract.items[nodes.lives[node].variant], pool_levels_of(settings, nodes.lives[node])
        for door in range(contract.doors.size):
            state, pairs = model.tables.states[contract.doors[door].state], on_entry[node, door, settings.first_pair :]
            covariances = scratch.sums[0, : pairs.shape[0]]
            last = NONE
            for month in range(nodes.entry_months[node, door]):
                row = nodes.row_of[node, door, month]
                if row == NONE:
                    continue
                claim_levels = claim_levels_in(settings, contract.doors[door], month)
                months = min(rows.stays[row].months, nodes.stay_months[node, door] - month)
                for claim in range(claim_levels):
                    for pool in range(pool_levels):
                        if _is_worked_out(claim, claim_levels) and _is_worked_out(pool, pool_levels):
                            stay = (node, door, month, months, claim, pool)
                            _lay_out_stay(model, scratch, rows, nodes, memory, stay, on_entry[node], later)
                            stay_covariance(
                                state, items, rows.staying[row], rows.stays[row], months, scratch, later, covariances
                            )
                            for pair in range(covariances.size):
                                pairs[pair, claim * settings.pool_levels + pool, month] = covariances[pair]
                for pair in range(pairs.shape[0] if pairs.shape[1] > 1 else 0):
                    by_level = pairs[pair, :, month]
                    for claim in range(claim_levels):
                        if _is_worked_out(claim, claim_levels):
                            _draw_lines(by_level[claim * settings.pool_levels :], pool_levels)
                    for pool in range(pool_levels):
                        _draw_lines(by_level[pool :: settings.pool_levels], claim_levels)
                for pair in range(pairs.shape[0] if month > last + 1 else 0):
                    _draw_line(pairs[pair, 0], last, month)
                last = month


@compiled
def _step_at(level: int) -> int:
    """Return the levels from one worked-out covariance to the next. It bends most in the first, so they are closer."""
    return LEVELS_PER_COVARIANCE // 2 if level < 2 * LEVELS_PER_COVARIANCE else LEVELS_PER_COVARIANCE


@compiled
def _is_worked_out(level: int, levels: int) -> bool:
    return level % _step_at(level) == 0 or level == levels - 1


@compiled
def _draw_lines(values: Floats, levels: int) -> None:
    """Fill those of the first `levels` values that were not worked out."""
    for level in range(levels - 1):
        if _is_worked_out(level, levels):
            _draw_line(values, level, min(level + _step_at(level), levels - 1))


@compiled
def _draw_line(values: Floats, below: int, above: int) -> None:
    for between in range(below + 1, above):
        values[between] = values[below] + (values[above] - values[below]) * (between - below) / (above - below)


@compiled
def _lay_out_stay(
    model: Model,
    scratch: Scratch,
    rows: Rows,
    nodes: Nodes,
    memory: Memory,
    stay: tuple[int, int, int, int, int, int],
    on_entry: Floats,
    later: Floats,
) -> None:
    """Multiply out the three parts of one later stay into `scratch` and `later`, as `stay_covariance` takes them."""
    node, door, month, months, claim, pool = stay
    settings, contract, way_in = model.settings, model.contract, model.contract.doors[door]
    state, row = model.tables.states[way_in.state], nodes.row_of[node, door, month]
    paid, share = months_paid(draws_of(memory.draws[door, claim]), float(pool), months)
    clear_later(state, months, later)
    for number in range(state.first_item, state.end_item):
        item, place = contract.items[nodes.lives[node].variant, number], number - state.first_item
        if item.role == BENEFIT_DATES:
            break
        part, expected = scratch.by_month[1, :months], scratch.expected[number, :months]
        by_time = nodes.by_time[
            nodes.time_set[node], number, VALUE if item.role == PAYMENT else AMOUNT, ANY_MONTH, month:
        ]
        for ahead in range(months):
            part[ahead] = item.factor * by_time[ahead]
        if way_in.remembers_claim and item.reads_claim:
            scale(part, memory.by_claim[door, number, claim])
        if item.is_pooled:
            stop_with_pool(part, paid, share)
        multiply(rows.expected[row, place], part, expected)
        multiply(rows.if_staying[row, place], part, scratch.if_staying[number, :months])
        for amount in range(settings.amounts if item.role == MOVE else 0):
            if not carries(contract, item, amount):
                continue
            runs = contract.doors[item.door].remembers_claim
            values, on_exit = on_entry[item.door, amount], later[item.outcome, amount]
            if values.shape[0] == 1:
                for ahead in range(months):
                    on_exit[ahead] += expected[ahead] * values[0, month + ahead]
                continue
            for ahead in range(months):
                claim_then = float(runs * (claim + ahead))
                left = pool - memory.draws[door, claim, drawn_row(item), ahead]
                value = value_at_level(settings, memory.rises[amount], values, claim_then, left, month + ahead)
                on_exit[ahead] += expected[ahead] * value
