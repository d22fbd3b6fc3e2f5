"""Keeps SciPy's OpenBLAS on one thread while it factors a band matrix.

On bands wider than 64 it shares out blocks too small to gain from it, and its threads wait for one another by
spinning. On a busy machine a factorisation of 1 ms then takes over 100.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager

from scipy.linalg import cython_lapack

_LAPACK = ctypes.CDLL(cython_lapack.__file__)


@contextmanager
def one_thread() -> Iterator[None]:
    """Does nothing where SciPy is built on another library, or does not expose this one."""
    known = hasattr(_LAPACK, "scipy_openblas_set_num_threads")
    before = _LAPACK.scipy_openblas_get_num_threads() if known else 1
    if before == 1:
        yield
        return
    _LAPACK.scipy_openblas_set_num_threads(1)
    try:
        yield
    finally:
        _LAPACK.scipy_openblas_set_num_threads(before)
