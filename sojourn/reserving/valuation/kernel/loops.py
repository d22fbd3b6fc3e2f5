"""The small loops and series in which the kernel spends most of its time."""

import math

from sojourn.core.arrays import Floats
from sojourn.reserving.valuation.kernel.compiler import compiled, series, vectorised

SMALL_EXPONENT = 0.1
# The series of (1 − exp(−x)) / x, in pairs of terms from the last. It is exact to the last digit up to an x of a half.
_MEAN_SURVIVAL_SERIES = tuple((1 / math.factorial(n), -1 / math.factorial(n + 1)) for n in range(13, 0, -2))
# Its last four pairs are enough up to this x.
_SHORT_SERIES, _LOW_HAZARD = _MEAN_SURVIVAL_SERIES[-4:], 0.04


@compiled
def count_up_to(values: Floats, limit: float) -> int:
    """Return how many of the rising `values` are at most `limit`."""
    low, high = 0, values.size
    while low < high:
        middle = (low + high) // 2
        if values[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@vectorised
def dot(left: Floats, right: Floats) -> float:
    """Return the sum of the products. `right` is at least as long as `left`."""
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@vectorised
def total_of(values: Floats) -> float:
    """Return the sum of the elements."""
    total = 0.0
    for index in range(values.size):
        total += values[index]
    return total


@series
def exp_of_small(x: float) -> float:
    """Return exp(x) by its series, which unlike the function can be worked out for several months at once.

    It is exact to the last digit or two up to `SMALL_EXPONENT`, and to nine digits at five times that.
    """
    # Taken in pairs, the terms need not all wait for each other.
    square = x * x
    tail = 1 / 720 + x * (1 / 5_040) + square * (1 / 40_320)
    return 1 + x + square * (0.5 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120) + square * tail))


@series
def mean_survival(hazard: float) -> float:
    """Return the share of a span that is lived, if a constant intensity adds up to `hazard` over it."""
    if hazard < _LOW_HAZARD:
        return _sum_of_pairs(_SHORT_SERIES, hazard)
    return _sum_of_pairs(_MEAN_SURVIVAL_SERIES, hazard) if hazard <= 0.5 else -math.expm1(-hazard) / hazard


@series
def _sum_of_pairs(pairs: tuple[tuple[float, float], ...], x: float) -> float:
    total, square = 0.0, x * x
    for even, odd in pairs:
        total = total * square + (even + odd * x)
    return total


@vectorised
def add_multiple(totals: Floats, multiple: float, values: Floats) -> None:
    """Add a multiple of `values` to the start of `totals`."""
    for index in range(values.size):
        totals[index] += multiple * values[index]


@vectorised
def weighted_dot(left: Floats, weights: Floats, right: Floats) -> float:
    """Like `dot`, with a weight on each product."""
    total = 0.0
    for index in range(left.size):
        total += left[index] * weights[index] * right[index]
    return total


@vectorised
def add_weighted_multiple(totals: Floats, multiple: float, values: Floats, weights: Floats) -> None:
    """Like `add_multiple`, with a weight on each value."""
    for index in range(values.size):
        totals[index] += multiple * values[index] * weights[index]


@vectorised
def multiply(values: Floats, by: Floats, products: Floats) -> None:
    """Fill `products` with the products of the two arrays' elements."""
    for index in range(products.size):
        products[index] = values[index] * by[index]


@vectorised
def scale(values: Floats, by: Floats) -> None:
    """Multiply `values` by the elements of another array, in place."""
    for index in range(values.size):
        values[index] *= by[index]


@compiled
def fill(values: Floats, value: float) -> None:
    """Set every element to `value`."""
    for index in range(values.size):
        values[index] = value
