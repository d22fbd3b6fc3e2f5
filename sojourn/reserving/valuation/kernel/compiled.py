"""Compiles the kernel's functions, and holds the small loops in which it spends most of its time."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from sojourn.core.arrays import Floats
from sojourn.core.ties import TIME_TOLERANCE

SMALL_EXPONENT = 0.1

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba keeps a function's machine code until its own file changes, although that code includes the functions and
# constants of other files. So each cached function is named after the whole kernel.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES + repr(TIME_TOLERANCE).encode()).hexdigest()[:12]
# Without its runtime, Numba counts no references to arrays, which would cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, on its first use, and keep the result on disk."""
    function.__qualname__ += f"_{_DIGEST}"
    return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(**_INNER_OPTIONS)(function))


def vectorised(function: Function) -> Function:
    """Compile an inner function whose sums may be taken in any order, so that the processor does several at once."""
    return cast(Function, numba.njit(fastmath={"reassoc", "contract"}, **_INNER_OPTIONS)(function))


@vectorised
def dot(left: Floats, right: Floats) -> float:
    """Return the sum of the products. `right` is at least as long as `left`."""
    total = 0.0
    for index in range(left.size):
        total += left[index] * right[index]
    return total


@vectorised
def exp_of_small(x: float) -> float:
    """Return exp(x) by its series, which unlike the function can be worked out for several months at once.

    It is exact to the last digit or two up to `SMALL_EXPONENT`, and to nine digits at five times that.
    """
    tail = 1 / 120 + x * (1 / 720 + x * (1 / 5_040 + x * (1 / 40_320)))
    return 1 + x * (1 + x * (0.5 + x * (1 / 6 + x * (1 / 24 + x * tail))))


@vectorised
def add_multiple(totals: Floats, multiple: float, values: Floats) -> None:
    """Add a multiple of `values` to the start of `totals`."""
    for index in range(values.size):
        totals[index] += multiple * values[index]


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
