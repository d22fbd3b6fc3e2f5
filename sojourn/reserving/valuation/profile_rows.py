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


def by_profile(contract: Contract, rows: Rows, nodes: Nodes, bundle: Bundle) -> Iterator[tuple[Rows, Nodes, Bundle]]:
    """Yield each profile's rows, its bundles, and room in which no effect is applied again.

    The bundles of one profile follow each other. The rows last until the next are yielded.
    """
    count, starts, states = rows.in_use[0], nodes.bundle_starts, bundle.own.states.copy()
    written = rows._replace(expected=rows.expected[:count].copy(), starts=rows.starts[:count].copy())
    months_read = _months_read(contract, rows, nodes) * states["has_effects"][:, None]
    states["has_effects"] = False
    plain = bundle._replace(own=bundle.own._replace(states=states))
    profiles = nodes.lives["profile"][nodes.by_bundle[starts[:-1]]]
    for first, end in pairwise([*np.unique(profiles, return_index=True)[1], profiles.size]):
        some = nodes._replace(bundle_starts=starts[first : end + 1])
        write_profile_rows(contract, rows, some, months_read, bundle.own, written)
        yield written, some, plain


def _months_read(contract: Contract, rows: Rows, nodes: Nodes) -> Indices:
    """Return how many months of each row the nodes read, by door and row."""
    in_full = rows.stays["months"][: rows.in_use[0]]
    months_read = np.zeros((contract.doors.size, in_full.size), np.intp)
    examples, items = np.unique(nodes.time_set, return_index=True)[1], np.append(contract.moves, contract.payments)
    for door, by_row in enumerate(months_read):
        row_of, entries = nodes.row_of[examples, door], nodes.entry_months[examples, door, None]
        month = np.arange(row_of.shape[1])
        is_memoryless = items["is_memoryless"][items["door"] == door].all()
        by_row[row_of[month < entries]] = _FIRST_MONTHS if is_memoryless else in_full.max()
        # The last stay to begin has no later one to be worked out from.
        by_row[row_of[month == entries - 1]] = in_full.max()
    return np.asarray(np.minimum(months_read, in_full))
