"""Places lives on the grid of nodes for which later stays are valued.

A life's later stays depend on four times: its birth, its subscription, the end of its cover and that of its contract.
The nodes lie at whole months of each, whatever the book holds. A life is a weighted mean of at most five: the corners
of its simplex in Kuhn's triangulation, which are reached by rounding the four times up one by one, the largest
fraction first.

Inside a simplex, no two of these times pass each other's monthly anniversaries. So if a premium falls due just before
an end, it does so at every corner, provided that each corner is moved a hair's breadth towards the life.

Where later stays have effects, a fifth axis numbers the profiles. A life lies on one, or between two that follow each
other, and then has one more corner.
"""

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.valuation.kernel.compiler import compiled, entry_point, inlined
from sojourn.reserving.valuation.kernel.layout import MOST_CORNERS, NONE, POOL, Lives, Record, Records

BIRTH, SUBSCRIPTION, COVER_END, END, PROFILE = range(5)
# Whether corners keep the order of the times within a month. If all that is due on an anniversary is due in advance,
# an anniversary that falls exactly on another time is as good as one just after it, so fewer nodes are needed.
ANY_ORDER, EXACT_ORDER, IN_ADVANCE = range(3)
# Far above the tolerance on times, and far below anything that changes a value.
HAIR = 1e-6
# Unrelated numbers, large enough for a hair's breadth to change a node's slot in the hash table.
_MIXERS = (1_414.2135623, 17_320.508075, 2_236.0679774, 26_457.513110, 0.6180339887)

_Place = tuple[float, float, float]
"""A time on one axis: its whole steps, the fraction of a step left over, and the months in a step."""
_Times = tuple[float, float, float, float, float]


@entry_point
def place_on_grid(
    lives: Lives,
    times: Floats,
    first: int,
    end: int,
    spacings: Floats,
    order: int,
    nodes: Records,
    slots: Indices,
) -> tuple[int, int]:
    """Place the lives from `first` until `end`, or until `nodes` is full. Return where it stopped, and the nodes used.

    `times` is shaped (four or five axes, lives), and `spacings` gives the months between nodes. Each life gets a row of
    corners and of weights, which ends at a weight of 0. `slots` is a hash table, whose size is a power of two, filled
    with NONE. `order` says how far corners keep the order of the times within a month.
    """
    count, corners, weights, pools = 0, lives.corners, lives.weights, lives.times[POOL]
    axes = times.shape[0]
    for row in range(first, end):
        is_repeat = row > first and lives.variant[row] == lives.variant[row - 1] and pools[row] <= pools[row - 1]
        for axis in range(axes):
            is_repeat = is_repeat and times[axis, row] == times[axis, row - 1]
        if is_repeat:
            for corner in range(MOST_CORNERS):
                corners[row, corner], weights[row, corner] = corners[row - 1, corner], weights[row - 1, corner]
            continue
        if count + axes + 1 > nodes.size:
            return row, count
        birth, subscription = _locate(times, row, spacings, BIRTH), _locate(times, row, spacings, SUBSCRIPTION)
        cover_end, contract_end = _locate(times, row, spacings, COVER_END), _locate(times, row, spacings, END)
        profile = _locate(times, row, spacings, PROFILE) if axes > PROFILE else (0.0, 0.0, 1.0)
        # Each corner rounds up the times whose fraction is at least `threshold`.
        threshold, corner = 1.0, 0
        while threshold > 0:
            following = 0.0
            for fraction in (birth[1], subscription[1], cover_end[1], contract_end[1], profile[1]):
                following = max(following, fraction * (TIME_TOLERANCE < fraction < threshold - TIME_TOLERANCE))
            subscribed, gap = _rounded(subscription, threshold)
            corner_times = (
                _corner_time(birth, threshold, gap, order),
                subscribed + HAIR * _sign(gap, order == IN_ADVANCE),
                _corner_time(cover_end, threshold, gap, order),
                _corner_time(contract_end, threshold, gap, order),
                _rounded(profile, threshold)[0],
            )
            slot = _slot_of(lives.variant[row], corner_times, nodes, slots)
            if slots[slot] == NONE:
                slots[slot] = count
                _set_node(nodes[count], lives.variant[row], corner_times)
                nodes[count].state = lives.state[row]
                count += 1
            nodes[slots[slot]].pool = max(nodes[slots[slot]].pool, pools[row])
            corners[row, corner], weights[row, corner] = slots[slot], threshold - following
            threshold, corner = following, corner + 1
        if corner < MOST_CORNERS:
            weights[row, corner] = 0.0
    return end, count


@compiled
def _locate(times: Floats, row: int, spacings: Floats, axis: int) -> _Place:
    position = times[axis, row] / spacings[axis]
    below = np.floor(position + TIME_TOLERANCE)
    return below, position - below if abs(position) < np.inf else 0.0, spacings[axis]


@compiled
def _rounded(place: _Place, threshold: float) -> tuple[float, float]:
    """Return a time rounded up if its fraction is at least `threshold`, else down, and the share of a step it loses."""
    below, fraction, spacing = place
    is_up = fraction >= threshold - TIME_TOLERANCE
    return (below + is_up) * spacing, fraction - is_up


@inlined
def _corner_time(place: _Place, threshold: float, subscription_gap: float, order: int) -> float:
    """Return a corner's time of birth or of an end, on the life's side of the corner's anniversary."""
    time, gap = _rounded(place, threshold)
    if order == ANY_ORDER:
        return time
    in_advance = order == IN_ADVANCE
    return time + HAIR * (_sign(subscription_gap, in_advance) - _sign(subscription_gap - gap, in_advance) / 2)


@compiled
def _sign(gap: float, ties_are_positive: bool) -> int:
    return int(gap > TIME_TOLERANCE or (ties_are_positive and gap >= -TIME_TOLERANCE)) - int(gap < -TIME_TOLERANCE)


@compiled
def _slot_of(variant: int, times: _Times, nodes: Records, slots: Indices) -> int:
    """Return the slot of the hash table that holds this node, or the empty one where it belongs."""
    mixed = variant * 0.7548776662
    for axis in range(len(times)):
        mixed += (times[axis] if abs(times[axis]) < np.inf else 0.0) * _MIXERS[axis]
    slot = int(mixed * 4_099) & slots.size - 1
    while slots[slot] != NONE:
        node = nodes[slots[slot]]
        is_same = node.variant == variant and node.age == -times[BIRTH] and node.seniority == -times[SUBSCRIPTION]
        if is_same and node.profile == times[PROFILE] and node.cover_end == times[COVER_END] and node.end == times[END]:
            break
        slot = (slot + 1) & slots.size - 1
    return int(slot)


@compiled
def _set_node(node: Record, variant: int, times: _Times) -> None:
    node.variant, node.age, node.seniority = variant, -times[BIRTH], -times[SUBSCRIPTION]
    node.cover_end, node.end, node.pool, node.profile = times[COVER_END], times[END], 0.0, int(times[PROFILE])
