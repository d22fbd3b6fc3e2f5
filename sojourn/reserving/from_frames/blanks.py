"""Decides which lives may leave a clock blank: those whose value does not depend on it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from sojourn.core.errors import InputError
from sojourn.core.graphs import reachable
from sojourn.experience.state_table import BORN, Basis, StateTable
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import CLAIM_DURATION, PAID_UP_SENIORITY, POOL_USED
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.from_frames.life_clocks import CLOCK_COLUMNS, column_given
from sojourn.reserving.valuation.life_columns import PUBLISHED


@dataclass(frozen=True)
class _Situation:
    """A life's product and present `state`, and so all that can happen to it."""

    terms: ContractTerms
    state: str
    basis: Basis

    @property
    def graph(self) -> dict[str, list[str]]:
        return {
            state: [to for to in table.exits if to in self.terms.states] for (_, state), table in self.basis.items()
        }

    @property
    def ahead(self) -> set[str]:
        return {self.state, *reachable(self.graph, [self.state])}

    def tables(self, states: set[str]) -> list[StateTable]:
        return [table for (_, state), table in self.basis.items() if state in states]

    def items(self, states: set[str]) -> list[CashFlowItem]:
        return [item for item in self.terms.items if item.state in states]

    def reads_age(self) -> bool:
        """Whether the rates do. The valuation itself names the lives whose contract does."""
        return any(
            table.clock == "age" or table.entry_ages is not None or BORN in (axis.column for axis in table.life_axes)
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

    def reads_seniority(self) -> bool:
        return self.turns_on_seniority() or any(LifeClock.SENIORITY in item.clocks for item in self.items(self.ahead))

    def turns_on_seniority(self) -> bool:
        """Whether seniority sets more than the day of the month on which something falls due."""
        has_rules = bool(self.terms.waiting or self.terms.paid_up) and not self.ahead.isdisjoint(self.terms.active)
        return (
            has_rules
            or any(table.clock == "seniority" for table in self.tables(self.ahead))
            or any(map(_turns_on_seniority, self.items(self.ahead)))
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


def _turns_on_seniority(item: CashFlowItem) -> bool:
    clocks = [*(steps.clock for steps in item.schedules), *(index.clock for index in item.amount.indices)]
    has_long_period = item.is_instalment and item.dated_on == LifeClock.SENIORITY and item.every > 1
    has_limit = item.max_seniority != float("inf")
    return LifeClock.SENIORITY in clocks or has_long_period or has_limit or bool(item.amount.by_subscription_age)


def check_blanks(
    lives: GivenFrame, stays: pl.DataFrame, products: Mapping[str, ContractTerms], basis: Basis
) -> Iterator[str]:
    """Refuse a blank on which a value depends. Yield a warning where the convention of a run stands in for it."""

    def where(is_blank: pl.Series, matters: Callable[[_Situation], bool]) -> pl.Series:
        by_product = [
            (pl.col("product") == product) & pl.col("state").is_in(states)
            for product, terms in (products.items() if is_blank.any() else ())
            if (states := [state for state in terms.states if matters(_Situation(terms, state, basis))])
        ]
        return stays.select(pl.any_horizontal(by_product) & is_blank).to_series() if by_product else is_blank.clear()

    for clock, matters in {
        "age": _Situation.reads_age,
        "duration": _Situation.reads_duration,
        "seniority": _Situation.reads_seniority,
    }.items():
        columns = CLOCK_COLUMNS[clock]
        lives.refuse(
            where(stays[clock].is_null(), matters),
            column_given(lives, columns.date, columns.number),
            f"the value depends on the {clock}, which is not given. Give {columns}.",
        )
    everyone = pl.repeat(True, stays.height, eager=True)

    def unsaid(clock: str) -> pl.Series:
        if clock not in stays:
            return everyone
        # In a run's own column, a blank is no gap: the run found from the life's past that it has no such clock.
        return ~everyone if PUBLISHED[clock] in lives else stays[clock].is_null()

    if (unknown := where(unsaid(POOL_USED), _Situation.may_have_drawn)).any():
        raise InputError(
            f"{lives.place(unknown)}: what has been drawn from the pool is not given. Give the pool's key 'used', or "
            "the column 'pool_used_months', with 0 where nothing has."
        )

    columns = CLOCK_COLUMNS["seniority"]
    column = column_given(lives, columns.date, columns.number)
    if (guessed := where(lives.frame[column].is_null() if column else everyone, _Situation.turns_on_seniority)).any():
        yield f"{lives.place(guessed)}: the policy is taken to have begun with the present stay. Give {columns}."
    if (guessed := where(unsaid(CLAIM_DURATION), _Situation.may_follow_another_claim_state)).any():
        columns = CLOCK_COLUMNS[CLAIM_DURATION]
        yield f"{lives.place(guessed)}: the claim is taken to have begun with the present stay. Give {columns}."
    if (guessed := where(unsaid(PAID_UP_SENIORITY), _Situation.may_be_reduced)).any():
        yield f"{lives.place(guessed)}: the life is taken not to be paid up. Give 'paid_up_seniority_months'."
