"""The life of a local worker process."""

from __future__ import annotations

import functools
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
    # Ctrl-C is the parent's to handle. On Windows a worker does not inherit that it is ignored.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a strategy prints stays out of the tables
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=_end_with, args=(parent, job_file), daemon=True).start()


def compute(job_file: Path, position: int) -> Outcome:
    return _job(job_file).compute(position)


@functools.lru_cache(maxsize=1)
def _job(file: Path) -> Job:
    from backtest.sweeps.workers.job import received

    return received(file.read_bytes())


def _end_with(parent: int, job_file: Path) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    job_file.unlink(missing_ok=True)
    os._exit(1)
