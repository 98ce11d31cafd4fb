"""The decorators that compile a kernel on first use and cache it on disk."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import is_jitted

from solvers.kernels.cache import enable_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_logger = logging.getLogger("solvers")

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_VECTORISED_SUMS = {"reassoc", "contract", "nsz"}


class _CompilationNotice(event.Listener):
    """Say once why the program is silent for a while."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        # An objmode block is not "jitted". It is compiled in every process, and quickly.
        ours = is_jitted(dispatcher) and str(dispatcher.py_func.__module__).startswith(__package__)
        if ours and not self.announced:
            self.announced = True
            _logger.info("Compiling the solver for this machine. Later runs reuse the result.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(function, **options)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with everything that it calls."""
    dispatcher = _compiled(function, fastmath=_VECTORISED_SUMS)
    enable_cache(dispatcher)
    return dispatcher


def subroutine(function: Function) -> Function:
    """Compile a function that only other kernels call. Calling it from Python would crash."""
    return _compiled(function, fastmath=_VECTORISED_SUMS, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """Paste a function into its callers, before they are compiled.

    numba optimises a subroutine again in each function above it. For those that call the large
    kernels, this saves a third of the wait.
    """
    return _compiled(function, inline="always")


def ordered(function: Function) -> Function:
    """Compile a scalar expression in the order written, and inline it into its callers' loops."""
    options = {"fastmath": {"contract"}, "forceinline": True, "no_cpython_wrapper": True}
    return _compiled(function, **options)
