"""Places lives on the grid of nodes for which later stays are valued.

A life's later stays depend on four times: its birth, its subscription, the end of its cover and that of its contract.
The nodes lie at whole months of each, whatever the book holds. A life is a weighted mean of at most five: the corners
of its simplex in Kuhn's triangulation, which are reached by rounding the four times up one by one, the largest
fraction first.

Inside a simplex, no two of these times pass each other's monthly anniversaries. So if a premium falls due just before
an end, it does so at every corner, provided that each corner is moved a hair's breadth towards the life.
"""

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiled import compiled, entry_point
from sojourn.reserving.valuation.kernel.layout import MOST_CORNERS, NONE, POOL, Lives, Record, Records

BIRTH, SUBSCRIPTION, COVER_END, END = range(4)
# Far above the tolerance on times, and far below anything that changes a value.
HAIR = 1e-6
# Unrelated numbers, large enough for a hair's breadth to change a node's slot in the hash table.
_MIXERS = (1_414.2135623, 17_320.508075, 2_236.0679774, 26_457.513110)


@entry_point
def place_on_grid(
    lives: Lives,
    times: Floats,
    first: int,
    end: int,
    spacings: Floats,
    keeps_order: bool,
    nodes: Records,
    slots: Indices,
    work: Floats,
) -> tuple[int, int]:
    """Place the lives from `first` until `end`, or until `nodes` is full. Return where it stopped, and the nodes used.

    `times` is shaped (the four times, lives), and `spacings` gives the months between nodes. Each life gets a row of
    corners and of weights, which ends at a weight of 0. `slots` is a hash table, whose size is a power of two, filled
    with NONE. With `keeps_order`, corners keep the order of the times within a month.
    """
    count, below, fraction, corner_times = 0, work[0], work[1], work[2]
    corners, weights, pools = lives.corners, lives.weights, lives.times[POOL]
    for row in range(first, end):
        is_repeat = row > first and lives.variant[row] == lives.variant[row - 1] and pools[row] <= pools[row - 1]
        for axis in range(4):
            is_repeat = is_repeat and times[axis, row] == times[axis, row - 1]
        if is_repeat:
            for corner in range(MOST_CORNERS):
                corners[row, corner], weights[row, corner] = corners[row - 1, corner], weights[row - 1, corner]
            continue
        if count + MOST_CORNERS > nodes.size:
            return row, count
        for axis in range(4):
            position = times[axis, row] / spacings[axis]
            below[axis] = np.floor(position + TIME_TOLERANCE)
            fraction[axis] = position - below[axis] if abs(position) < np.inf else 0.0
        # Each corner rounds up the times whose fraction is at least `threshold`.
        threshold, corner = 1.0, 0
        while threshold > 0:
            following = 0.0
            for axis in range(4):
                is_next = (fraction[axis] > TIME_TOLERANCE) & (fraction[axis] < threshold - TIME_TOLERANCE)
                following = max(following, fraction[axis] * is_next)
            _find_corner(below, fraction, threshold, spacings, keeps_order, corner_times)
            slot = _slot_of(lives.variant[row], corner_times, nodes, slots)
            if slots[slot] == NONE:
                slots[slot] = count
                _set_node(nodes[count], lives.variant[row], corner_times)
                count += 1
            nodes[slots[slot]].pool = max(nodes[slots[slot]].pool, pools[row])
            corners[row, corner], weights[row, corner] = slots[slot], threshold - following
            threshold, corner = following, corner + 1
        if corner < MOST_CORNERS:
            weights[row, corner] = 0.0
    return end, count


@compiled
def _find_corner(
    below: Floats, fraction: Floats, threshold: float, spacings: Floats, keeps_order: bool, times: Floats
) -> None:
    """Fill `times` with those of the corner that rounds up the fractions from `threshold` on."""
    is_up = fraction[SUBSCRIPTION] >= threshold - TIME_TOLERANCE
    subscription_gap = fraction[SUBSCRIPTION] - is_up
    for axis in range(4):
        is_up = fraction[axis] >= threshold - TIME_TOLERANCE
        times[axis] = (below[axis] + is_up) * spacings[axis]
        if axis == SUBSCRIPTION or keeps_order:
            times[axis] += HAIR * (_sign(subscription_gap) + _sign(fraction[axis] - is_up - subscription_gap) / 2)


@compiled
def _sign(gap: float) -> int:
    return int(gap > TIME_TOLERANCE) - int(gap < -TIME_TOLERANCE)


@compiled
def _slot_of(variant: int, times: Floats, nodes: Records, slots: Indices) -> int:
    """Return the slot of the hash table that holds this node, or the empty one where it belongs."""
    mixed = variant * 0.7548776662
    for axis in range(4):
        mixed += (times[axis] if abs(times[axis]) < np.inf else 0.0) * _MIXERS[axis]
    slot = int(mixed * 4_099) & slots.size - 1
    while slots[slot] != NONE:
        node = nodes[slots[slot]]
        is_same = node.variant == variant and node.age == -times[BIRTH] and node.seniority == -times[SUBSCRIPTION]
        if is_same and node.cover_end == times[COVER_END] and node.end == times[END]:
            break
        slot = (slot + 1) & slots.size - 1
    return int(slot)


@compiled
def _set_node(node: Record, variant: int, times: Floats) -> None:
    node.variant, node.age, node.seniority = variant, -times[BIRTH], -times[SUBSCRIPTION]
    node.cover_end, node.end, node.pool = times[COVER_END], times[END], 0.0
