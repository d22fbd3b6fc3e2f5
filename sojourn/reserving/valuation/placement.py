"""Places a job's lives on the grid of kernel/grid.py, a batch of nodes at a time."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.valuation.kernel import grid, layout
from sojourn.reserving.valuation.kernel.grid import COVER_END, END, PROFILE, place_on_grid
from sojourn.reserving.valuation.kernel.layout import (
    NONE,
    Lives,
    Records,
)
from sojourn.reserving.valuation.pack_contract import PackedContract
from sojourn.reserving.valuation.strands import Strand, is_dated_by_policy

SPACINGS = (1, 2, 3, 6, 12)
"""A coarse grid's months between nodes, tried in turn until there are few enough nodes."""
_NODES_UNTIL_END = 12
# Its multiples spread evenly between whole numbers.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
# A variance's profiles are so many times further apart than a reserve's.
_PROFILE_STEPS_FOR_VARIANCES = 4


class Grid(NamedTuple):
    """How closely later stays are valued. The grid is widened until it needs about `most_nodes`.

    Lives with effects share few nodes, so they are spared some where only their total matters. That is so if each
    `is_sample` of others, and for the variances of many.
    """

    most_nodes: float
    is_sample: bool

    def takes_one_corner(self, strand: Strand, lives: int) -> bool:
        """Return whether each of so many lives with effects is moved to a single node."""
        if strand.has_variance:
            return lives > self.most_nodes
        # Moving a life would change the order of an instalment's date and an end, and a wide grid would move it far.
        return self.is_sample and self.most_nodes == inf and not any(map(is_dated_by_policy, strand.items))

    def profile_steps(self, strand: Strand, lives: int) -> int | None:
        """Return the profiles' distance in a reserve's steps, or None if each life is better off with its own."""
        if self.takes_one_corner(strand, lives):
            return _PROFILE_STEPS_FOR_VARIANCES if strand.has_variance else None
        return 1 if self.most_nodes == inf and not self.is_sample else None


class Placement:
    """The nodes of some `lives`, whose `times` on the grid are shaped (four or five axes, lives).

    With `most_nodes`, the grid is widened until it needs about so many.
    """

    def __init__(self, packed: PackedContract, lives: Lives, times: Floats, most_nodes: float) -> None:
        self._packed, self._lives, self._times, self._most_nodes = packed, lives, times, most_nodes
        self._spacings = self._narrowest_spacings() if packed.doors else np.ones(len(times))

    def take_one_corner(self, numbers: Indices) -> None:
        """Move each life to one of its corners, chosen by its number, so that together they have the right mean."""
        evenly, spacings = (numbers * _GOLDEN_RATIO + 0.5) % 1, self._spacings[:, None]
        self._times = np.floor(self._times / spacings + evenly) * spacings

    def spare_nodes_of(self, has_no_later_stay: NDArray[np.bool_]) -> None:
        """Put the lives that read no node where the last other life of their variant is, so that they add none."""
        is_spared = has_no_later_stay & (np.diff(self._lives.variant, prepend=NONE) == 0)
        self._times = self._times.take(np.maximum.accumulate(np.arange(is_spared.size) * ~is_spared), axis=1)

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
        stay_variants = self._packed.contract.stay_variant
        first_variants = np.flatnonzero(np.diff(stay_variants, prepend=NONE))[::variants_at_once]
        for first, end in pairwise([*np.searchsorted(self._lives.variant, first_variants).tolist(), count]):
            while first < end:
                placed_to, nodes = self._place(first, end, self._spacings, capacity)
                yield first, placed_to, nodes
                first = placed_to

    def _narrowest_spacings(self) -> Floats:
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
