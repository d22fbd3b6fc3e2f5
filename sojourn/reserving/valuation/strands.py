"""Splits a contract into strands: sets of items that depend on the same things about a life.

A value is the sum of its items' values. Valued apart, the benefits need not know when the premiums fall due, nor the
premiums what is left of the pool, so far more lives share their work.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, lcm

import numpy as np

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.clocks import LifeClock, Term
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.tables.valuation import PaymentKind


@dataclass(frozen=True)
class Strand:
    """Some of a contract's `items`.

    One strand `tracks_basis`: it also finds what the basis leaves unvalued. One that `has_variance` holds all the
    items, and is valued for their covariances alone.
    """

    items: tuple[CashFlowItem, ...]
    tracks_basis: bool = False
    has_variance: bool = False

    @cached_property
    def amounts(self) -> list[Amount]:
        """The distinct amounts of the items."""
        return list(dict.fromkeys(item.amount for item in self.items))

    @property
    def is_pooled(self) -> bool:
        """Whether any item stops with the pool."""
        return any(item.pooled for item in self.items)

    @property
    def reads_claim(self) -> bool:
        """Whether any item follows the time since the claim's onset."""
        return any(LifeClock.CLAIM_DURATION in item.clocks for item in self.items)


def is_dated_by_policy(item: CashFlowItem) -> bool:
    """Return whether an item falls due on dates that do not move with the life's stays."""
    return item.is_instalment and item.dated_on is not None


def strands_of(terms: ContractTerms, *, variance: bool) -> list[Strand]:
    """Return the strands of the items that can be worth something. A `variance` needs a further one."""
    by_needs: dict[tuple[bool, bool], list[CashFlowItem]] = {(False, False): []}
    for item in terms.items:
        if item.factor and item.state in terms.states:
            needs = (is_dated_by_policy(item), item.pooled or LifeClock.CLAIM_DURATION in item.clocks)
            by_needs.setdefault(needs, []).append(item)
    strands = [Strand(tuple(items), tracks_basis=not any(needs)) for needs, items in by_needs.items()]
    whole = Strand(tuple(item for strand in strands for item in strand.items), has_variance=True)
    return [*strands, whole] if variance and whole.items else strands


def payment_rule(item: CashFlowItem, exit: str | None) -> tuple[CashFlowItem, bool]:
    """Return what items that fall due together have in common, such as a premium and its commission."""
    common = replace(item, label="", kind=PaymentKind.EXPENSE, factor=0.0, share_of=None, to=(exit,) if exit else ())
    return common, item.follows_premiums


def shortened_seniority(
    own: LifeTerms, items: Iterable[CashFlowItem], states: Iterable[str], at_least: float = 0.0
) -> Floats:
    """Return each life's seniority less the whole periods that change nothing for these items and these states' exits.

    Lives that then have the same seniority can share their work. It is not shortened to below `at_least`.
    """
    terms, seniority = own.terms, own.readings[LifeClock.SENIORITY]
    limits: list[Term] = [at_least]
    periods = []
    if not set(states).isdisjoint(terms.active):
        limits += [*terms.waiting.values(), *(terms.paid_up.kept.breaks if terms.paid_up else ())]
    for item in items:
        limits += [item.max_seniority] if item.max_seniority != inf else []
        limits += [limit for steps in item.schedules if steps.clock == LifeClock.SENIORITY for limit in steps.breaks]
        periods += [item.every] if item.is_instalment and item.dated_on == LifeClock.SENIORITY else []
        for index in (index for index in item.amount.indices if index.clock == LifeClock.SENIORITY):
            # An anniversary brings a rise and the day of subscription none, so the two must stay apart.
            limits.append(inf if index.max_multiple < inf else float(index.steps))
            periods += [12] if index.steps else []
    matters_until = np.ceil(
        max(np.nanmax(own.own(limit), initial=0) if isinstance(limit, str) else limit for limit in limits)
    )
    if not periods or matters_until == inf:
        return np.asarray(np.minimum(seniority, matters_until))
    period = lcm(*periods)
    return np.asarray(seniority - np.floor((seniority - matters_until + TIME_TOLERANCE) / period).clip(0) * period)
