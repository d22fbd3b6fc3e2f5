"""The moves between a node's later stays, and the linear system of those made in the very month of entry."""

import math

from sojourn.reserving.valuation.kernel.compiled import compiled
from sojourn.reserving.valuation.kernel.later import AMOUNT, ANY_MONTH
from sojourn.reserving.valuation.kernel.layout import MOVE, NONE, LaterStays, Model, Record, Records
from sojourn.reserving.valuation.kernel.memory import CORNERS_OF_LEVEL, level_corner

# Further moves within a month are no longer followed once they add less than this share.
_NEGLIGIBLE_SHARE = 1e-14
# Only a cycle of states that lives leave at once, at a rate of thousands a year, would need more.
_MOST_MOVES_IN_A_MONTH = 10_000


@compiled
def claim_levels_in(settings: Record, door: Record, month: int) -> int:
    """Return how many claim levels a stay that begins at a door in a month can have."""
    if not door.remembers_claim:
        return 1
    return int(min(settings.claim_levels, settings.oldest_claim + month + 3))


@compiled
def pool_levels_of(settings: Record, node: Record) -> int:
    """Return how many pool levels a node's lives can have."""
    return int(min(settings.pool_levels, math.ceil(node.pool) + 1))


@compiled
def list_moves(model: Model, node: Record, figure: int, later: LaterStays) -> tuple[int, int]:
    """List the moves that carry a figure from door to door. Return their number, and the months that they span."""
    contract, count, months = model.contract, 0, 0
    for door in range(contract.doors.size):
        state = model.tables.states[contract.doors[door].state]
        for number in range(state.first_item, state.end_item):
            item = contract.items[node.variant, number]
            if item.role == MOVE and item.paid_up_power in (NONE, contract.paid_up_power[figure]):
                move = later.moves[count]
                move.origin, move.destination, move.item, move.place = (
                    door,
                    item.door,
                    number,
                    number - state.first_item,
                )
                move.months = min(later.stay_months[door], later.entry_months[item.door])
                count, months = count + 1, max(months, move.months)
    return count, months


@compiled
def solve_month(
    settings: Record, doors: Records, moves: Records, month: int, pool_levels: int, later: LaterStays, forwards: bool
) -> None:
    """Add to `later.in_month[0]`, by door and level, what one, two or more moves within the month add to it.

    Values travel backwards along the moves, and amounts `forwards`.
    """
    levels, count = settings.claim_levels * settings.pool_levels, 0
    for move in moves:
        if month >= min(later.entry_months[move.origin], move.months):
            continue
        probability = later.expected[move.origin, later.row_of[move.origin, month], move.place, 0]
        probability *= later.by_time[move.item, AMOUNT, ANY_MONTH, month]
        runs = doors[move.destination].remembers_claim
        for claim in range(claim_levels_in(settings, doors[move.origin], month)):
            for pool in range(pool_levels):
                left = pool - later.draws[move.origin, claim, 2, 0]
                for corner in range(CORNERS_OF_LEVEL if levels > 1 else 1):
                    level, weight = (
                        level_corner(settings, float(runs * claim), left, corner) if levels > 1 else (0, 1.0)
                    )
                    if weight > 0:
                        link, origin = later.links[count], move.origin * levels + claim * settings.pool_levels + pool
                        destination = move.destination * levels + level
                        link.source, link.target = (origin, destination) if forwards else (destination, origin)
                        link.probability = probability * weight
                        count += 1
    totals, last, following = later.in_month[0], later.in_month[1], later.in_month[2]
    size = 0.0
    for place in range(totals.size):
        last[place], following[place], size = totals[place], 0.0, max(size, abs(totals[place]))
    for _ in range(_MOST_MOVES_IN_A_MONTH if count else 0):
        for link in later.links[:count]:
            following[link.target] += link.probability * last[link.source]
        largest = 0.0
        for place in range(totals.size):
            totals[place] += following[place]
            last[place], following[place], largest = following[place], 0.0, max(largest, abs(following[place]))
        if largest <= _NEGLIGIBLE_SHARE * size:
            break
