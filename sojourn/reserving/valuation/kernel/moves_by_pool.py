"""Does what `value_of_move` and `spread_move` of memory.py do for a present stay, for a later one.

All its pool levels are taken at once, since an exit in one month finds the same drawn from each. Its claim has lasted
whole months, so only the pool is read between levels.
"""

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiler import compiled, inlined
from sojourn.reserving.valuation.kernel.layout import Record
from sojourn.reserving.valuation.kernel.loops import (
    add_multiple,
    add_weighted_multiple,
    dot,
    fill,
    total_of,
    weighted_dot,
)
from sojourn.reserving.valuation.kernel.memory import level_of_claim, months_until_level_settles


@compiled
def add_values_of_move(
    settings: Record,
    rises: Floats,
    leaving: Floats,
    values: Floats,
    first: int,
    claim: int,
    runs: int,
    drawn: Floats,
    by_pool: Floats,
    room: Floats,
) -> None:
    """Add Σᵤ leaving(u) × values(level at u, first + u) to each pool level of `by_pool`. `room` is at least as long."""
    settled = months_until_level_settles(settings, leaving.size, float(claim), runs, by_pool.size - 1.0, drawn)
    when_empty = 0.0
    for month in range(settled):
        level, rise = level_of_claim(settings, rises, claim + runs * month)
        if drawn[month] >= by_pool.size - 1:
            when_empty += leaving[month] * rise * values[level, first + month]
        elif leaving[month] != 0:
            add_values_after_draw(by_pool, leaving[month] * rise, values[level:, first + month], drawn[month])
    for pool in range(by_pool.size):
        by_pool[pool] += when_empty
    if settled < leaving.size:
        level, rise = level_of_claim(settings, rises, claim + runs * settled)
        for left in range(_levels_left(by_pool, drawn[settled])):
            tail, ahead = leaving[settled:], values[level + left, first + settled :]
            room[left] = weighted_dot(tail, rises, ahead) if runs else dot(tail, ahead)
        add_values_after_draw(by_pool, rise, room, drawn[settled])


@compiled
def add_entries_of_move(
    settings: Record,
    rises: Floats,
    leaving: Floats,
    entries: Floats,
    first: int,
    claim: int,
    runs: int,
    drawn: Floats,
    by_pool: Floats,
    room: Floats,
) -> None:
    """Add the amounts `by_pool` × leaving(u) to `entries`, at the levels and months that `add_values_of_move` reads."""
    levels, total = 0, 0.0
    for pool in range(by_pool.size):
        if by_pool[pool] != 0:
            levels, total = pool + 1, total + by_pool[pool]
    if levels == 0:
        return
    amounts = by_pool[:levels]
    settled = months_until_level_settles(settings, leaving.size, float(claim), runs, levels - 1.0, drawn)
    for month in range(settled):
        level, rise = level_of_claim(settings, rises, claim + runs * month)
        if drawn[month] >= levels - 1:
            entries[level, first + month] += leaving[month] * rise * total
        elif leaving[month] != 0:
            add_entries_after_draw(amounts, leaving[month] * rise, entries[level:, first + month], drawn[month])
    if settled < leaving.size:
        level, rise = level_of_claim(settings, rises, claim + runs * settled)
        by_left = room[: _levels_left(amounts, drawn[settled])]
        fill(by_left, 0.0)
        add_entries_after_draw(amounts, rise, by_left, drawn[settled])
        for left in range(by_left.size):
            tail, ahead = leaving[settled:], entries[level + left, first + settled :]
            if by_left[left] != 0 and runs:
                add_weighted_multiple(ahead, by_left[left], tail, rises)
            elif by_left[left] != 0:
                add_multiple(ahead, by_left[left], tail)


@inlined
def _levels_left(by_pool: Floats, drawn: float) -> int:
    """Return how many levels these pools can be read at after a draw, the empty one included."""
    return max(by_pool.size - int(drawn), 1)


@inlined
def add_values_after_draw(by_pool: Floats, weight: float, by_left: Floats, drawn: float) -> None:
    """Add to each pool's value `weight` times the value of what a draw leaves of it, read between two levels."""
    levels = _levels_left(by_pool, drawn)
    emptied, after = by_pool[: by_pool.size - levels + 1], by_pool[by_pool.size - levels + 1 :]
    lower, upper, to_lower = by_left[0], by_left[1:], weight * (drawn - int(drawn))
    for pool in range(emptied.size):
        emptied[pool] += weight * lower
    for pool in range(after.size):
        value = upper[pool]
        after[pool] += to_lower * lower + (weight - to_lower) * value
        lower = value


@inlined
def add_entries_after_draw(by_pool: Floats, weight: float, by_left: Floats, drawn: float) -> None:
    """Add `weight` times each pool's amount to `by_left`, at the levels that `add_values_after_draw` reads."""
    levels = _levels_left(by_pool, drawn)
    emptied, after = by_pool[: by_pool.size - levels + 1], by_pool[by_pool.size - levels + 1 :]
    from_below, to_lower = weight * total_of(emptied), weight * (drawn - int(drawn))
    for left in range(after.size):
        amount = after[left]
        by_left[left] += from_below + to_lower * amount
        from_below = (weight - to_lower) * amount
    by_left[after.size] += from_below
