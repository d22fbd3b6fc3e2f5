"""Decides whether a life that reaches the end of its rates leaves anything unvalued."""

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point
from sojourn.reserving.valuation.kernel.layout import (
    ALL_CLOCKS,
    AT_CLOSURE,
    BENEFIT_DATES,
    CLOSURE_UNSAID,
    DAILY,
    ENTRY_TIME,
    NO_PROBLEM,
    NONE,
    OUTSIDE_BASIS,
    WITHOUT_INDICES,
    Clocks,
    Contract,
    Model,
    Nodes,
    Record,
    Records,
    Rows,
)
from sojourn.reserving.valuation.kernel.payments import find_segments, first_period, instalment_numbers

# Later than any payment.
_FAR = 1e5


@compiled
def check_present_stay(model: Model, life: Record, clocks: Clocks, stay: Record, segments: Records) -> tuple[int, int]:
    """Return a present stay's problem, and what becomes of a life that is still in it when its rates end."""
    state, time = model.tables.states[life.state], min(stay.rates_end, float(model.settings.horizon))
    if time < stay.rates_end and not model.settings.is_last_horizon:
        return NO_PROBLEM, NONE
    is_closure = stay.is_closure != 0 and time == stay.rates_end
    # A life that is already past a closure contradicts it, which matters if its stay still has something to pay.
    lost = _left_unvalued(
        model.contract, state, life, clocks, time, is_closure and stay.problem == NO_PROBLEM, segments
    )
    if is_closure and lost == NONE:
        lost = _left_unvalued(model.contract, state, life, clocks, time, is_closure, segments)
    return stay.problem if lost == OUTSIDE_BASIS else NO_PROBLEM, lost


@entry_point
def check_later_stays(model: Model, segments: Records, rows: Rows, nodes: Nodes, on_entry: Floats) -> int:
    """Set in `on_entry` the two probabilities of each later stay itself. Return, as bits, those that are not all 0.

    In a state with effects they are 1, and have yet to be multiplied by the node's own chance of staying that long.
    """
    settings, found = model.settings, 0
    for number in range(nodes.lives.size):
        node = nodes.lives[number]
        for door in range(model.contract.doors.size):
            state = model.tables.states[model.contract.doors[door].state]
            for month in range(nodes.entry_months[number, door]):
                row = rows.stays[nodes.row_of[number, door, month]]
                time, survival, is_closure = month + row.rates_end, row.survival_at_end, row.is_closure != 0
                if min(time, settings.horizon) >= node.end or (
                    time > settings.horizon and not settings.is_last_horizon
                ):
                    continue
                if time > settings.horizon:
                    time, is_closure = float(settings.horizon), False
                    survival = rows.staying[
                        nodes.row_of[number, door, month], min(settings.horizon - month, row.months)
                    ]
                survival = 1.0 if state.has_effects else survival
                clocks = (node.age, node.seniority, settings.elapsed, -month - ENTRY_TIME, -month - ENTRY_TIME)
                lost = _left_unvalued(model.contract, state, node, clocks, time, is_closure, segments)
                if lost != NONE and survival > 0:
                    found |= 1 << lost
                    for level in range(on_entry.shape[3]):
                        on_entry[number, door, settings.amounts + lost, level, month] = survival
    return found


@compiled
def _left_unvalued(
    contract: Contract, state: Record, life: Record, clocks: Clocks, time: float, is_closure: bool, segments: Records
) -> int:
    """Return OUTSIDE_BASIS or AT_CLOSURE for a life still in a state when its rates end, or NONE if nothing is lost."""
    is_covered = time < life.cover_end - TIME_TOLERANCE
    if time >= life.end - TIME_TOLERANCE or (state.is_active and not is_covered):
        return NONE
    can_go_on = state.leads_to_claim or (state.leads_to_active and is_covered)
    if is_closure:
        return AT_CLOSURE if state.closing_exit == CLOSURE_UNSAID and (can_go_on or state.pays_on_exit) else NONE
    if state.is_active or (can_go_on and not state.is_closed):
        return OUTSIDE_BASIS
    return OUTSIDE_BASIS if _benefit_is_due(contract, state, life, clocks, time, segments) else NONE


@compiled
def _benefit_is_due(
    contract: Contract, state: Record, life: Record, clocks: Clocks, time: float, segments: Records
) -> bool:
    """Return whether a benefit can fall due after `time` in a claim's state, or on leaving it."""
    items, indices = contract.items[life.variant], contract.indices[life.variant]
    for item in items[state.first_item : state.end_item]:
        if item.role != BENEFIT_DATES:
            continue
        stop = _FAR
        if item.draw > 0:
            stop = max(item.deferred - clocks[item.counted_on], 0.0) + life.pool / item.draw * item.every
        sides = ALL_CLOCKS | WITHOUT_INDICES
        origin, phase = first_period(item, clocks)
        count = find_segments(item, contract.steps, indices, life, clocks, sides, time, stop, segments)
        for segment in segments[:count]:
            first, beyond = instalment_numbers(item, origin + phase, segment)
            if item.timing >= DAILY or first < beyond:
                return True
    return False
