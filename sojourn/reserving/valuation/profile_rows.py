"""Puts the rows of later stays on each profile's rates once, where many nodes share few profiles.

A bundle whose nodes have one profile is then solved as if there were no effects, in less than half the time.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sojourn.core.arrays import Indices
from sojourn.reserving.valuation.kernel.layout import Bundle, Contract, Model, Nodes, Rows
from sojourn.reserving.valuation.kernel.own_rows import write_profile_rows

# In bundles that mix profiles: the cost of a bundle that does not, and that of writing a profile's rows.
_COST_OF_BUNDLE, _COST_OF_PROFILE = 0.5, 1.0
# Of a stay without a memory only two months are read, and a closure in the third is spread over the second.
_FIRST_MONTHS = 3


def has_steady_profiles(model: Model) -> bool:
    """Return whether a later stay's rates are the same in whatever month of the projection it begins."""
    states = model.tables.states[model.contract.doors["state"]]
    return not (model.settings["has_first_year"] or (states["first_effect"] < states["end_effect"]).any())


def is_quicker_by_profile(bundles: int, profiles: int, mixed_bundles: int) -> bool:
    """Return whether so many `bundles` of one profile each take less time than the same nodes' `mixed_bundles`."""
    return _COST_OF_BUNDLE * bundles + _COST_OF_PROFILE * profiles < mixed_bundles


class ProfileRows:
    """The rows of a batch of prepared `nodes`, in which the bundles of one profile follow each other."""

    def __init__(self, contract: Contract, rows: Rows, nodes: Nodes, bundle: Bundle) -> None:
        self._contract, self._rows, self._nodes, self._own = contract, rows, nodes, bundle.own
        count, states = rows.in_use[0], bundle.own.states.copy()
        self._written = rows._replace(expected=rows.expected[:count].copy(), starts=rows.starts[:count].copy())
        self._months_read = _months_read(contract, rows, nodes) * states["has_effects"][:, None]
        states["has_effects"] = False
        self._without_effects = bundle._replace(own=bundle.own._replace(states=states))

    def __iter__(self) -> Iterator[tuple[Rows, Nodes, Bundle]]:
        """Yield each profile's rows, which last until the next, its bundles, and room that applies no effect again."""
        nodes, starts = self._nodes, self._nodes.bundle_starts
        profiles = nodes.lives["profile"][nodes.by_bundle[starts[:-1]]]
        for first, end in pairwise([*np.unique(profiles, return_index=True)[1], profiles.size]):
            some = nodes._replace(bundle_starts=starts[first : end + 1])
            write_profile_rows(self._contract, self._rows, some, self._months_read, self._own, self._written)
            yield self._written, some, self._without_effects


def _months_read(contract: Contract, rows: Rows, nodes: Nodes) -> Indices:
    """Return how many months of each row the nodes read, by door and row."""
    in_full = rows.stays["months"][: rows.in_use[0]]
    months_read = np.zeros((contract.doors.size, in_full.size), np.intp)
    examples, items = np.unique(nodes.time_set, return_index=True)[1], np.append(contract.moves, contract.payments)
    longest = nodes.stay_months[examples].max()
    for door, by_row in enumerate(months_read):
        row_of, entries = nodes.row_of[examples, door], nodes.entry_months[examples, door, None]
        month = np.broadcast_to(np.arange(row_of.shape[1]), row_of.shape)
        is_entered = month < entries
        by_row[row_of[is_entered]] = _FIRST_MONTHS
        # Even without a memory, the last stay to begin has no later one to be worked out from.
        is_long = month == entries - 1 if items["is_memoryless"][items["door"] == door].all() else is_entered
        np.maximum.at(by_row, row_of[is_long], longest + 1 - month[is_long])
    return np.asarray(np.minimum(months_read, in_full))
