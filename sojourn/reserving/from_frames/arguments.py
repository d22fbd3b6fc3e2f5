"""Checks the contract, the date and the curve of a valuation from frames, by the rules of a study."""

import datetime
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from sojourn.core.errors import InputError
from sojourn.experience.state_table import Basis
from sojourn.reserving.from_frames.given import GivenFrame
from sojourn.reserving.valuation.discount import DiscountCurve
from sojourn.reserving.yield_curves.term_structure import LONGEST_MATURITY, SpotRates, TermStructure
from sojourn.study.load import validated
from sojourn.study.schema import Study
from sojourn.study.sections.curve import HIGHEST_RATE, LOWEST_RATE
from sojourn.study.validation import valuation
from sojourn.study.values import Mistakes, Place

# What a study's messages call the things that are arguments here.
_ARGUMENTS = {"valuation.states": "the argument 'states'", "a study whose times are dates": "the argument 'date'"}


def study_of(basis: Basis, contract: Any, products: Any, date: Any, states: Any, durations: Any) -> Study:
    """Return the study that would value this contract on these states, so that a study's rules all apply.

    It has no extract, cells or curve of its own: the frames stand for those.
    """
    if (contract is None) == (products is None):
        raise InputError("Give either 'contract' or 'products'.")
    if durations == "anniversaries" and date is None:
        raise InputError("durations: anniversaries need a valuation date. Give the argument 'date'.")
    content = {
        "name": "value",
        "data": {"episodes": {"path": "lives"}, "durations": durations},
        "states": {
            state: {"to": table.exits, "clock": table.clock, "unit": table.unit, "breaks": [0, 1]}
            for (_, state), table in basis.items()
        },
        "valuation": {"date": 0 if date is None else _day(date), "discount": 0, "states": states},
        **({"contract": contract} if products is None else {"products": products}),
    }
    return validated(content, Study, _mistakes, _locate)


def _day(date: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(date.date() if isinstance(date, datetime.datetime) else date))
    except ValueError:
        raise InputError(f"date: write a day of the calendar as 2024-12-31, not '{date}'.") from None


def _mistakes(study: Study) -> Mistakes:
    for place, message in valuation.mistakes(study):
        for key, argument in _ARGUMENTS.items():
            message = message.replace(key, argument)
        yield place, message


def _locate(place: Place) -> str:
    """Write a place as Python reaches it, such as contract['annuities'][0]."""
    if place[0] == "states":
        return "rates"
    argument, *keys = place[1:] if place[0] in ("data", "valuation") else place
    return f"{argument}{''.join(f'[{key!r}]' for key in keys)}"


def curve_of(discount: Any) -> DiscountCurve:
    """Return the monthly factors of an annual rate, a frame of spot rates or a fitted curve."""
    if isinstance(discount, Real) and not isinstance(discount, bool):
        rate = float(discount)
        if not LOWEST_RATE < rate < HIGHEST_RATE:
            raise InputError(f"discount: {rate:g} would be {rate:.0%} a year; write 2% as 0.02.")
        return DiscountCurve.flat(rate)
    if isinstance(discount, str | bool | Mapping | None):
        raise InputError("discount: give an annual rate such as 0.02, or a frame of 'maturity' and 'rate'.")
    if not isinstance(discount, TermStructure):
        discount = SpotRates.of(GivenFrame.of("discount", discount, ("maturity", "rate")).frame, "discount")
    factors = np.exp(discount.log_factors(np.arange(12 * LONGEST_MATURITY + 1) / 12))
    if np.isnan(factors[1]):
        raise InputError("discount: the curve ends within a month. Maturities are in years.")
    return DiscountCurve(factors[~np.isnan(factors)])
