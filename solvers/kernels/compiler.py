"""The decorators that compile a kernel on first use and cache it on disk."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

from solvers.kernels.cache import NUMBA_IS_TRIED, enable_cache

if NUMBA_IS_TRIED:  # any other version compiles in its own, slower way
    from solvers.kernels.compiling import pipeline, sharing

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
    if NUMBA_IS_TRIED:
        options["pipeline_class"] = pipeline.PartCompiler
    part: Function = _compiled(function, no_cpython_wrapper=True, **options)
    return part


def _piece(function: Function, **options: Any) -> Function:
    if NUMBA_IS_TRIED:
        options["pipeline_class"] = pipeline.PieceCompiler
    piece = _compiled(function, **options)
    enable_cache(piece)
    if NUMBA_IS_TRIED and is_jitted(piece):
        piece.__class__ = sharing.Piece
    return cast(Function, piece)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it."""
    return _piece(function, _nrt=True)


def separate(part: Function) -> Function:
    """Compile and cache a large `subroutine` by itself, so that kernels and processes share it."""
    if not (NUMBA_IS_TRIED and is_jitted(part)):
        return part
    dispatcher: Any = part
    counts_references = dispatcher.targetoptions["_nrt"]
    piece: Function = _piece(dispatcher.py_func, no_cpython_wrapper=True, _nrt=counts_references)
    return piece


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
