"""The loop over the stays, compiled by Numba. It follows each stay through its cells and steps, and stores no piece.

One numbering serves for all that has a rate: the cells of the tables, then the steps of seniority and of the calendar,
then the columns that are fixed for a life. Cells and steps are the "times".
"""

from contextlib import suppress
from math import exp, inf
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from sojourn.core.arrays import Floats

# Indices are unsigned, since Numba tests every signed one for counting from the end.
_NEXT = np.uint64(1)


class Paths(NamedTuple):
    """Where some stays run, on the state's clock, on seniority and on the calendar.

    `begin` and `end` are the readings of these three clocks, and `first` and `last` the times that hold them. All are
    shaped (3, stays). A stay has `values` in some `columns`, both shaped (stays, columns of a stay), and 0 in the rest.
    """

    begin: Floats
    end: Floats
    first: NDArray[np.uint32]
    last: NDArray[np.uint32]
    columns: NDArray[np.uint32]
    values: Floats


@numba.njit(nogil=True, error_model="numpy", inline="always")
def _crossing(upper: float, is_last: bool, begin: float, end: float) -> float:
    """Return the share of a stay after which it leaves a time that ends at `upper`."""
    return 1.0 if is_last else (upper - begin) / (end - begin)


@numba.njit(nogil=True, error_model="numpy")
def add_up(
    paths: Paths,
    weights: Floats,
    uppers: Floats,
    logs: Floats,
    variances: Floats,
    covariances: Floats,
    by_stay: Floats,
    totals: Floats,
    products: Floats,
) -> None:
    """Write each stay's expected events in `by_stay`, and add them to the `totals` of its times and its columns.

    `uppers` are the ends of the times, and `logs` the logarithms of all the rates and coefficients.

    Unless it is empty, `products` takes the sums for each pair of which the first comes earlier in the numbering, and
    for every pair of columns. It leaves the cells out of its second axis.

    Unless they are empty, the `variances` and `covariances` of `logs`, shaped like `totals` and `products`, weight each
    piece of a stay by the variance of its log rate.
    """
    begin, end, first, last, columns, values = paths
    has_products, has_variances = products.size > 0, variances.size > 0
    cells = np.uint64(logs.size - max(products.shape[1], covariances.shape[1]))
    rates, variance_in = np.exp(logs), np.zeros(uppers.size)
    width = columns.shape[1]
    for stay in range(weights.size):
        if weights[stay] == 0:
            continue
        log, own_variance = 0.0, 0.0
        for j in range(width):
            log += values[stay, j] * logs[columns[stay, j]]
        if has_variances:
            for j in range(width):
                for k in range(width):
                    pair = values[stay, j] * values[stay, k]
                    own_variance += pair * covariances[columns[stay, j], columns[stay, k] - cells]
            for clock in range(3):
                for time in range(np.uint64(first[clock, stay]), last[clock, stay] + _NEXT):
                    shared = 0.0
                    for j in range(width):
                        shared += values[stay, j] * covariances[time, columns[stay, j] - cells]
                    variance_in[time] = variances[time] + 2 * shared

        risk = weights[stay] * exp(log) * (end[0, stay] - begin[0, stay])
        cell, seniority, date = np.uint64(first[0, stay]), np.uint64(first[1, stay]), np.uint64(first[2, stay])
        cell_ends = _crossing(uppers[cell], cell == last[0, stay], begin[0, stay], end[0, stay])
        seniority_ends = _crossing(uppers[seniority], seniority == last[1, stay], begin[1, stay], end[1, stay])
        date_ends = _crossing(uppers[date], date == last[2, stay], begin[2, stay], end[2, stay])
        done = total = in_cell = in_seniority = in_date = 0.0
        # Each turn leaves one time. A clock that has left its last one ends at infinity.
        for _ in range(3 + int(last[0, stay] + last[1, stay] + last[2, stay] - cell - seniority - date)):
            reached = min(cell_ends, seniority_ends, date_ends)
            if reached > done:
                expected = risk * (reached - done) * rates[cell] * rates[seniority] * rates[date]
                if has_variances:
                    shared = covariances[cell, seniority - cells] + covariances[cell, date - cells]
                    shared += covariances[seniority, date - cells]
                    of_times = variance_in[cell] + variance_in[seniority] + variance_in[date]
                    expected *= own_variance + of_times + 2 * shared
                if has_products:
                    products[cell, seniority - cells] += expected
                    products[cell, date - cells] += expected
                    products[seniority, date - cells] += expected
                in_cell += expected
                in_seniority += expected
                in_date += expected
                total += expected
                done = reached
            if cell_ends == reached:
                left, spent, in_cell, cell_ends = cell, in_cell, 0.0, inf
                if cell < last[0, stay]:
                    cell += _NEXT
                    cell_ends = _crossing(uppers[cell], cell == last[0, stay], begin[0, stay], end[0, stay])
            elif seniority_ends == reached:
                left, spent, in_seniority, seniority_ends = seniority, in_seniority, 0.0, inf
                if seniority < last[1, stay]:
                    seniority += _NEXT
                    seniority_ends = _crossing(
                        uppers[seniority], seniority == last[1, stay], begin[1, stay], end[1, stay]
                    )
            else:
                left, spent, in_date, date_ends = date, in_date, 0.0, inf
                if date < last[2, stay]:
                    date += _NEXT
                    date_ends = _crossing(uppers[date], date == last[2, stay], begin[2, stay], end[2, stay])
            totals[left] += spent
            if has_products:
                for j in range(width):
                    products[left, columns[stay, j] - cells] += spent * values[stay, j]

        by_stay[stay] = total
        for j in range(width):
            totals[columns[stay, j]] += total * values[stay, j]
            if has_products:
                for k in range(width):
                    products[columns[stay, j], columns[stay, k] - cells] += total * values[stay, j] * values[stay, k]


_dispatcher: Any = add_up
# Numba raises this if neither the installation nor the user's cache folder can be written.
with suppress(RuntimeError):
    _dispatcher.enable_caching()
