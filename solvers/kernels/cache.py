"""The kernels' cache on disk. It rests on numba's private classes, so any failure only skips it."""

import contextlib
import importlib
import importlib.metadata
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs

from solvers.kernels import KEY_AT_IMPORT, source_key

_ROOT = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("ubsr-backtest")
_NUMBA = importlib.metadata.version("numba")  # so that finding the folder does not load numba
FOLDER = Path(_ROOT, "kernels", f"{KEY_AT_IMPORT}-{_NUMBA}").absolute()
NUMBA_IS_TRIED = _NUMBA.startswith(("0.61.", "0.68."))  # by CI, with `kernels.compiling`


def holds(stem: str) -> bool:
    """Whether some compiled form of the function `module.name` is there."""
    python = f"py{sys.version_info.major}{sys.version_info.minor}"
    with contextlib.suppress(OSError):
        return any(FOLDER.glob(f"{stem}-*.{python}*.nbc"))
    return False


@contextlib.contextmanager
def turn(name: str, patience: float) -> Iterator[bool]:
    """Hold a lock among the processes that use this cache, and yield whether it was had in time.

    It is the lock of an empty SQLite file, which works on every system and ends with its process.
    """
    deadline, is_had = time.monotonic() + patience, False
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(Exception):
            import sqlite3

            FOLDER.mkdir(parents=True, exist_ok=True)
            lock = sqlite3.connect(FOLDER / f"{name}.lock", timeout=0.02)  # Ctrl-C waits so long
            stack.callback(lock.close)
            while not is_had:
                try:
                    lock.execute("BEGIN IMMEDIATE")
                    is_had = True
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorname != "SQLITE_BUSY" or time.monotonic() > deadline:
                        raise
        yield is_had


class _Locator:
    """Tells numba where the cache is. Its own locators go by the source's path and one file."""

    @classmethod
    def from_function(cls, *_: Any) -> "_Locator":
        return cls()

    def get_cache_path(self) -> str:
        return str(FOLDER)

    def get_source_stamp(self) -> str:
        return KEY_AT_IMPORT

    get_disambiguator = get_source_stamp

    def ensure_cache_path(self) -> None:
        """numba calls this before it saves."""
        if source_key() != KEY_AT_IMPORT:
            raise OSError("the sources have changed, so this kernel may not match the key")
        FOLDER.mkdir(parents=True, exist_ok=True)


class _OptionalCache:
    """Passes each call on to numba's cache. One that fails counts as a miss."""

    def __init__(self, cache: Any) -> None:
        self._cache, self.cache_path = cache, cache.cache_path

    def __getattr__(self, method: str) -> Callable[..., Any]:
        def attempt(*arguments: Any, **options: Any) -> Any:
            with contextlib.suppress(Exception):
                return getattr(self._cache, method)(*arguments, **options)
            if method == "load_overload":  # a damaged index would stop every later save too
                self.flush()
            return None

        return attempt


def enable_cache(dispatcher: Any) -> None:
    with contextlib.suppress(Exception):
        base = importlib.import_module("numba.core.caching").FunctionCache
        storage = type("Storage", (base._impl_class,), {"_locator_classes": [_Locator]})
        cache = type("KernelCache", (base,), {"_impl_class": storage})(dispatcher.py_func)
        if cache.cache_path == str(FOLDER):  # anywhere else, it could go stale
            dispatcher._cache = _OptionalCache(cache)
