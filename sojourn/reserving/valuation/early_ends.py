"""Finds the open stays that subscribed after an end age which the contract gives as a number, such as 6.5 for 65.

contract/faults.py does so for a column, where the end is the life's own. A number is a whole product's, so some lives
may rightly have joined after it. It is in doubt only if most did.
"""

from collections.abc import Iterator
from functools import partial
from math import inf
from typing import NamedTuple

import polars as pl

from sojourn.core.messages import Message
from sojourn.core.text import quoted
from sojourn.experience.state_table import Basis
from sojourn.reserving.contract.terms import ContractTerms
from sojourn.reserving.valuation.situation import Situation, lives_where


class EarlyEnd(NamedTuple):
    """An `end_age` of a contract or of a payment, with the `states` in which it applies."""

    end_age: float
    states: frozenset[str]

    @property
    def doubt(self) -> Message:
        """What is wrong with it."""
        term = quoted(f"end_age: {self.end_age:g}")
        return Message("%(term)s had passed when most lives subscribed or were first seen", term=term)


def doubtful_ends(
    stays: pl.DataFrame, product: str, terms: ContractTerms, basis: Basis
) -> Iterator[tuple[EarlyEnd, pl.Series]]:
    """Yield each end that most of the lives to which it applies had passed on subscribing, with those that had."""
    subscribed_at = (stays["age"] - stays["seniority"].fill_null(0)) / 12
    for end in _ends_given_as_numbers(terms):
        if (is_late := (subscribed_at > end.end_age).fill_null(False)).any():
            can_reach = lives_where(partial(Situation.can_reach, states=end.states), {product: terms}, basis)
            applies = stays.with_columns(_applies=can_reach)["_applies"]
            if (is_late & applies).sum() > applies.sum() / 2:
                yield end, is_late & applies


def _ends_given_as_numbers(terms: ContractTerms) -> list[EarlyEnd]:
    states_of = {terms.end_age: set(terms.states)}
    for item in terms.items:
        states_of.setdefault(item.end_age, set()).add(item.state)
    return [
        EarlyEnd(end_age, frozenset(states))
        for end_age, states in states_of.items()
        if not isinstance(end_age, str) and end_age < inf
    ]
