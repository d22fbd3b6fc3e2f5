"""Keeps the machine code of the kernel's entry points on disk. A disk that fails costs time, and never a valuation."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

import numba
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from numba.core import caching, config

from sojourn.core.ties import TIME_TOLERANCE

# Numba keeps a function's machine code until its own file changes, although that code includes the functions and
# constants of other files, and checks bounds or not. So each cached function is named after all of these. Processes
# that compile at the same time can mix up the versions of one name, so each processor has its own, and each entry
# point has one signature.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_MACHINE = f"{numba.__version__} {get_host_cpu_name()} {get_host_cpu_features().flatten()}"
_CHECKS_BOUNDS = bool(vars(config)["BOUNDSCHECK"])
_DIGEST = hashlib.sha256(_SOURCES + f"{TIME_TOLERANCE!r} {_MACHINE} {_CHECKS_BOUNDS}".encode()).hexdigest()[:12]
_UNUSABLE_FILE = (OSError, EOFError, UnpicklingError)


def keep_on_disk(entry_point: Any) -> None:
    """Have Numba keep a function's machine code, if there is anywhere to."""
    entry_point.__qualname__ = entry_point.py_func.__qualname__ = f"{entry_point.__qualname__}_{_DIGEST}"
    # Numba raises this if neither the installation nor the user's cache folder can be written.
    with suppress(RuntimeError):
        entry_point._cache = _Cache(entry_point.py_func)  # type: ignore[no-untyped-call]


def is_kept_in(folder: str, entry_point: Any) -> bool:
    """Return whether a folder holds this version of a function, for this user to read."""
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    with suppress(OSError):
        indexes = Path(folder).glob(f"*.{entry_point.__qualname__}-*.{python}*.nbi")
        return any(os.access(index, os.R_OK) for index in indexes)
    return False


class _CompiledBeforehand:
    """Finds code that was compiled before its folder became read-only. Numba looks only where it can write."""

    @staticmethod
    def from_function(function: Any, source: str) -> Any:
        kind = caching.UserProvidedCacheLocator if vars(config)["CACHE_DIR"] else caching.InTreeCacheLocator
        locator: Any = kind(function, source)
        return locator if is_kept_in(locator.get_cache_path(), function) else None


class _Files(caching.CompileResultCacheImpl):
    _locator_classes: list[Any] = [_CompiledBeforehand, *caching.CompileResultCacheImpl._locator_classes]


class _Cache(caching.FunctionCache):
    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except _UNUSABLE_FILE:
            # An empty index lets the code that is compiled instead be kept.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(*_UNUSABLE_FILE):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
