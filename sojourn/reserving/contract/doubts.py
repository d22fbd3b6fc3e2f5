"""Finds the terms that are possible, but are far more likely to be written in the wrong unit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sojourn.core.arrays import Mask
from sojourn.core.messages import Message
from sojourn.core.text import quoted
from sojourn.reserving.contract.clocks import Term
from sojourn.reserving.contract.lives import LifeTerms
from sojourn.study.sections.contract import Annuity, Contract
from sojourn.study.sections.contract_terms import HIGHEST_SHARE

_LONGEST_DEFERRED_MONTHS = 36
_LONGEST_WAITING_MONTHS = 120


class DoubtfulTerm(NamedTuple):
    """A `term` under some `key`, which applies in `states` and is doubtful above a `limit`."""

    key: str
    term: Term
    states: frozenset[str]
    limit: float
    is_period: bool = True

    @property
    def doubt(self) -> Message:
        """What is wrong with it."""
        name = f"{self.key}: {self.term if isinstance(self.term, str) else format(self.term, 'g')}"
        if self.is_period:
            return Message("%(term)s looks like days, and is read as months", term=quoted(name))
        return Message("%(term)s looks like a percentage, and is read as a multiple", term=quoted(name))

    def concerns(self, own: LifeTerms) -> Mask:
        """Find the lives whose own value is above the limit."""
        return np.asarray(own.own(self.term) > self.limit)


def doubtful_terms(contract: Contract, active: tuple[str, ...]) -> list[DoubtfulTerm]:
    """Return the numbers that are doubtful, and the columns that may be. `active` names the active states."""
    return [
        one for one in dict.fromkeys(_limited(contract, active)) if isinstance(one.term, str) or one.term > one.limit
    ]


def _limited(contract: Contract, active: tuple[str, ...]) -> Iterator[DoubtfulTerm]:
    for months in contract.waiting.values():
        yield DoubtfulTerm("waiting", months, frozenset(active), _LONGEST_WAITING_MONTHS)
    for premium in contract.premiums:
        for state, months in premium.waived_after.items():
            yield DoubtfulTerm("waived_after", months, frozenset([state]), _LONGEST_DEFERRED_MONTHS)
    for annuity in contract.annuities:
        states = frozenset([annuity.state])
        if not any(_is_later_step(annuity, other) for other in contract.annuities):
            yield DoubtfulTerm("deferred", annuity.deferred, states, _LONGEST_DEFERRED_MONTHS)
        # With an amount of 1, the multiples are the money. A column of shares has a fault of its own.
        if annuity.amount != 1:
            if not isinstance(annuity.share, str):
                yield DoubtfulTerm("share", annuity.share, states, HIGHEST_SHARE, is_period=False)
            for schedule in annuity.schedule:
                yield DoubtfulTerm("schedule", max(schedule.values.values()), states, HIGHEST_SHARE, is_period=False)


def _is_later_step(annuity: Annuity, other: Annuity) -> bool:
    """Return whether an annuity takes over from another or adds to it, so that it may well begin late."""
    if other.max_duration == annuity.deferred:
        return True
    if isinstance(annuity.deferred, str) or isinstance(other.deferred, str):
        return False
    return other.state == annuity.state and other.deferred < annuity.deferred
