"""One benefit, premium or expense of a contract, with the rules for how much it pays and when. Times are in months."""

from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from sojourn.core.arrays import Floats, Indices
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.clocks import Index, LifeClock, Steps, Term
from sojourn.tables.valuation import PaymentKind

Timing = Literal["arrears", "advance", "daily", "at_once", "year_end"]


@dataclass(frozen=True)
class Amount:
    """The part of a payment that is fixed for a life: (`column` × `shares` × `scale` − `less`)⁺ × `net_shares`.

    `column` and the shares are headers, and without them the amount is 1. It is further multiplied by each of the
    steps `by_subscription_age`. `indices` are the rules by which it grows, and `reduced` says whether a paid-up life
    keeps only its share.
    """

    column: str | None = None
    shares: tuple[str, ...] = ()
    scale: float = 1.0
    less: Term = 0.0
    net_shares: tuple[str, ...] = ()
    by_subscription_age: tuple[Steps, ...] = ()
    indices: tuple[Index, ...] = ()
    reduced: bool = False

    @property
    def headers(self) -> list[str]:
        """The columns that it reads."""
        terms = (self.column, *self.shares, self.less, *self.net_shares, *(index.rate for index in self.indices))
        return list(dict.fromkeys(term for term in terms if isinstance(term, str)))


@dataclass(frozen=True)
class CashFlowItem:
    """One benefit, premium or expense. It falls due while a life is in `state`, or when it leaves for one of `to`.

    One payment is `factor` times the life's `amount`, times each of the `schedules` and of the amount's indices. A
    premium's factor is negative. It also grows by `growth` a year from the valuation date.

    An item without `to` pays once in `every` months, between the readings `deferred` and `max_duration` of the clock
    `counted_on`. Its periods count from the end of the deferred period or, with `dated_on`, from the start of that
    other clock. Nothing is due after the item's own `end_age`, in years, or its `max_seniority`.

    For an expense that is a share of the benefits or of the premiums, `share_of` says which. An item that is `pooled`
    stops when the life's pool is used up. One that is paid `in_waiting` is due only on an exit that a waiting period
    excludes.
    """

    label: str
    kind: PaymentKind
    state: str
    amount: Amount
    factor: float
    paid: Timing
    growth: float = 0.0
    to: tuple[str, ...] = ()
    every: int = 1
    deferred: Term = 0.0
    max_duration: Term = inf
    counted_on: LifeClock = LifeClock.DURATION
    dated_on: LifeClock | None = None
    end_age: Term = inf
    max_seniority: Term = inf
    schedules: tuple[Steps, ...] = ()
    share_of: PaymentKind | None = None
    pooled: bool = False
    in_waiting: bool = False

    @property
    def follows_premiums(self) -> bool:
        """Whether it is a premium, or a share of one."""
        return PaymentKind.PREMIUM in (self.kind, self.share_of)

    @property
    def is_annuity(self) -> bool:
        """Whether it is a benefit paid while in a state."""
        return self.kind == PaymentKind.BENEFIT and not self.to

    @property
    def is_instalment(self) -> bool:
        """Whether it falls due on set dates, in arrears or in advance."""
        return self.paid in ("arrears", "advance")

    @property
    def reads_age_on_anniversaries(self) -> bool:
        """Whether it falls due on the policy's anniversaries, with a size that steps by age."""
        by_age = any(steps.clock == LifeClock.AGE for steps in self.schedules)
        return by_age and self.is_instalment and self.dated_on == LifeClock.SENIORITY

    @property
    def clocks(self) -> set[LifeClock]:
        """The clocks on which its dates, its limits or its size depend."""
        clocks = {steps.clock for steps in self.schedules} | {index.clock for index in self.amount.indices}
        if self.is_instalment:
            clocks.add(self.counted_on if self.dated_on is None else self.dated_on)
        limits = {
            self.counted_on: self.deferred != 0 or self.max_duration != inf,
            LifeClock.AGE: self.end_age != inf,
            LifeClock.SENIORITY: self.max_seniority != inf,
        }
        return clocks | {clock for clock, is_limited in limits.items() if is_limited}

    def next_payment(self, periods: Floats) -> Floats:
        """Return when the next payment falls due, once so many periods have run. Both count from the first period.

        At the very end of a period, its payment in arrears has been made, and the next one in advance has not.
        """
        if self.paid == "arrears":
            return np.floor(periods + TIME_TOLERANCE) + 1
        return np.ceil(periods - TIME_TOLERANCE) if self.paid == "advance" else periods

    def settled_at(self, time: Floats, month: Indices) -> Floats:
        """Return when money changes hands for a payment due at `time`, in a month of projection counted from 0."""
        return np.asarray((month // 12 + 1) * 12.0) if self.paid == "year_end" else time

    def month_settled(self, month: Indices) -> Indices:
        """Return the month of projection in which money changes hands, for a payment due in `month`."""
        return month // 12 * 12 + 11 if self.paid == "year_end" else month
