"""Cells computed on this machine: in this process, or in several through joblib."""

from __future__ import annotations

import contextlib
import logging
import os
import signal
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from backtest.sweeps.store import Store
from backtest.sweeps.workers import worker
from backtest.sweeps.workers.job import CRASH, Job, Outcome, shipped
from backtest.sweeps.workers.warm_up import compile_once

log = logging.getLogger("backtest")

MOST_PER_CORE = 4
IDLE_SECONDS = 10  # after which a worker ends


def in_this_process(job: Job, positions: Sequence[int]) -> Generator[Outcome]:
    with threadpool_limits(1, "blas"):  # as in a worker: threads change the order of sums
        yield from map(job.compute, positions)


def in_processes(job: Job, positions: Sequence[int], jobs: int, store: Store) -> Generator[Outcome]:
    """Outcomes as they finish. Each process reads the job once, from a file."""
    jobs = _processes(jobs, len(positions))
    compile_once(job, positions)
    file = store.scratch_file(shipped(job))
    waiting = list(positions)
    try:
        while waiting:
            # A process that dies takes the pool with it, and does not tell which cell it had.
            suspects, waiting = yield from _until_a_crash(file, waiting, jobs)
            for position in suspects:
                crashed, _ = yield from _until_a_crash(file, [position], jobs)
                if crashed:
                    yield Outcome(position, failure=CRASH)
    finally:
        file.unlink(missing_ok=True)


def _processes(jobs: int, cells: int) -> int:
    import joblib

    cores = joblib.cpu_count()
    if min(jobs, cells) > MOST_PER_CORE * cores:
        log.warning("%d jobs would only crowd %d cores, so there is one for each.", jobs, cores)
        jobs = cores
    elif jobs == -1:
        jobs = cores
    return max(min(jobs, cells), 2)  # a pool of one would compute here, where a crash ends all


def _until_a_crash(
    file: Path, positions: list[int], jobs: int
) -> Generator[Outcome, None, tuple[list[int], list[int]]]:
    """Returns the cells that may have been under way at a crash, and those behind them."""
    unfinished = dict.fromkeys(positions)
    with contextlib.suppress(BrokenExecutor), _pool(file, positions, jobs) as outcomes:
        for outcome in outcomes:
            del unfinished[outcome.position]
            yield outcome
    rest = list(unfinished)  # cells start in order
    return rest[:jobs], rest[jobs:]


@contextlib.contextmanager
def _pool(file: Path, positions: list[int], jobs: int) -> Iterator[Iterator[Outcome]]:
    import joblib

    # The file among the arguments gives each sweep new processes, with no stale modules in them.
    with (
        joblib.parallel_config(
            backend="loky",
            inner_max_num_threads=1,
            idle_worker_timeout=IDLE_SECONDS,
            initializer=worker.start,
            initargs=(os.getpid(), file),
        ),
        _deaf_to_interrupts(),
    ):
        parallel = joblib.Parallel(jobs, batch_size=1, return_as="generator_unordered")
        outcomes = parallel(
            joblib.delayed(worker.compute)(file, position) for position in positions
        )
    try:
        yield outcomes
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib counts the cells that it cancels
            outcomes.close()


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Processes started in here leave Ctrl-C to this one, and so print no traceback."""
    handler = signal.getsignal(signal.SIGINT)
    if handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
