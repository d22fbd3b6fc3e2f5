"""Tells on which of its clocks a life's value depends, from its product and its present state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

import polars as pl

from sojourn.core.graphs import reachable
from sojourn.experience.effects import running_effects
from sojourn.experience.state_table import Basis, StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.pack_effects import has_effects_by_age


@dataclass(frozen=True)
class Situation:
    """A life's product and present `state`, and so all that can happen to it."""

    terms: ContractTerms
    state: str
    basis: Basis

    @cached_property
    def graph(self) -> dict[str, list[str]]:
        return {
            state: [to for to in table.exits if to in self.terms.states] for (_, state), table in self.basis.items()
        }

    @cached_property
    def ahead(self) -> set[str]:
        """The present state, and the valued states that can follow it."""
        return {self.state, *reachable(self.graph, [self.state])}

    def can_reach(self, states: frozenset[str]) -> bool:
        return not self.ahead.isdisjoint(states)

    def tables(self, states: set[str]) -> list[StateTable]:
        return [table for (_, state), table in self.basis.items() if state in states]

    def items(self, states: set[str]) -> list[CashFlowItem]:
        return [item for item in self.terms.items if item.state in states]

    def reads_age(self) -> bool:
        """Whether the rates do. The valuation itself names the lives whose contract does."""
        return any(
            table.clock == "age" or table.entry_ages is not None or table.is_generational or has_effects_by_age(table)
            for table in self.tables(self.ahead)
        )

    def reads_duration(self) -> bool:
        paid_up = self.terms.paid_up
        return (
            self.state in self.terms.claim_states
            or (paid_up is not None and paid_up.full_amounts and self.state == paid_up.state)
            or any(table.clock == "duration" or table.seen_from for table in self.tables({self.state}))
            or any(LifeClock.DURATION in item.clocks for item in self.items({self.state}))
        )

    def turns_on_duration(self) -> bool:
        """Whether the time in the present state sets more than the day of the month on which something falls due."""
        by_rates = any(rates_follow_entry(table) or table.seen_from for table in self.tables({self.state}))
        return by_rates or any(_turns_on(item, LifeClock.DURATION) for item in self.items({self.state}))

    def turns_on_time_in_claim(self) -> bool:
        """Whether the life is in claim, and it matters for how long it has been."""
        from_onset = any(_turns_on(item, LifeClock.CLAIM_DURATION) for item in self.items(self.ahead))
        matters = self.turns_on_duration() or from_onset or self.may_have_drawn()
        return self.state in self.terms.claim_states and matters

    def reads_seniority(self) -> bool:
        return self.turns_on_seniority() or any(LifeClock.SENIORITY in item.clocks for item in self.items(self.ahead))

    def turns_on_seniority(self) -> bool:
        """Whether seniority sets more than the day of the month on which something falls due."""
        has_rules = bool(self.terms.waiting or self.terms.paid_up) and not self.ahead.isdisjoint(self.terms.active)
        return (
            has_rules
            or any(map(rates_follow_seniority, self.tables(self.ahead)))
            or any(_turns_on(item, LifeClock.SENIORITY) for item in self.items(self.ahead))
        )

    def may_follow_another_claim_state(self) -> bool:
        """Whether the claim may have begun in another state, and a payment counts from its onset."""
        claims = self.terms.claim_states
        follows = self.state in claims and any(self.state in self.graph.get(state, ()) for state in claims)
        return follows and any(LifeClock.CLAIM_DURATION in item.clocks for item in self.items(self.ahead))

    def may_be_reduced(self) -> bool:
        paid_up = self.terms.paid_up
        return paid_up is not None and paid_up.full_amounts and self.state in reachable(self.graph, [paid_up.state])

    def may_have_drawn(self) -> bool:
        """Whether only the lives can say what they have drawn from a pool."""
        was_in_claim = self.state in {*self.terms.claim_states, *reachable(self.graph, self.terms.claim_states)}
        return self.terms.pool is not None and self.terms.pool.used is None and was_in_claim


def lives_where(matters: Callable[[Situation], bool], products: Mapping[str, ContractTerms], basis: Basis) -> pl.Expr:
    """Select the lives whose situation passes a test."""
    by_product = [
        (pl.col("product") == product) & pl.col("state").is_in(states)
        for product, terms in products.items()
        if (states := [state for state in terms.states if matters(Situation(terms, state, basis))])
    ]
    return pl.any_horizontal(False, *by_product)


def rates_follow_entry(table: StateTable) -> bool:
    """Return whether a table's rates depend on when the stay began: by its duration, or by the age at entry."""
    return table.clock == "duration" or (table.clock == "age" and table.entry_ages is not None)


def rates_follow_seniority(table: StateTable) -> bool:
    """Return whether a table's rates depend on the time since subscription: by its clock, or by an effect."""
    return table.clock == "seniority" or bool(running_effects(table.effects, "seniority"))


def _turns_on(item: CashFlowItem, clock: LifeClock) -> bool:
    """Return whether a clock sets more of an item than the day of the month on which it falls due."""
    clocks = [*(steps.clock for steps in item.schedules), *(index.clock for index in item.amount.indices)]
    if item.is_instalment and item.every > 1:
        clocks.append(item.counted_on if item.dated_on is None else item.dated_on)
    if item.deferred != 0 or item.max_duration != inf:
        clocks.append(item.counted_on)
    if item.max_seniority != inf or item.amount.by_subscription_age:
        clocks.append(LifeClock.SENIORITY)
    return clock in clocks
