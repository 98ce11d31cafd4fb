"""The decorators that compile a kernel on first use and cache it on disk."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import is_jitted

from solvers.kernels.cache import enable_cache
from solvers.kernels.pipeline import KernelCompiler, PartCompiler, call_as_part

Function = TypeVar("Function", bound=Callable[..., Any])

_logger = logging.getLogger("solvers")

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_VECTORISED_SUMS = {"reassoc", "contract", "nsz"}
_COMMON_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": _VECTORISED_SUMS,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they serve array expressions, and the kernels have none
}


class _CompilationNotice(event.Listener):
    """Say once why the program is silent for a while."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        ours = is_jitted(dispatcher) and str(dispatcher.py_func.__module__).startswith(__package__)
        if ours and not self.announced:
            self.announced = True
            _logger.info("Compiling the solver for this machine. Later runs reuse the result.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def _compiled(function: Function, **options: Any) -> Any:
    return numba.njit(function, **_COMMON_OPTIONS | options)


def _part(function: Function, **options: Any) -> Function:
    part: Function = _compiled(
        function, no_cpython_wrapper=True, pipeline_class=PartCompiler, **options
    )
    return part


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with everything that it calls."""
    dispatcher = _compiled(function, pipeline_class=KernelCompiler, _nrt=True)
    enable_cache(dispatcher)
    call_as_part(dispatcher, allocating(function))
    entry: Function = dispatcher
    return entry


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that creates no array.

    It counts no references, which makes it quicker to compile and to run. Calling it from Python
    would crash.
    """
    return _part(function, _nrt=False)


def allocating(function: Function) -> Function:
    """A `subroutine` that creates arrays, or is returned some."""
    return _part(function, _nrt=True)


def ordered(function: Function) -> Function:
    """Compile a scalar expression in the order written, and inline it into its callers' loops."""
    return _part(function, fastmath={"contract"}, forceinline=True, _nrt=False)
