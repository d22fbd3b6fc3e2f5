"""What a later stay remembers of the past: how long its claim has lasted, and what is left of the life's pool.

Values on entry are held at whole months of each, and read by straight lines between them. A *level* is one such pair,
numbered claim level × pool levels + pool level. A contract with neither has a single level.

A claim that is longer than the last level is worth as much as one that is shorter by some whole `claim_period`s, times
the rise of its indices meanwhile. `rises` holds that for one figure, by the months taken off.
"""

import math

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiler import compiled, inlined
from sojourn.reserving.valuation.kernel.layout import (
    AT_CLOSING_EXIT,
    AT_EXIT,
    BEFORE_MONTH,
    CLAIM_CLOCK,
    DAILY,
    IN_MONTH,
    ONLY_CLOSURE,
    STAY_CLOCK,
    WITHOUT_INDICES,
    Clocks,
    Contract,
    Draws,
    Record,
    Scratch,
)
from sojourn.reserving.valuation.kernel.loops import (
    add_multiple,
    add_weighted_multiple,
    count_up_to,
    dot,
    fill,
    weighted_dot,
)
from sojourn.reserving.valuation.kernel.payments import averages, find_segments, first_period, instalments

_CORNERS_OF_LEVEL = 4


@compiled
def claim_levels_in(settings: Record, door: Record, month: int) -> int:
    """Return how many claim levels a stay that begins at a door in a month can have."""
    return int(min(settings.claim_levels, settings.oldest_claim + month + 3)) if door.remembers_claim else 1


@compiled
def pool_levels_of(settings: Record, node: Record) -> int:
    """Return how many pool levels a node's lives can have."""
    return int(min(settings.pool_levels, math.ceil(node.pool) + 1))


@compiled
def draws_of(rows: Floats) -> Draws:
    """Name the rows of an array of draws."""
    return Draws(rows[IN_MONTH], rows[BEFORE_MONTH], rows[AT_EXIT], rows[AT_CLOSING_EXIT])


@compiled
def drawn_row(move: Record) -> int:
    """Return the row of an array of draws that holds what has been drawn when a move is made."""
    return AT_CLOSING_EXIT if move.closure >= ONLY_CLOSURE else AT_EXIT


@compiled
def clear_draws(draws: Draws) -> None:
    """Start again from no draws."""
    fill(draws.in_month, 0.0)
    fill(draws.at_exit, 0.0)
    fill(draws.at_closure, 0.0)


@compiled
def add_draws(
    item: Record,
    contract: Contract,
    life: Record,
    clocks: Clocks,
    start: float,
    closure: float,
    first_share: float,
    scratch: Scratch,
    draws: Draws,
) -> None:
    """Add what an annuity draws from the time `start` on, with only `first_share` of the first month's.

    `closure` is the time at which the stay's table ends, or infinity if that is not the same for all such stays.
    """
    units, phase = scratch.by_month[0, : draws.before.size], first_period(item, clocks)[1]
    draw = item.draw / item.every if item.timing == DAILY else item.draw
    if closure < np.inf:
        _find_units(item, contract, life, clocks, start, min(closure, float(units.size)), first_share, scratch, units)
        for month in range(units.size):
            draws.at_closure[0] += draw * units[month]
    _find_units(item, contract, life, clocks, start, float(units.size), first_share, scratch, units)
    add_multiple(draws.in_month, draw, units)
    add_multiple(draws.at_exit, draw * (1 - phase), units)
    if start > 0 and item.timing != DAILY:
        # The stay's first month is short, so more of those who leave in it have been paid.
        draws.at_exit[0] += draw * units[0] * (1 - phase) * start / (1 - start)


@compiled
def _find_units(
    item: Record,
    contract: Contract,
    life: Record,
    clocks: Clocks,
    start: float,
    stop: float,
    first_share: float,
    scratch: Scratch,
    units: Floats,
) -> None:
    """Fill `units` with an annuity's payments between two times. The pool is indexed too, so indices do not count."""
    indices, sides = contract.indices[life.variant], STAY_CLOCK | CLAIM_CLOCK | WITHOUT_INDICES
    count = find_segments(item, contract.steps, indices, life, clocks, sides, start, stop, scratch.segments)
    if item.timing == DAILY:
        averages(scratch.segments[:count], 0.5, units)
    else:
        instalments(item, clocks, scratch.segments[:count], np.inf, units)
    units[0] *= first_share


@compiled
def total_draws(draws: Draws, closure: float) -> None:
    """Once every annuity is added, add up the draws of the earlier months. `closure` is as for `add_draws`."""
    total, by_closure = 0.0, draws.at_closure[0]
    for month in range(draws.in_month.size):
        draws.before[month] = total
        draws.at_exit[month] += total
        draws.at_closure[month] = by_closure if closure < np.inf else draws.at_exit[month]
        total += draws.in_month[month]


@compiled
def months_paid(draws: Draws, pool: float, months: int) -> tuple[int, float]:
    """Return how many of the first `months` the pool pays in full, and the share that it pays of the next."""
    if pool <= 0:
        return 0, 0.0
    last = count_up_to(draws.before[:months], pool) - 1
    if last < 0 or draws.before[last] + draws.in_month[last] <= pool:
        return months, 0.0
    return last, (pool - draws.before[last]) / draws.in_month[last]


@compiled
def stop_with_pool(by_month: Floats, paid_months: int, last_share: float) -> None:
    """Keep the months that the pool pays, as `months_paid` gives them."""
    if paid_months < by_month.size:
        by_month[paid_months] *= last_share
        fill(by_month[paid_months + 1 :], 0.0)


@inlined
def _level_below(settings: Record, rises: Floats, claim: float, pool: float) -> tuple[int, float, float, float]:
    """Return the level below a claim's duration and a pool, how far each is towards its next, and the rise."""
    beyond = claim - (settings.claim_levels - 1)
    taken_off = math.ceil(beyond / settings.claim_period) * settings.claim_period if beyond > 0 else 0
    claim, pool = claim - taken_off, min(max(pool, 0.0), settings.pool_levels - 1.0)
    return int(claim) * settings.pool_levels + int(pool), claim - int(claim), pool - int(pool), rises[taken_off]


@inlined
def level_of_claim(settings: Record, rises: Floats, claim: int) -> tuple[int, float]:
    """Return the level of a claim of whole months with an empty pool, and the rise."""
    if claim < settings.claim_levels:
        return claim * settings.pool_levels, 1.0
    level, _, _, rise = _level_below(settings, rises, float(claim), 0.0)
    return level, rise


@compiled
def _level_corner(settings: Record, rises: Floats, claim: float, pool: float, corner: int) -> tuple[int, float]:
    """Return one of the four levels around a claim's duration and a pool, and its weight, which may be 0."""
    level, claim_share, pool_share, rise = _level_below(settings, rises, claim, pool)
    longer, larger = corner >> 1, corner & 1
    weight = (claim_share if longer else 1 - claim_share) * (pool_share if larger else 1 - pool_share)
    return level + longer * settings.pool_levels + larger, weight * rise


@inlined
def value_at_level(settings: Record, rises: Floats, values: Floats, claim: float, pool: float, month: int) -> float:
    """Read `values`, shaped (levels, months), for one entry."""
    level, claim_share, pool_share, rise = _level_below(settings, rises, claim, pool)
    larger, total = int(pool_share > 0), 0.0
    for longer in range(1 + (claim_share > 0)):
        below = level + longer * settings.pool_levels
        between = (1 - pool_share) * values[below, month] + pool_share * values[below + larger, month]
        total += (claim_share if longer else 1 - claim_share) * between
    return total * rise


@inlined
def _add_at_level(
    settings: Record, rises: Floats, entries: Floats, claim: float, pool: float, month: int, amount: float
) -> None:
    """Add an amount to `entries`, at the levels that `value_at_level` reads."""
    level, claim_share, pool_share, rise = _level_below(settings, rises, claim, pool)
    for longer in range(1 + (claim_share > 0)):
        below = level + longer * settings.pool_levels
        part = amount * rise * (claim_share if longer else 1 - claim_share)
        entries[below, month] += (1 - pool_share) * part
        entries[below + int(pool_share > 0), month] += pool_share * part


@compiled
def months_until_level_settles(
    settings: Record, months: int, claim: float, runs: int, pool: float, drawn: Floats
) -> int:
    """Return the month of a stay from which every exit leads to the same level."""
    if runs and settings.claim_period > 1:
        return months
    settled = min(max(int(settings.claim_levels - claim), 0), months) if runs else 0
    if settings.pool_levels > 1 and months:
        settled = max(settled, count_up_to(drawn[:months], min(pool, drawn[months - 1]) - 1e-12))
    return settled


@compiled
def value_of_move(
    settings: Record,
    rises: Floats,
    leaving: Floats,
    values: Floats,
    claim: float,
    runs: int,
    pool: float,
    drawn: Floats,
) -> float:
    """Return Σᵤ leaving(u) × values(level at u, u), for a move that ends a present stay.

    In month 0 the claim has lasted `claim` months, and its clock `runs` or not. An exit in month u finds `drawn[u]`
    taken from the `pool`.
    """
    settled, total = months_until_level_settles(settings, leaving.size, claim, runs, pool, drawn), 0.0
    for month in range(settled):
        if leaving[month] != 0:
            at_level = value_at_level(settings, rises, values, claim + runs * month, pool - drawn[month], month)
            total += leaving[month] * at_level
    for corner in range(_CORNERS_OF_LEVEL if settled < leaving.size else 0):
        level, weight = _level_corner(settings, rises, claim + runs * settled, pool - drawn[settled], corner)
        if weight > 0:
            tail, ahead = leaving[settled:], values[level, settled:]
            total += weight * (weighted_dot(tail, rises, ahead) if runs else dot(tail, ahead))
    return total


@compiled
def spread_move(
    settings: Record,
    rises: Floats,
    amount: float,
    leaving: Floats,
    entries: Floats,
    claim: float,
    runs: int,
    pool: float,
    drawn: Floats,
) -> None:
    """Add `amount` × leaving(u) to `entries`, at the levels and months that `value_of_move` reads."""
    settled = months_until_level_settles(settings, leaving.size, claim, runs, pool, drawn)
    for month in range(settled):
        claim_then, left = claim + runs * month, pool - drawn[month]
        _add_at_level(settings, rises, entries, claim_then, left, month, amount * leaving[month])
    for corner in range(_CORNERS_OF_LEVEL if settled < leaving.size else 0):
        level, weight = _level_corner(settings, rises, claim + runs * settled, pool - drawn[settled], corner)
        if weight > 0 and runs:
            add_weighted_multiple(entries[level, settled:], amount * weight, leaving[settled:], rises)
        elif weight > 0:
            add_multiple(entries[level, settled:], amount * weight, leaving[settled:])
