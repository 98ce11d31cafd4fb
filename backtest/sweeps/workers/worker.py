"""The life of a local worker process. Its start and end are time that no second core can share."""

from __future__ import annotations

import atexit
import functools
import gc
import os
import signal
import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from backtest.sweeps.workers.job import Job, Outcome


def start(parent: int, job_file: Path) -> None:
    # Searching the libraries' objects for garbage takes most of a second, at import and at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Ctrl-C is the parent's to handle. On Windows a worker does not inherit that it is ignored.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a strategy prints stays out of the tables
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=_end_with, args=(parent, job_file), daemon=True).start()


def compute(job_file: Path, position: int) -> Outcome:
    outcome = _job(job_file).compute(position)
    _settle()
    return outcome


@functools.cache
def _settle() -> None:
    """Once the first cell has loaded the libraries, spare them loky's collection every second."""
    gc.freeze()


@functools.lru_cache(maxsize=1)
def _job(file: Path) -> Job:
    from backtest.sweeps.workers.job import received

    return received(file.read_bytes())


def _end_with(parent: int, job_file: Path) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    job_file.unlink(missing_ok=True)
    os._exit(1)
