"""Times a job the same way for every benchmark."""

import time
import tracemalloc
from collections.abc import Callable
from statistics import median
from typing import TypeVar

T = TypeVar("T")


def best_time(job: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """Return the fewest seconds that `job` took in `repeats` runs, and its result.

    The fastest run is the one that other processes disturbed least.
    """
    seconds, result = _times(job, repeats)
    return min(seconds), result


def median_time(job: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """Return the median of the seconds that `job` took in `repeats` runs, and its result."""
    seconds, result = _times(job, repeats)
    return median(seconds), result


def _times(job: Callable[[], T], repeats: int) -> tuple[list[float], T]:
    """Time several runs. A first, untimed run pays for imports and for compiling."""
    result = job()
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = job()
        seconds.append(time.perf_counter() - began)
    return seconds, result


def peak_megabytes(job: Callable[[], object]) -> float:
    """Return the peak memory of `job` in Python and NumPy. What Polars and DuckDB allocate is not counted."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
