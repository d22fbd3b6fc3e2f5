"""A contract as a list of cash flow items, and the limits of its cover. Times are in months."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from math import inf

from sojourn.reserving.contract.clocks import Index, Steps, Term
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.tables.valuation import PaymentKind


@dataclass(frozen=True)
class PoolTerms:
    """A lifetime limit on the annuities: its `size` and what is `used` of it, in money or in months.

    A month is one of the life's largest annuity. `annuities` lists them as the contract has them, whatever a shock
    later does to the items. Without `used`, the lives say what they have drawn.
    """

    size: Term
    in_money: bool
    used: Term | None
    annuities: tuple[CashFlowItem, ...]


@dataclass(frozen=True)
class PaidUpTerms:
    """The `state` of paid-up lives, and the share of their benefits that they have `kept`, by seniority on entry.

    With `full_amounts`, the amounts of the lives that are already paid up have still to be reduced.
    """

    state: str
    kept: Steps
    full_amounts: bool


@dataclass(frozen=True)
class ContractTerms:
    """One product's contract: its cash flow items, `items`, and the limits of its cover.

    A life is followed through `states`. In the `active` ones it is covered and not in claim. `waiting` gives the
    waiting period of some exits from an active state. Nothing falls due after `end_age`, in years. Premiums and cover
    stop `boundary` months after the study's valuation date, `valued_on`. A column for either may hold dates instead.

    Lives are valued `elapsed` months after that date. With `anniversaries`, all their clocks are in the calendar's
    months. Otherwise only their seniority is, on the date itself and unless the terms are for `equal_months`. The basis
    may read the lives' `factor_columns`, and their seniority if `seniority_is_factor`.
    """

    items: tuple[CashFlowItem, ...]
    states: tuple[str, ...]
    active: tuple[str, ...] = ()
    waiting: Mapping[str, Term] = field(default_factory=dict)
    end_age: Term = inf
    boundary: Term = inf
    pool: PoolTerms | None = None
    paid_up: PaidUpTerms | None = None
    valued_on: date | None = None
    elapsed: float = 0.0
    anniversaries: bool = False
    equal_months: bool = False
    factor_columns: tuple[str, ...] = ()
    seniority_is_factor: bool = False

    @cached_property
    def amounts(self) -> list[Amount]:
        """The distinct amounts of the items. A value is linear in them, so it is worked out once per unit of each."""
        return list(dict.fromkeys(item.amount for item in self.items))

    @cached_property
    def headers(self) -> list[str]:
        """The columns of the extract that the terms read."""
        pool = (self.pool.size, self.pool.used) if self.pool else ()
        terms = [self.end_age, self.boundary, *self.waiting.values(), *pool]
        for item in (*self.items, *(self.pool.annuities if self.pool else ())):
            terms += [*item.amount.headers, item.deferred, item.max_duration, item.end_age, item.max_seniority]
        return list(dict.fromkeys(term for term in terms if isinstance(term, str)))

    @property
    def claim_states(self) -> tuple[str, ...]:
        """The states that are followed and are not active."""
        return tuple(state for state in self.states if state not in self.active)

    def items_in(self, state: str) -> list[CashFlowItem]:
        """Return the items that fall due in a state, or on leaving it."""
        return [item for item in self.items if item.state == state]

    def ends_with_cover(self, item: CashFlowItem) -> bool:
        """Return whether an item stops when the cover does. Premiums do, even in a claim. A claim's benefits go on."""
        return item.follows_premiums or item.state in self.active

    def claims_only(self) -> "ContractTerms":
        """Return terms that stop following a life once it is active again."""
        return replace(self, states=self.claim_states)

    def benefits_only(self) -> "ContractTerms":
        """Return terms whose premiums and expenses are zero."""
        return self.changed(lambda item: item if item.kind == PaymentKind.BENEFIT else replace(item, factor=0.0))

    def months_later(self, months: float, *, indexed: bool) -> "ContractTerms":
        """Return the terms as a valuation so many months later sees them, with a nearer boundary.

        `indexed` also grows the amounts, for lives whose amounts are still those of the first valuation.
        """
        later = replace(self, elapsed=self.elapsed + months)
        if not indexed:
            return later

        def aged(index: Index) -> Index:
            return replace(index, amounts_age=index.amounts_age + months)

        def grown(item: CashFlowItem) -> CashFlowItem:
            amount = replace(item.amount, indices=tuple(map(aged, item.amount.indices)))
            return replace(item, amount=amount, factor=item.factor * (1 + item.growth) ** (months / 12))

        return later.changed(grown)

    def in_equal_months(self) -> "ContractTerms":
        """Return the terms for lives whose seniority is in months of equal length, and not in the calendar's."""
        return replace(self, equal_months=True)

    def changed(self, change: Callable[[CashFlowItem], CashFlowItem]) -> "ContractTerms":
        """Return terms with `change` applied to every item."""
        return replace(self, items=tuple(map(change, self.items)))
