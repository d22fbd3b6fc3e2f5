"""Finds the lives whose own terms are blank or impossible, so that they are named and never valued on a guess."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Floats, Mask
from sojourn.core.graphs import reachable
from sojourn.core.ties import TIME_TOLERANCE
from sojourn.reserving.contract.anniversaries import CALENDAR_DRIFT
from sojourn.reserving.contract.clocks import LifeClock, Term
from sojourn.reserving.contract.items import CashFlowItem
from sojourn.reserving.contract.lives import POLICY_END, LifeTerms
from sojourn.study.sections.contract_terms import HIGHEST_END_AGE, HIGHEST_SHARE, LONGEST_TERM_MONTHS
from sojourn.study.sections.curve import HIGHEST_RATE, LOWEST_RATE


class _Range(NamedTuple):
    """The values that a term may take, both ends included, and the words for them."""

    low: float
    high: float
    words: str
    may_be_date: bool = False


_MONTHS = _Range(0, LONGEST_TERM_MONTHS, f"a number of months from 0 to {LONGEST_TERM_MONTHS:,}")
_BOUNDARY = _MONTHS._replace(may_be_date=True)
_PERIOD = _Range(TIME_TOLERANCE, inf, "a number of months above 0")
_AGE = _Range(1, HIGHEST_END_AGE, f"an age from 1 to {HIGHEST_END_AGE}, or a date", may_be_date=True)
_RATE = _Range(LOWEST_RATE, HIGHEST_RATE, "a yearly rate written as a fraction, such as 0.02")
_NOT_NEGATIVE = _Range(0, inf, "a number, zero or more")
_SHARE_OF_COST = _Range(0, 1, "a share from 0 to 1")
_SHARE_OF_ANNUITY = _Range(0, HIGHEST_SHARE, "a share written as a fraction, such as 0.5")
_LONG_BEFORE_MONTHS = 120


def term_faults(own: LifeTerms, graph: Mapping[str, Sequence[str]]) -> Iterator[tuple[str, Mask]]:
    """Yield each fault as a sentence, with the lives that have it. `graph` gives the exits of each state.

    A term counts only for the lives that can reach a state in which it applies.
    """
    terms = own.terms
    followed = {state: [to for to in graph.get(state, ()) if to in terms.states] for state in terms.states}
    ahead = {state: {state, *reachable(followed, [state])} for state in terms.states}

    def reaching(states: set[str], lives: Mask) -> Mask:
        """Return those of the `lives` that can reach one of the states."""
        sources = [state for state in ahead if ahead[state] & states]
        return lives & own.lives["state"].is_in(sources).to_numpy() if lives.any() else lives

    for term, allowed, states in _column_terms(own):
        if isinstance(term, str):
            yield from ((sentence, reaching(states, lives)) for sentence, lives in _column_faults(own, term, allowed))
    for item in terms.items:
        if item.is_annuity and str in (type(item.deferred), type(item.max_duration)):
            pays_nothing = own.own(item.max_duration) <= own.own(item.deferred)
            yield "its max_duration is not above its deferred period", reaching({item.state}, pays_nothing)
    if own.holds_dates(terms.boundary):
        has_passed = own.until_end_age(terms.boundary) + terms.elapsed < -TIME_TOLERANCE
        is_in_force = own.lives["state"].is_in(terms.active).to_numpy() & (own.optional(POLICY_END, inf) > 0)
        yield f"its renewal date in column '{terms.boundary}' has passed", has_passed & is_in_force
    if any(LifeClock.AGE in item.clocks or item.amount.by_subscription_age for item in terms.items) or (
        terms.end_age != inf and not own.holds_dates(terms.end_age)
    ):
        yield "its age is not known", reaching(set(terms.states), np.isnan(own.lives["age"].cast(float).to_numpy()))


def _column_faults(own: LifeTerms, header: str, allowed: _Range) -> Iterator[tuple[str, Mask]]:
    """Yield the faults of one column, with the lives that have each, in whatever state."""
    holds_dates = own.holds_dates(header)
    values = own.until_end_age(header) if holds_dates else own.own(header)
    yield f"its value in column '{header}' is blank", np.isnan(values)
    if not (holds_dates and allowed.may_be_date):
        is_outside = ~np.isnan(values) if holds_dates else (values < allowed.low) | (values > allowed.high)
        yield f"its value in column '{header}' is not {allowed.words}", is_outside
    if allowed is _AGE or holds_dates:
        sentence = f"its end in column '{header}' comes before its birth or its subscription"
        yield sentence, _is_before_the_policy(own, own.until_end_age(header))


def _is_before_the_policy(own: LifeTerms, months_until_end: Floats) -> Mask:
    """Find the ends that no policy can have, such as 1900-01-01, or a term in years that is given as an age."""
    if not (has_passed := months_until_end < 0).any():
        return has_passed
    age, seniority, duration = (own.lives[name].cast(float).to_numpy() for name in ("age", "seniority", "duration"))
    # Without a date of subscription, seniority is the stay's own duration, and a stay may begin soon after the end.
    is_dated = (seniority > duration + CALENDAR_DRIFT) | (
        own.lives["state"].is_in(own.terms.active).to_numpy() & (seniority > 0)
    )
    margin = np.where(is_dated, CALENDAR_DRIFT, _LONG_BEFORE_MONTHS)
    return np.asarray((months_until_end < -age) | (months_until_end < -seniority - margin))


def _column_terms(own: LifeTerms) -> Iterator[tuple[Term | None, _Range, set[str]]]:
    """Yield every term that may be a column, with its range and the states in which it applies."""
    terms = own.terms
    yield terms.end_age, _AGE, set(terms.states)
    yield terms.boundary, _BOUNDARY, {*terms.active, *(item.state for item in terms.items if item.follows_premiums)}
    for months in terms.waiting.values():
        yield months, _MONTHS, set(terms.active)
    for item in terms.items:
        yield from ((term, allowed, {item.state}) for term, allowed in _item_terms(item))
    if pool := terms.pool:
        # Every annuity's amount bears on the pool, since it is measured in months of the largest.
        amounts = [annuity.amount for annuity in pool.annuities]
        sizes = [term for amount in amounts for term in (amount.column, *amount.shares, amount.less)]
        for term in (pool.size, pool.used, *sizes):
            yield term, _NOT_NEGATIVE, set(terms.claim_states)


def _item_terms(item: CashFlowItem) -> Iterator[tuple[Term, _Range]]:
    amount = item.amount
    yield from ((item.deferred, _MONTHS), (item.end_age, _AGE), (item.max_seniority, _MONTHS))
    yield item.max_duration, _MONTHS if item.follows_premiums else _PERIOD
    yield amount.less, _NOT_NEGATIVE
    yield from ((share, _SHARE_OF_ANNUITY if item.is_annuity else _NOT_NEGATIVE) for share in amount.shares)
    yield from ((share, _SHARE_OF_COST) for share in amount.net_shares)
    yield from ((index.rate, _RATE) for index in amount.indices)
