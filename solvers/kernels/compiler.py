"""The decorators that compile a kernel on first use and cache it on disk."""

import contextlib
import hashlib
import logging
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])

_config: Any = numba.config  # its settings are made at run time
_logger = logging.getLogger("solvers")

# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_VECTORISED_SUMS = {"reassoc", "contract", "nsz"}


def _cache_folder() -> str:
    # numba notices a change in a function's own file only, not in the files that it calls.
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ubsr-backtest")
    return str(Path(root, "kernels", digest.hexdigest()[:16]))


_CACHE_FOLDER = _cache_folder()


class _OptionalCache(caching.FunctionCache):
    """A full disk or a damaged file costs a compilation, not the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _CompilationNotice(event.Listener):
    """Say once why the program is silent for a while."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith(__package__):
            self.announced = True
            _logger.info("Compiling the solver for this machine. Later runs reuse the result.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


def _compiled(function: Function, **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(function, **options)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it with everything that it calls."""
    dispatcher = _compiled(function, fastmath=_VECTORISED_SUMS)
    if not _config.DISABLE_JIT:
        configured, _config.CACHE_DIR = _config.CACHE_DIR, _CACHE_FOLDER
        try:
            with contextlib.suppress(RuntimeError):  # no folder is writable
                dispatcher._cache = _OptionalCache(function)
        finally:
            _config.CACHE_DIR = configured
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function that only other kernels call. Calling it from Python would crash."""
    return cast(Function, _compiled(function, fastmath=_VECTORISED_SUMS, no_cpython_wrapper=True))


def phase(function: Function) -> Function:
    """Paste a function into its one caller, before either is compiled.

    numba optimises a subroutine again in each function above it. For those that call the large
    kernels, this saves a third of the wait.
    """
    return cast(Function, _compiled(function, inline="always"))


def formula(function: Function) -> Function:
    """Compile a scalar expression in the order written, and inline it into its callers' loops."""
    options = {"fastmath": {"contract"}, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, _compiled(function, **options))
