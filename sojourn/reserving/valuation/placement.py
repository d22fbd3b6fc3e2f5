"""Places a job's lives on the grid of kernel/grid.py, a batch of nodes at a time."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.valuation.kernel import grid, layout
from sojourn.reserving.valuation.kernel.grid import COVER_END, END, PROFILE, place_on_grid
from sojourn.reserving.valuation.kernel.layout import (
    NONE,
    Lives,
    Records,
)
from sojourn.reserving.valuation.pack_contract import PackedContract
from sojourn.reserving.valuation.strands import is_dated_by_policy

SPACINGS = (1, 2, 3, 6, 12)
"""A coarse grid's months between nodes, tried in turn until there are few enough nodes."""
_NODES_UNTIL_END = 12
# Its multiples spread evenly between whole numbers.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class Placement:
    """The nodes of some `lives`, whose `times` on the grid are shaped (four or five axes, lives).

    With `most_nodes`, the grid is widened until it needs about so many. If it `takes_one_corner`, each life is moved to
    one of its corners, so that the lives together have the right mean.
    """

    def __init__(
        self, packed: PackedContract, lives: Lives, times: Floats, most_nodes: float, takes_one_corner: bool
    ) -> None:
        self._packed, self._lives, self._times, self._most_nodes = packed, lives, times, most_nodes
        self._takes_one_corner = takes_one_corner

    @cached_property
    def _order_in_month(self) -> int:
        """How far the corners of a grid of whole months must keep the order of a life's times."""
        payments = (entry.item for entry in self._packed.later_items if entry.role == layout.PAYMENT)
        dates = {(item.dated_on, item.paid) for item in payments if is_dated_by_policy(item)}
        if not dates:
            return grid.ANY_ORDER
        return grid.IN_ADVANCE if dates == {(LifeClock.SENIORITY, "advance")} else grid.EXACT_ORDER

    def batches(self, capacity: int, variants_at_once: int) -> Iterator[tuple[int, int, Records]]:
        """Yield ranges of lives with the nodes that they need, after setting their corners and weights."""
        count = self._lives.state.size
        if not self._packed.doors:
            yield 0, count, np.zeros(0, layout.LIFE)
            return
        spacings, stay_variants = self._spacings(), self._packed.contract.stay_variant
        if self._takes_one_corner:
            evenly = (np.arange(count) * _GOLDEN_RATIO + 0.5) % 1
            self._times = np.floor(self._times / spacings[:, None] + evenly) * spacings[:, None]
        first_variants = np.flatnonzero(np.diff(stay_variants, prepend=NONE))[::variants_at_once]
        for first, end in pairwise([*np.searchsorted(self._lives.variant, first_variants).tolist(), count]):
            while first < end:
                placed_to, nodes = self._place(first, end, spacings, capacity)
                yield first, placed_to, nodes
                first = placed_to

    def _spacings(self) -> Floats:
        """Return the months between nodes on each axis: 1, unless the grid is to be coarse."""
        if self._most_nodes == inf:
            return np.ones(len(self._times))
        finite, count = np.where(np.isfinite(self._times), self._times, np.nan), self._lives.state.size
        spread = np.fmax.reduce(finite, axis=1) - np.fmin.reduce(finite, axis=1)
        # An end is read between nodes, so they must be close beside the time that is left until it.
        ends = [finite[axis] for axis in (COVER_END, END) if spread[axis] > 0]
        widest = min((np.nanmedian(times) / _NODES_UNTIL_END for times in ends), default=inf)
        for spacing in (spacing for spacing in SPACINGS if spacing <= max(widest, 1)):
            spacings = np.where(spread > max(spacing - 1, 1), float(spacing), 1.0)
            spacings[PROFILE:] = 1
            if self._place(0, count, spacings, int(self._most_nodes))[0] == count:
                break
        return spacings

    def _place(self, first: int, end: int, spacings: Floats, capacity: int) -> tuple[int, Records]:
        """Place lives from `first` on, until they need `capacity` nodes. Return where that stopped, and the nodes."""
        nodes, slots = np.zeros(capacity, layout.LIFE), np.full(4 << capacity.bit_length(), NONE, np.intp)
        order = self._order_in_month if spacings.max() == 1 else grid.ANY_ORDER
        placed_to, count = place_on_grid(self._lives, self._times, first, end, spacings, order, nodes, slots)
        return placed_to, nodes[:count]
