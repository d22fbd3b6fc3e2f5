"""When a payment is made, and what it is worth at the valuation date."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sojourn.smoothing.experience import Array
from sojourn.study.contract import Benefit

Discount = Callable[[Array], Array]
"""The discount factor for a time in months."""


def flat(rate: float) -> Discount:
    return partial(np.power, (1 + rate) ** (-1 / 12))


def paid_at(benefit: Benefit, months: int) -> Array:
    """The time of payment for what falls due in each coming month, taken at its middle."""
    month = np.arange(months, dtype=float)
    return (month // 12 + 1) * 12 if benefit.paid == "year_end" else month + 0.5
