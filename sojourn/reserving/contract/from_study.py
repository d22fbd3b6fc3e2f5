"""Turns a study's contracts into terms."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import product
from math import inf, prod

from sojourn.core.formulas import factor_effects
from sojourn.core.messages import OR, Message, joined
from sojourn.core.periods import months_between_closings
from sojourn.core.units import convert
from sojourn.reserving.contract.clocks import Index, LifeClock, Steps, Term
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.terms import ContractTerms, PaidUpTerms, PoolTerms
from sojourn.study.schema import Study
from sojourn.study.sections.contract import Annuity, Contract, Every, Expense, LumpSum, Premium
from sojourn.study.sections.contract_terms import Indexation, Schedule
from sojourn.tables.valuation import PaymentKind

_CLOCK_OF_INDEX = {
    "valuation": LifeClock.CALENDAR,
    "subscription": LifeClock.SENIORITY,
    "onset": LifeClock.CLAIM_DURATION,
}
# Each kind of schedule's clock, and the months in one of its units.
_CLOCK_OF_SCHEDULE = {
    "age": (LifeClock.AGE, 12),
    "subscription_age": (LifeClock.AGE, 12),
    "seniority": (LifeClock.SENIORITY, 12),
    "duration": (LifeClock.DURATION, 1),
    "claim_duration": (LifeClock.CLAIM_DURATION, 1),
}


def terms_by_product(study: Study, valued_on: date | None = None) -> dict[str, ContractTerms]:
    """Return the terms of each of the study's products, at its own valuation unless `valued_on` gives another day."""
    valued_on = valued_on or study.valued_on
    effects = (effect for state in study.states.values() for effect in factor_effects(state.factors or "1"))
    seniority_is_factor = any(variable.column == "seniority" for effect in effects for variable in effect)
    return {
        product: replace(
            terms_of(contract, study.product_states[product], valued_on),
            anniversaries=study.data.durations == "anniversaries",
            factor_columns=study.factor_columns,
            seniority_is_factor=seniority_is_factor,
        )
        for product, contract in study.contracts.items()
    }


def payment_labels(study: Study) -> list[str]:
    """Return the names that the contracts' payments have in the cash flows."""
    return [item.label for terms in terms_by_product(study).values() for item in terms.items]


def terms_of(contract: Contract, states: Sequence[str], valued_on: date | None = None) -> ContractTerms:
    """Return the terms of one contract, whose lives are followed through `states`."""
    items = [*_annuities(contract, valued_on), *_lump_sums(contract, valued_on), *_premiums(contract, valued_on)]
    pool = paid_up = None
    if contract.pool:
        in_money, annuities = contract.pool.months is None, tuple(item for item in items if item.pooled)
        size = contract.pool.amount if in_money else contract.pool.months
        pool = PoolTerms(size or 0.0, in_money, contract.pool.used, annuities)
    if contract.paid_up:
        kept = _steps(contract.paid_up.schedule, valued_on)
        paid_up = PaidUpTerms(contract.paid_up.state, kept, contract.paid_up.amounts == "full")
    return ContractTerms(
        items=(*items, *(item for expense in contract.expenses for item in _expense(expense, items, valued_on))),
        states=tuple(states),
        active=tuple(state for state in states if state not in contract.claim_states),
        waiting=contract.waiting,
        end_age=_or_never(contract.end_age),
        boundary=_or_never(contract.boundary),
        pool=pool,
        paid_up=paid_up,
        valued_on=valued_on,
    )


def _annuities(contract: Contract, valued_on: date | None) -> Iterator[CashFlowItem]:
    for annuity in contract.annuities:
        item = CashFlowItem(
            Message("annuity in %(state)s", state=annuity.state),
            PaymentKind.BENEFIT,
            annuity.state,
            Amount(reduced=contract.paid_up is not None),
            1.0,
            annuity.paid,
            every=_months(annuity.every),
            deferred=annuity.deferred,
            max_duration=_or_never(annuity.max_duration),
            counted_on=LifeClock.CLAIM_DURATION if annuity.counted_from == "onset" else LifeClock.DURATION,
            dated_on=LifeClock.SENIORITY if annuity.on_policy_anniversaries else None,
            pooled=contract.pool is not None,
        )
        yield from _sized(item, annuity, annuity.less, valued_on)


def _lump_sums(contract: Contract, valued_on: date | None) -> Iterator[CashFlowItem]:
    for lump_sum in contract.lump_sums:
        state, exits = lump_sum.state, joined(lump_sum.to, OR)
        label = Message("lump sum from %(state)s to %(exits)s", state=state, exits=exits)
        if lump_sum.during_waiting:
            label = Message("refund from %(state)s to %(exits)s in the waiting period", state=state, exits=exits)
        item = CashFlowItem(
            label,
            PaymentKind.BENEFIT,
            lump_sum.state,
            Amount(reduced=contract.paid_up is not None),
            1.0,
            lump_sum.paid,
            to=tuple(dict.fromkeys(lump_sum.to)),
            in_waiting=lump_sum.during_waiting,
        )
        yield from _sized(item, lump_sum, lump_sum.less, valued_on)


def _premiums(contract: Contract, valued_on: date | None) -> Iterator[CashFlowItem]:
    for premium in contract.premiums:
        for state, months in premium.months_due.items():
            item = CashFlowItem(
                Message("premiums"),
                PaymentKind.PREMIUM,
                state,
                Amount(),
                -1.0,
                premium.paid,
                every=_months(premium.every),
                max_duration=months,
                dated_on=LifeClock.SENIORITY,
                max_seniority=_or_never(premium.max_seniority),
            )
            yield from _sized(item, premium, None, valued_on)


def _expense(expense: Expense, others: Sequence[CashFlowItem], valued_on: date | None) -> Iterator[CashFlowItem]:
    """Yield an expense's items. One that is a share of `others` falls due with each of them, and is indexed with it."""
    label, share = Message("expenses"), expense.share or 0.0
    items = [
        replace(
            item,
            label=label,
            kind=PaymentKind.EXPENSE,
            amount=replace(item.amount, net_shares=_headers(share)),
            factor=abs(item.factor) * _number(share),
            share_of=item.kind,
        )
        for item in others
        if expense.of == f"{item.kind}s"
    ]
    amount = expense.amount or 0.0
    items += [
        CashFlowItem(
            label,
            PaymentKind.EXPENSE,
            state,
            Amount(amount if isinstance(amount, str) else None),
            _number(amount),
            "at_once" if expense.to else "daily",
            to=tuple(dict.fromkeys(expense.to)),
            every=_months(expense.every or "month"),
        )
        for state in expense.state
    ]
    return (_scheduled(_indexed(item, expense.indexation_rules), expense.schedule, valued_on) for item in items)


def _sized(
    item: CashFlowItem, payment: Annuity | LumpSum | Premium, less: Term | None, valued_on: date | None
) -> Iterator[CashFlowItem]:
    """Yield `item` with the payment's amount, share, offset, end age, indexation and schedules.

    An offset is taken from what the schedules give, so each of their steps then becomes an item of its own.
    """
    column = payment.amount if isinstance(payment.amount, str) else None
    amount, scale = replace(item.amount, column=column, shares=_headers(payment.share)), _number(payment.amount)
    item = replace(item, amount=amount, end_age=_or_never(payment.end_age))
    item, scale = _indexed(item, payment.indexation_rules), scale * _number(payment.share)
    if not less:
        yield _scheduled(replace(item, factor=item.factor * scale), payment.schedule, valued_on)
        return
    for multiples in product(*(sorted(set(schedule.values.values())) for schedule in payment.schedule)):
        in_step = [
            Schedule(
                by=schedule.by, values={start: float(value == multiple) for start, value in schedule.values.items()}
            )
            for schedule, multiple in zip(payment.schedule, multiples, strict=True)
        ]
        net_amount = replace(item.amount, scale=scale * prod(multiples), less=less)
        yield _scheduled(replace(item, amount=net_amount), in_step, valued_on)


def _indexed(item: CashFlowItem, rules: Iterable[Indexation]) -> CashFlowItem:
    """Return an item that also grows by these rules. Plain growth from the valuation date needs no index."""
    for rule in rules:
        max_rate, max_multiple = (inf if cap is None else cap for cap in (rule.max_rate, rule.max_multiple))
        if not isinstance(rule.rate, str) and rule.start == "valuation" and not rule.steps and max_multiple == inf:
            item = replace(item, growth=(1 + item.growth) * (1 + min(rule.rate, max_rate)) - 1)
        else:
            amounts_age = inf if rule.amount_at == "start" and rule.start != "valuation" else 0.0
            index = Index(rule.rate, _CLOCK_OF_INDEX[rule.start], rule.steps, max_rate, max_multiple, amounts_age)
            item = replace(item, amount=replace(item.amount, indices=(*item.amount.indices, index)))
    return item


def _scheduled(item: CashFlowItem, schedules: Iterable[Schedule], valued_on: date | None) -> CashFlowItem:
    """Return an item that also follows these schedules."""
    for schedule in schedules:
        steps = _steps(schedule, valued_on)
        if schedule.by == "subscription_age":
            amount = replace(item.amount, by_subscription_age=(*item.amount.by_subscription_age, steps))
            item = replace(item, amount=amount)
        else:
            item = replace(item, schedules=(*item.schedules, steps))
    return item


def _steps(schedule: Schedule, valued_on: date | None) -> Steps:
    starts, multiples = zip(*sorted(schedule.values.items()), strict=True)
    if schedule.by != "year":
        clock, months = _CLOCK_OF_SCHEDULE[schedule.by]
        breaks = tuple(float(round(start * months)) if schedule.by == "age" else start * months for start in starts[1:])
        return Steps(clock, breaks, multiples)
    assert valued_on is not None
    # Calendar months, so that a premium due on 1 January falls in its own year.
    new_years = tuple(months_between_closings(valued_on, date(int(year) - 1, 12, 31)) for year in starts[1:])
    return Steps(LifeClock.CALENDAR, new_years, multiples)


def _headers(term: Term) -> tuple[str, ...]:
    """Return the term's column, if it is one."""
    return (term,) if isinstance(term, str) else ()


def _number(term: Term) -> float:
    """Return the term's number, or 1 if it is a column."""
    return 1.0 if isinstance(term, str) else term


def _or_never(limit: Term | None) -> Term:
    return inf if limit is None else limit


def _months(every: Every) -> int:
    return round(convert(1, every, "month"))
