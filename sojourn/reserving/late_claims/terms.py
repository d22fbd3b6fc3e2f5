"""A contract's terms as late claims read them, on the columns of known claims that began at other dates."""

from collections.abc import Collection
from dataclasses import replace
from math import inf

import numpy as np
import polars as pl

from sojourn.core.arrays import Floats
from sojourn.reserving.contract.clocks import LifeClock
from sojourn.reserving.contract.end_ages import ages_at_dates
from sojourn.reserving.contract.items import Amount, CashFlowItem
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.study.sections.contract_terms import LONGEST_TERM_MONTHS
from sojourn.tables.covariates import covariate_name
from sojourn.tables.valuation import PaymentKind

_BOUNDARY = "_boundary"


def lump_sums_on_onset(terms: ContractTerms, onset_states: Collection[str]) -> list[CashFlowItem]:
    """Return the items that fall due when an active life enters one of these states."""
    on_leaving = (item for item in terms.items if item.state in terms.active and not item.in_waiting)
    return [item for item in on_leaving if any(to in onset_states for to in item.to)]


def onset_states_under(terms: ContractTerms, onset_states: Collection[str]) -> list[str]:
    """Return those of the study's states of onset for which a product pays an annuity or a lump sum."""
    return [
        state
        for state in onset_states
        if state in terms.claim_states
        or any(item.kind == PaymentKind.BENEFIT for item in lump_sums_on_onset(terms, [state]))
    ]


def read_by_claims(terms: ContractTerms, onset_states: Collection[str]) -> ContractTerms:
    """Return only the terms on which a claim's value depends, from its onset to its recovery."""
    items = [item for item in terms.items if item.state in terms.claim_states]
    boundary = terms.boundary if any(item.follows_premiums for item in items) else inf
    return replace(terms, items=(*items, *lump_sums_on_onset(terms, onset_states)), waiting={}, boundary=boundary)


def late_terms(terms: ContractTerms) -> ContractTerms:
    """Return the terms that read the columns of `at_onset`, in place of those that hold a known claim's own past."""
    pool = terms.pool and replace(terms.pool, used=None)
    rebased = {amount: _rebased(amount, number) for number, amount in _grown_since_onset(terms)}
    terms = terms.changed(lambda item: replace(item, amount=rebased.get(item.amount, item.amount)))
    return replace(terms, pool=pool, boundary=_BOUNDARY if isinstance(terms.boundary, str) else terms.boundary)


def at_onset(known: LifeTerms) -> list[pl.Series]:
    """Return the columns that `late_terms` reads, for known claims whose clocks are those of the valuation date.

    An end given as a date becomes an age, to the nearest month. Amounts lose their growth since the claim's onset.
    """
    terms, columns = known.terms, dict[str, Floats]()
    for end_age in {terms.end_age, *(item.end_age for item in terms.items)}:
        if known.holds_dates(end_age):
            columns[str(end_age)] = ages_at_dates(known, str(end_age))
    if isinstance(terms.boundary, str):
        columns[_BOUNDARY] = np.minimum(known.cover_end.round(), LONGEST_TERM_MONTHS)
    for number, amount in _grown_since_onset(terms):
        since_onset = tuple(index for index in amount.indices if index.clock == LifeClock.CLAIM_DURATION)
        level, rebased = known.index_of_amount(replace(amount, indices=since_onset)), _rebased(amount, number)
        columns[str(rebased.column)] = known.own(str(amount.column)) / level
        if amount.less:
            columns[str(rebased.less)] = known.own(amount.less) / level
    return [pl.Series(covariate_name(header), values, nan_to_null=True) for header, values in columns.items()]


def _grown_since_onset(terms: ContractTerms) -> list[tuple[int, Amount]]:
    """Return the amounts whose columns hold each known claim's growth since its onset, with their positions."""
    return [
        (number, amount)
        for number, amount in enumerate(terms.amounts)
        if amount.column
        and any(index.clock == LifeClock.CLAIM_DURATION and index.amounts_age < inf for index in amount.indices)
    ]


def _rebased(amount: Amount, number: int) -> Amount:
    indices = tuple(
        replace(index, amounts_age=inf) if index.clock == LifeClock.CLAIM_DURATION else index
        for index in amount.indices
    )
    less = f"_offset_at_onset_{number}" if amount.less else 0.0
    return replace(amount, column=f"_amount_at_onset_{number}", less=less, indices=indices)
