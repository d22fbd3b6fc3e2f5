"""Compiles the kernel's functions with Numba.

Left alone, Numba optimises each function and writes its machine code, then does both again in every function that calls
it, however indirectly. Here that is done once, for each entry point with all that it calls. This compiles faster, and
runs faster too, since a function is then passed only what it reads.
"""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from sojourn.reserving.valuation.kernel.cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Without its runtime, Numba counts no references to arrays, which would cost more than the arithmetic.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


class _InnerCode(JITCodeLibrary):
    """An inner function's code, which is only handed on to its callers."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally


class _EntryCode(JITCodeLibrary):
    """An entry point's code, with its own copy of each inner function."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.available_externally:
                function.linkage = Linkage.internal
        super()._optimize_final_module()  # type: ignore[no-untyped-call]


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        code = _InnerCode if self.state.flags.no_cpython_wrapper else _EntryCode
        self.state.library = code(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()  # type: ignore[no-untyped-call]

    def compile_extra(self, function: Any) -> Any:
        # Nearly all that the compiler makes is kept, so looking for garbage would only take time.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)  # type: ignore[no-untyped-call]
        finally:
            if was_enabled:
                gc.enable()


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, on its first use, and keep the result on disk if there is anywhere to."""
    function = _jit(function)
    keep_on_disk(function)
    return function


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return _jit(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Compile an inner function into each of its callers. It is called so often that passing its arguments counts."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True)


def vectorised(function: Function) -> Function:
    """Compile an inner function whose sums may be taken in any order, so that the processor does several at once."""
    return _jit(function, no_cpython_wrapper=True, fastmath={"reassoc", "contract"})


def series(function: Function) -> Function:
    """Compile a short sum of products into each of its callers, with each product and its addition as one step."""
    return _jit(function, no_cpython_wrapper=True, forceinline=True, fastmath={"contract"})


def _jit(function: Function, **options: Any) -> Function:
    # Left unsaid, these two options would be those of whichever function called this one first.
    options = _OPTIONS | {"fastmath": False, "forceinline": False} | options
    return cast(Function, numba.njit(pipeline_class=_Compiler, **options)(function))
