"""Decides whether a life that reaches the end of its rates leaves anything unvalued."""

from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiled import compiled
from sojourn.reserving.valuation.kernel.layout import (
    ALL_CLOCKS,
    AT_CLOSURE,
    BENEFIT_DATES,
    CLOSURE_UNSAID,
    DAILY,
    NONE,
    OUTSIDE_BASIS,
    WITHOUT_INDICES,
    Clocks,
    Contract,
    Record,
    Records,
)
from sojourn.reserving.valuation.kernel.payments import find_segments, first_period, instalment_numbers

# Later than any payment.
_FAR = 1e5


@compiled
def left_unvalued(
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
