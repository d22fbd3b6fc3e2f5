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
    rank, back = np.concatenate([rank[seen], rank[seen], rank[event]]), steps - 1 - step
    shape = (steps + 1, int(rank.max()) + 1)
    if shape[0] * shape[1] <= 2 * len(rank):
        cell = back * shape[1] + rank
        joined, asking = (np.bincount(cell, each, shape[0] * shape[1]).reshape(shape) for each in (joins, asks))
        present = np.cumsum(joined, axis=0)
        up_to = np.cumsum(present, axis=1)
        agreeing, pairs = (asking * (up_to - present / 2)).sum(), asking.sum(axis=1) @ up_to[:, -1]
    else:
        order = np.argsort(back, kind="stable")
        agreeing, pairs = _agreeing(joins[order], asks[order], rank[order]), asks[order] @ np.cumsum(joins[order])
    return float(agreeing / pairs) if pairs > 1e-9 * weights.min() ** 2 else None


def _agreeing(joins: Floats, asks: Floats, rank: Indices) -> float:
    """For when there are too many steps and ranks to tabulate."""
    lower = 0.0
    # Two ranks first differ at one bit. Sorting on each bit in turn keeps ranks with the same higher bits together.
    for bit in reversed(range(int(rank.max()).bit_length())):
        high = (rank >> bit) & 1 == 1
        lower += (asks * high) @ _running(joins * ~high, rank >> (bit + 1))
        order = np.argsort(high, kind="stable")
        joins, asks, rank = joins[order], asks[order], rank[order]
    return float(lower + asks @ _running(joins, rank) / 2)


def _running(values: Floats, group: Indices) -> Floats:
    """Cumulative sums that start again with each run of `group`."""
    sums = np.cumsum(values)
    firsts = np.flatnonzero(np.diff(group, prepend=-1))
    return np.asarray(sums - np.repeat((sums - values)[firsts], np.diff(firsts, append=len(group))))
