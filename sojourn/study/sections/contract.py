"""The `contract` and `products` sections: what is paid and received, and when."""

from collections.abc import Iterable
from math import inf
from typing import Literal

from pydantic import Field, model_validator

from sojourn.study.sections.contract_terms import (
    HIGHEST_SHARE,
    AgeTerm,
    BoundaryTerm,
    Indexation,
    IndexationTerm,
    MonthsTerm,
    PeriodTerm,
    Schedule,
    Schedules,
    ShareTerm,
    rules_of,
)
from sojourn.study.values import Amount, Name, Names, Section

Every = Literal["month", "quarter", "year"]
Paid = Literal["arrears", "advance", "daily"]

_INDEXATION = (
    "Yearly growth of the amount from the valuation date, as a number or a column. Or a rule, or a list of rules that "
    "multiply."
)
_SCHEDULE = "Steps by which the amount is multiplied: one schedule, or a list of them."
_LESS = "An offset, taken from each payment before indexation and down to zero: a number, or a column."
_OWN_END_AGE = "An age after which this alone is no longer due: a number, or a column of ages or dates."


class _Scheduled(Section):
    """What all payments and expenses have in common."""

    schedule: Schedules = Field((), description=_SCHEDULE)

    @property
    def indexation_rules(self) -> tuple[Indexation, ...]:
        """The rules by which the amount grows."""
        raise NotImplementedError

    @property
    def reads_onset(self) -> bool:
        """Whether the amount depends on the time since the claim's onset."""
        by_schedule = any(schedule.by == "claim_duration" for schedule in self.schedule)
        return by_schedule or any(rule.start == "onset" for rule in self.indexation_rules)


class _Payment(_Scheduled):
    """What annuities, lump sums and premiums have in common."""

    indexation: IndexationTerm = Field(0, description=_INDEXATION)
    end_age: AgeTerm | None = Field(None, description=_OWN_END_AGE)

    @property
    def indexation_rules(self) -> tuple[Indexation, ...]:
        return rules_of(self.indexation)


class Annuity(_Payment):
    state: Name = Field(description="The state in which it is paid.")
    amount: Amount = Field(description="For each period: a number, or a column of the extract.")
    every: Every = Field("month", description="The period.")
    paid: Paid = Field("arrears", description="At the end of each period of duration, at its start, or pro rata.")
    deferred: MonthsTerm = Field(
        0, description="Months of duration before the first period begins: a number, or a column."
    )
    max_duration: PeriodTerm | None = Field(
        None, description="The last month of duration that is paid: a number, or a column."
    )
    counted_from: Literal["entry", "onset"] = Field(
        "entry",
        description="Where duration counts from, for `deferred`, `max_duration` and the dates of payment: the entry "
        "into this state, or the claim's onset in any claim state.",
    )
    on_policy_anniversaries: bool = Field(
        False,
        description="The periods count from subscription, as the premiums' do, and not from the end of `deferred`.",
    )
    share: ShareTerm = Field(
        1, description="The part of the amount that is paid, such as 0.5 for a partial claim: a number, or a column."
    )
    less: Amount | None = Field(None, description=_LESS)

    @model_validator(mode="after")
    def _pays_something(self) -> "Annuity":
        deferred, last = self.deferred, self.max_duration
        if isinstance(last, int | float) and isinstance(deferred, int | float) and last <= deferred:
            raise ValueError("max_duration counts from the start of the stay, so it must be above 'deferred'")
        if self.on_policy_anniversaries and self.paid == "daily":
            raise ValueError("an annuity paid daily has no anniversaries; remove on_policy_anniversaries")
        return self

    @property
    def reads_onset(self) -> bool:
        return self.counted_from == "onset" or super().reads_onset


class LumpSum(_Payment):
    state: Name = Field(description="The state that is left.")
    to: Names = Field(min_length=1, description="The exits that are paid.")
    amount: Amount = Field(description="A number, or a column of the extract.")
    paid: Literal["at_once", "year_end"] = Field(
        "at_once", description="On the transition, or at the end of the year of projection in which it falls."
    )
    share: ShareTerm = Field(1, description="The multiple of the amount that is paid: a number, or a column.")
    less: Amount | None = Field(None, description=_LESS)
    during_waiting: bool = Field(
        False, description="It is paid only on the exits that `waiting` excludes, as a refund of premiums is."
    )


class Premium(_Payment):
    state: Names = Field(min_length=1, description="The states in which it is due. It is waived in the others.")
    amount: Amount = Field(description="For each period: a number, or a column of the extract.")
    every: Every = Field("month", description="The period, counted from subscription.")
    paid: Paid = Field("advance", description="At the start of each period, at its end, or pro rata.")
    share: ShareTerm = Field(
        1, description="Multiplies the amount, for a premium that is a rate on the benefit: a number, or a column."
    )
    waived_after: dict[Name, MonthsTerm] = Field(
        {}, description="Other states, where it is due for so many months: a number, or a column."
    )
    max_seniority: MonthsTerm | None = Field(
        None, description="The months after subscription at which it stops, while cover goes on: a number, or a column."
    )

    @property
    def months_due(self) -> dict[str, float | str]:
        """For how many months of a stay it is due, in each state that it names."""
        return {**dict.fromkeys(self.state, inf), **self.waived_after}


class Expense(_Scheduled):
    """A running cost in some states, a cost on a transition, or a share of the premiums or the benefits."""

    state: Names = Field((), description="The states in which it is incurred.")
    to: Names = Field((), description="Makes it a single cost, on these exits.")
    amount: Amount | None = Field(None, description="For each period or transition: a number, or a column.")
    every: Every | None = Field(None, description="The period of a running cost, which accrues by the day.")
    share: ShareTerm | None = Field(
        None, description="In place of an amount: a share, up to 1, of what `of` names. A number, or a column."
    )
    of: Literal["premiums", "benefits"] | None = Field(None, description="What the share applies to.")
    inflation: IndexationTerm = Field(0, description="Growth on top of any indexation, written as an indexation is.")

    @property
    def indexation_rules(self) -> tuple[Indexation, ...]:
        return rules_of(self.inflation)

    @model_validator(mode="after")
    def _has_one_form(self) -> "Expense":
        keys_set = {
            key for key in ("state", "to", "amount", "every", "share", "of") if getattr(self, key) not in (None, ())
        }
        if keys_set not in ({"share", "of"}, {"state", "amount", "every"}, {"state", "amount", "to"}):
            raise ValueError("give state, amount and every; or state, to and amount; or share and of")
        if isinstance(self.share, float) and self.share > 1:
            raise ValueError("a share is at most 1; write 8% as 0.08")
        return self


class Pool(Section):
    """The most that the annuities pay to one life, over all its states and claims. It is indexed as they are."""

    months: MonthsTerm | None = Field(
        None, description="Its size in months of the life's largest annuity: a number, or a column."
    )
    amount: Amount | None = Field(None, description="In place of `months`, its size in money: a number, or a column.")
    used: Amount | None = Field(
        None,
        description="What has been drawn by the valuation date, in the unit of the size: a number, or a column. "
        "Default: what the contract owed on the life's stays in the extract.",
    )

    @model_validator(mode="after")
    def _has_one_size(self) -> "Pool":
        if (self.months is None) == (self.amount is None):
            raise ValueError("give either 'months' or 'amount'")
        return self


class PaidUp(Section):
    """Cover that goes on with reduced benefits once the life has stopped paying."""

    state: Name = Field(description="The active state of the lives that are paid up.")
    values: dict[float, float] = Field(
        description="The share of the benefits that is kept, from each number of years of seniority on, such as "
        "{0: 0, 8: 0.25, 15: 0.5}. It is fixed on entering the state. At 0 the contract ends."
    )
    amounts: Literal["full", "reduced"] = Field(
        description="Whether the extract gives the full benefits of the lives that are already paid up, or those that "
        "they keep."
    )

    @model_validator(mode="after")
    def _are_shares(self) -> "PaidUp":
        if min(self.values, default=1) != 0 or not all(0 <= share <= HIGHEST_SHARE for share in self.values.values()):
            raise ValueError("'values' starts at seniority 0, and gives shares as fractions, such as 0.25")
        return self

    @property
    def schedule(self) -> Schedule:
        """The share that is kept, by the seniority on becoming paid up."""
        return Schedule(by="seniority", values=self.values)


class Contract(Section):
    annuities: tuple[Annuity, ...] = Field((), description="Benefits paid while in a state.")
    lump_sums: tuple[LumpSum, ...] = Field((), description="Benefits paid on a transition.")
    premiums: tuple[Premium, ...] = Field((), description="Premiums still to be received.")
    expenses: tuple[Expense, ...] = Field((), description="The insurer's costs.")
    waiting: dict[Name, MonthsTerm] = Field(
        {},
        description="By exit from an active state: the months after subscription in which it is not covered. A number, "
        "or a column.",
    )
    end_age: AgeTerm | None = Field(
        None, description="Nothing falls due after this age: a number, or a column of ages or dates."
    )
    boundary: BoundaryTerm | None = Field(
        None,
        description="Months after the valuation at which premiums and cover end, while running claims go on: a number, "
        "or a column of months or of renewal dates.",
    )
    pool: Pool | None = Field(None, description="A lifetime limit on the annuities.")
    paid_up: PaidUp | None = Field(None, description="The benefits that a life keeps when it stops paying.")

    @property
    def payments(self) -> tuple[Annuity | LumpSum | Premium, ...]:
        """The annuities, the lump sums and the premiums."""
        return (*self.annuities, *self.lump_sums, *self.premiums)

    @property
    def benefits(self) -> tuple[Annuity | LumpSum, ...]:
        """The annuities and the lump sums."""
        return (*self.annuities, *self.lump_sums)

    @property
    def claim_states(self) -> set[str]:
        """The states in which an annuity is paid."""
        return {annuity.state for annuity in self.annuities}

    @property
    def states(self) -> set[str]:
        """The states in which something falls due, and that of the paid-up lives."""
        return (
            self.claim_states
            | {lump_sum.state for lump_sum in self.lump_sums}
            | {state for premium in self.premiums for state in premium.months_due}
            | {state for expense in self.expenses for state in expense.state}
            | ({self.paid_up.state} if self.paid_up else set())
        )

    @property
    def columns(self) -> set[str]:
        """The columns of the extract that hold the payments' amounts."""
        return _headers([*(payment.amount for payment in self.payments), *(cost.amount for cost in self.expenses)])

    @property
    def money_columns(self) -> set[str]:
        """The columns of the extract that hold money: the amounts, their offsets, and a pool that is an amount."""
        pool = (self.pool.amount, self.pool.used) if self.pool and self.pool.amount is not None else ()
        return self.columns | _headers([*(benefit.less for benefit in self.benefits), *pool])

    @property
    def time_columns(self) -> set[str]:
        """The columns of the extract that say when something ends. They may hold numbers or dates."""
        return _headers([self.end_age, self.boundary, *(payment.end_age for payment in self.payments)])

    @property
    def term_columns(self) -> set[str]:
        """The columns of the extract that hold any other term than a payment's amount."""
        return self.time_columns | _headers(
            [
                *self.waiting.values(),
                *(payment.share for payment in self.payments),
                *(rule.rate for item in (*self.payments, *self.expenses) for rule in item.indexation_rules),
                *(benefit.less for benefit in self.benefits),
                *(term for annuity in self.annuities for term in (annuity.deferred, annuity.max_duration)),
                *(
                    term
                    for premium in self.premiums
                    for term in (premium.max_seniority, *premium.waived_after.values())
                ),
                *(expense.share for expense in self.expenses),
                *((self.pool.months, self.pool.amount, self.pool.used) if self.pool else ()),
            ]
        )

    @property
    def schedules(self) -> list[Schedule]:
        """The schedules of all the payments and expenses."""
        items: tuple[Annuity | LumpSum | Premium | Expense, ...] = (*self.payments, *self.expenses)
        return [schedule for item in items for schedule in item.schedule]

    @property
    def needs_age(self) -> bool:
        """Whether anything depends on the life's age."""
        end_ages = [self.end_age, *(payment.end_age for payment in self.payments)]
        by_age = any(schedule.by in ("age", "subscription_age") for schedule in self.schedules)
        return by_age or any(end_age is not None for end_age in end_ages)


def _headers(terms: Iterable[float | str | None]) -> set[str]:
    return {term for term in terms if isinstance(term, str)}


class Products(Section):
    column: Name = Field(description="The column of the extract that names each life's product.")
    contracts: dict[Name, Contract] = Field(min_length=1, description="The contract of each value of that column.")
