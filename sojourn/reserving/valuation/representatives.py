"""Chooses a few real lives to stand for many whose rates differ by their factors.

So many lives differ in some factor that a mean of like ones would need nearly as many points, and a mean of unlike ones
is biased. The lives are cut into groups instead, and each group takes one of its own. Those are chosen together, so
that their traits have the same means and mean products as the whole book's, weighted by each of the contract's amounts.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats, Indices

# A group's choice is among so many of its lives, and is made again so often in view of all the others'.
_CANDIDATES, _SWEEPS = 16, 2
_MOST_LEVELS = 40
# The weight of the traits' means against that of their products.
_MEANS = 3.0
_LIVES_AT_ONCE = 50_000


class Trait(NamedTuple):
    """Something by which lives differ: their `values`, which are finite, and how much it matters.

    If it `is_level`, the values number its levels from 0.
    """

    values: Floats
    importance: float = 1.0
    is_level: bool = False


class _Scaled(NamedTuple):
    """A trait's `values` less their mean, with its `importance` as their deviation, and each life's `level` if any."""

    values: Floats
    importance: float
    level: NDArray[np.uint8] | None


def choose_representatives(
    traits: Iterable[Trait], shares: Floats, apart: Indices, limit: int
) -> tuple[Indices, Indices]:
    """Return the rows of about `limit` lives, and the position among those of the one that stands for each life.

    `shares` holds each life's share of each amount, shaped (amounts, lives). Lives with different numbers in `apart`
    never have the same one. That array is overwritten.
    """
    # A life without any amount still has probabilities.
    weight = shares.sum(axis=0) + 1e-3 / apart.size
    scaled = [_scaled(trait, weight) for trait in traits if np.ptp(trait.values) > 0]
    group = _groups([trait.values for trait in scaled], weight, apart, limit)
    candidates = _candidates([trait.values for trait in scaled], weight, group)

    def terms(rows: Indices | slice) -> Floats:
        """Return a constant and then each trait of these lives, with a column for each level."""
        columns = [np.full(weight[rows].shape, _MEANS)[..., None]]
        for values, importance, level in scaled:
            if level is None:
                columns.append(values[rows][..., None])
            else:
                levels = np.arange(min(level.max() + 1, _MOST_LEVELS))
                columns.append((level[rows][..., None] == levels) * importance * 1.5)
        return np.concatenate(columns, axis=-1)

    parts = (slice(first, first + _LIVES_AT_ONCE) for first in range(0, weight.size, _LIVES_AT_ONCE))
    in_book = sum(_mean_products(terms(part), shares[:, part]) for part in parts)
    totals = np.array([np.bincount(group, share) for share in shares]).reshape(len(shares), len(candidates))
    chosen = _balanced(terms(candidates), totals, np.asarray(in_book))
    return candidates[np.arange(chosen.size), chosen], group


def _scaled(trait: Trait, weight: Floats) -> _Scaled:
    values = trait.values - np.average(trait.values, weights=weight)
    values *= trait.importance / np.sqrt(np.average(values**2, weights=weight))
    level = trait.values.clip(max=_MOST_LEVELS).astype(np.uint8) if trait.is_level else None
    return _Scaled(values, trait.importance, level)


def _groups(traits: Sequence[Floats], weight: Floats, group: Indices, limit: int) -> Indices:
    """Halve the groups that are most spread out, each along its widest trait, until there are `limit` of them.

    `group` is changed in place.
    """
    while traits and (count := int(group.max()) + 1) < limit:
        total, weighted = np.bincount(group, weight), (weight * values for values in traits)
        moments = [
            (np.bincount(group, first) / total, np.bincount(group, first * values) / total)
            for first, values in zip(weighted, traits, strict=True)
        ]
        means, squares = np.swapaxes(moments, 0, 1)
        variances = squares - means**2
        # A group adds to the error of a total in proportion to its weight.
        spread = total**2 * np.where(variances.max(axis=0) > 1e-9, variances.sum(axis=0), 0)
        if not spread.any():
            break
        widest_first = np.argsort(-spread, kind="stable")[: min(limit - count, np.count_nonzero(spread))]
        halved = widest_first[spread[widest_first] * 8 >= np.quantile(spread[widest_first], 0.75)]
        new, along = np.zeros(count, np.intp), np.full(count, -1, np.int16)
        new[halved], along[halved] = count + np.arange(halved.size), variances.argmax(axis=0)[halved]
        along = along[group]
        for number, values in enumerate(traits):
            rows = np.flatnonzero(along == number)
            rows = rows[values[rows] > means[number, group[rows]]]
            group[rows] = new[group[rows]]
    return group


def _candidates(traits: Sequence[Floats], weight: Floats, group: Indices) -> Indices:
    """Return a row of lives for each group, spread evenly over its weight, in an order that is not that of the rows."""
    scrambled = (values * 1e3 * np.sqrt(2.5 + number) for number, values in enumerate(traits))
    order = np.argsort(group + sum(scrambled, 0 * weight) % 1 / 2)
    so_far, ends = weight[order].cumsum(), np.bincount(group).cumsum()
    before = np.append(0, so_far[ends[:-1] - 1])[:, None]
    evenly = before + (so_far[ends - 1, None] - before) * (np.arange(_CANDIDATES) + 0.5) / _CANDIDATES
    places = np.searchsorted(so_far, evenly).clip(np.append(0, ends[:-1])[:, None], ends[:, None] - 1)
    return np.asarray(order[places])


def _mean_products(terms: Floats, shares: Floats) -> Floats:
    """Return the products of each pair of terms, weighted by each amount's shares of the lives."""
    return np.asarray((terms.T * shares[:, None]) @ terms)


def _balanced(terms: Floats, shares: Floats, in_book: Floats) -> Indices:
    """Return each group's candidate, so that their mean products are near those `in_book`.

    `terms` is by group, candidate and term, and the groups' `shares` by amount and group.
    """
    chosen, lengths = np.zeros(len(terms), np.intp), (terms**2).sum(axis=2) ** 2
    gaps = _mean_products(terms[:, 0], shares) - in_book
    # The lightest groups come last, since they make the finest corrections.
    for group in np.tile(np.argsort(-shares.sum(axis=0), kind="stable"), _SWEEPS):
        own, share = terms[group], shares[:, group]
        held, square = own[chosen[group]], share @ share
        gap = (share @ gaps.reshape(share.size, held.size**2)).reshape(held.size, held.size)
        squared_gaps = 2 * ((own @ gap) * own).sum(axis=1) + square * (lengths[group] - 2 * (own @ held) ** 2)
        best = squared_gaps.argmin()
        if best != chosen[group]:
            gaps += share[:, None, None] * (own[best, :, None] * own[best] - held[:, None] * held)
            chosen[group] = best
    return chosen
