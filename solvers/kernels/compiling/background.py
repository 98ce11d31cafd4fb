"""A second process that compiles into the cache, on another core. Importing this loads no numba.

It only saves time. Whatever it has not compiled, the first process compiles, to the same code.
"""

import atexit
import contextlib
import gc
import os
import pkgutil
import subprocess
import sys
import threading
from pathlib import Path

from solvers.kernels import cache

# What runs are likely to need, in the order in which they need it.
KERNELS = (
    "rounds:advance",
    "volatility:filter_volatility",
    "full_matrix:column_deviations",
    "measures.descent:advance",
    "sg:descend",
)
_started: list["subprocess.Popen[bytes]"] = []
if hasattr(os, "register_at_fork"):  # a forked copy has no such child to wait for
    os.register_at_fork(after_in_child=_started.clear)


def start_if_cold(needs_sg: bool = True) -> None:
    """Begin to compile now, while this process imports and reads, if no solver is compiled yet."""
    if not cache.holds("*.advance"):
        start(KERNELS[0], KERNELS[-1] if needs_sg else KERNELS[1])


def start(*first: str) -> None:
    """Start the process, once. It takes these of the KERNELS `first`, and then the others."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _started or not (cache.NUMBA_IS_TRIED and is_python and _cores() > 1):
        return
    settings = {
        "NUMBA_CACHE_DIR": str(cache.FOLDER.parents[1]),
        "PYTHONPATH": os.pathsep.join([*map(str, sys.path), str(Path(__file__).parents[3])]),
        "OPENBLAS_NUM_THREADS": "1",
    }
    with contextlib.suppress(OSError, RuntimeError):
        cache.FOLDER.mkdir(parents=True, exist_ok=True)
        if os.access(cache.FOLDER, os.W_OK):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, cache.FOLDER.name, *first],
                env=os.environ | settings,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            _started.append(process)
            threading.Thread(target=process.wait, daemon=True).start()  # leaves no zombie


@atexit.register
def _stop() -> None:
    for process in _started:
        with process:
            process.kill()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _end_with_the_first_process() -> None:
    """However that process ends, the pipe from it closes."""
    os.read(0, 1)
    os._exit(0)


def _serve(folder: str, *first: str) -> None:
    gc.disable()
    threading.Thread(target=_end_with_the_first_process, daemon=True).start()
    with cache.turn("background", patience=0) as is_alone:
        if is_alone and folder == cache.FOLDER.name:
            for name in dict.fromkeys([*first, *KERNELS]):
                pkgutil.resolve_name(f"solvers.kernels.{name}").compile_ahead()


if __name__ == "__main__":
    _serve(*sys.argv[1:])
    os._exit(0)
