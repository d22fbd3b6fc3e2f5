"""Decides for how many months of a claim's duration the later stays are valued apart. See kernel/memory.py."""

from collections.abc import Mapping
from math import ceil, inf, lcm
from typing import NamedTuple

import numpy as np

from sojourn.core.graphs import reachable
from sojourn.core.units import convert
from sojourn.experience.state_table import StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.valuation.kernel import layout
from sojourn.reserving.valuation.kernel.later_variance import LEVELS_PER_COVARIANCE
from sojourn.reserving.valuation.pack_contract import PackedContract

_CLAIM = LifeClock.CLAIM_DURATION


class ClaimLevels(NamedTuple):
    """The number of `levels`, and the `oldest` claim of the lives that can still change state.

    Beyond the last level, values repeat every `period` months, times the growth of their indices if that `rises`.
    """

    levels: int = 1
    oldest: float = 0.0
    period: int = 1
    rises: bool = False


def claim_levels(
    own: LifeTerms,
    packed: PackedContract,
    tables: Mapping[str, StateTable],
    is_pooled: bool,
    lives: layout.Lives,
    months: int,
) -> ClaimLevels:
    """Return the fewest levels that value these lives' later stays, which are followed for so many `months`."""
    terms, moves = own.terms, dict[str, list[str]]()
    for entry in packed.items:
        if entry.role == layout.MOVE and packed.remembers_claim(entry.door):
            moves.setdefault(entry.item.state, []).append(entry.item.to[0])
    if not moves:
        return ClaimLevels()
    can_move = np.isin(lives.state, [terms.states.index(state) for state in moves])
    oldest = float(lives.times[layout.LIFE_TIMES.index("claim_duration"), can_move].max(initial=0))
    before_last_move = sum(
        table.breaks[-1] * convert(1, table.unit, "month") + 2
        if table.clock == "duration" and state not in reachable(moves, [state])
        else inf
        for state, table in tables.items()
        if state in moves
    )
    longest = ceil(oldest + min(before_last_move, months))

    payments = [entry.item for entry in packed.items if entry.role == layout.PAYMENT]
    # With a pool, what each annuity draws follows the claim too, whether or not it is valued here.
    items = [*payments, *(terms.pool.annuities if terms.pool and is_pooled else ())]
    lasting = [item for item in items if _last_month(own, item) == inf]
    indices = [index for item in payments if item in lasting for index in item.amount.indices if index.clock == _CLAIM]
    dated = (item for item in lasting if item.counted_on == _CLAIM and item.is_instalment and item.dated_on is None)
    period = lcm(*(item.every for item in dated), *(12 for index in indices if index.steps))
    repeats_from = ceil(max((_last_change(own, item) for item in items), default=0))
    # The claims that follow a recovery do not grow with this one's duration, and nothing does beyond a cap.
    may_recover = any(
        entry.role == layout.MOVE and entry.item.state not in terms.active and entry.item.to[0] in terms.active
        for entry in packed.items
    )
    is_regular = not any(may_recover or index.max_multiple < inf for index in indices)
    last = repeats_from + 1 + period
    if period > 1:
        # What repeats must begin and end on levels whose covariances are worked out.
        period = lcm(period, LEVELS_PER_COVARIANCE)
        last = ceil((repeats_from + 1) / LEVELS_PER_COVARIANCE) * LEVELS_PER_COVARIANCE + period
    if is_regular and last <= longest + 1:
        return ClaimLevels(last + 1, oldest, period, rises=bool(indices))
    return ClaimLevels(longest + 3, oldest)


def _last_month(own: LifeTerms, item: CashFlowItem) -> float:
    """Return the claim's duration after which an item pays no life anything."""
    return float(np.nanmax(own.own(item.max_duration), initial=0)) if item.counted_on == _CLAIM else inf


def _last_change(own: LifeTerms, item: CashFlowItem) -> float:
    """Return the claim's duration beyond which only an item's dates and indices still follow it."""
    if (last := _last_month(own, item)) < inf:
        return last
    deferred = float(np.nanmax(own.own(item.deferred), initial=0)) if item.counted_on == _CLAIM else 0.0
    return max([deferred, *(limit for steps in item.schedules if steps.clock == _CLAIM for limit in steps.breaks)])
