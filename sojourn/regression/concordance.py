"""Harrell's concordance, with late entry, strata and weights, without listing the pairs."""

import numpy as np

from sojourn.estimators.arrays import Floats, Indices, Mask
from sojourn.regression.risk_sets import RiskSets


def concordance(sets: RiskSets, rank: Indices, event: Mask, weights: Floats) -> float | None:
    """Among pairs of an event and a stay that outlasts it, the share in which the event has the higher `rank`.

    Equal ranks count a half. None if there is no such pair.
    """
    steps = len(sets.times)
    seen = sets.last < steps
    before = sets.first[seen] - 1
    # Read from the last step back, a stay joins the comparison once it outlasts the step and drops out at its entry.
    step = np.concatenate([(sets.last - event)[seen], before, sets.event_step])
    joins = np.concatenate([weights[seen], -weights[seen], np.zeros(event.sum())])
    asks = np.concatenate([np.zeros(2 * seen.sum()), weights[event]])
    order = np.argsort(-step, kind="stable")
    joins, asks, rank = joins[order], asks[order], np.concatenate([rank[seen], rank[seen], rank[event]])[order]

    pairs = asks @ np.cumsum(joins)
    if pairs <= 1e-9 * weights.min() ** 2:
        return None
    lower = 0.0
    # Two ranks first differ at one bit. Sorting on each bit in turn keeps ranks with the same higher bits together.
    for bit in reversed(range(int(rank.max()).bit_length())):
        high = (rank >> bit) & 1 == 1
        lower += (asks * high) @ _running(joins * ~high, rank >> (bit + 1))
        order = np.argsort(high, kind="stable")
        joins, asks, rank = joins[order], asks[order], rank[order]
    return float((lower + asks @ _running(joins, rank) / 2) / pairs)


def _running(values: Floats, group: Indices) -> Floats:
    """Cumulative sums that start again with each run of `group`."""
    sums = np.cumsum(values)
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    return np.asarray(sums - np.repeat((sums - values)[firsts], np.diff(firsts, append=len(group))))
