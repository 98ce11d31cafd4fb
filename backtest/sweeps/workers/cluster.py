"""Cells computed on a Dask cluster, whose workers need share no disk with this machine."""

from __future__ import annotations

import functools
import importlib.util
import logging
import math
import threading
import time
import uuid
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from threadpoolctl import threadpool_limits

from backtest.errors import BacktestError
from backtest.sweeps.workers.job import CRASH, Job, Outcome, received, shipped

log = logging.getLogger("backtest")

CONNECT_SECONDS = 10
POLL_SECONDS = 0.1
PATIENCE_SECONDS = 30.0  # without any worker, once there has been one
_LOADING = threading.Lock()


def on_cluster(job: Job, positions: Sequence[int], address: str) -> Generator[Outcome]:
    """Outcomes as they finish. Dask gives the cells of a lost worker to the others."""
    payload = shipped(job)
    with _connected(address) as client:
        try:
            _check_workers(client)
            # As a task's result the job reaches each worker once, and outlives any of them.
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # of its size
                shared = client.submit(bytes, payload, key=f"sweep-job-{uuid.uuid4().hex}")
            suspects = yield from _outcomes(client, shared, positions)
            for position in suspects:  # Dask also blames the cells that were queued behind a crash
                if (yield from _outcomes(client, shared, [position])):
                    yield Outcome(position, failure=CRASH)
        except (CancelledError, OSError) as error:
            raise BacktestError(
                f"The Dask scheduler at {address} dropped the sweep: {error}".rstrip(": .")
                + ". Check that it is running."
            ) from error


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise BacktestError(
            "--scheduler needs Dask. Install the dask extra: pip install '.[dask]' in a checkout."
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise BacktestError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Give the address that "
            "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error


def _check_workers(client: Any) -> None:
    found = client.run(importlib.util.find_spec, "backtest", on_error="ignore")
    if lacking := [worker for worker, package in found.items() if package is None]:
        raise BacktestError(f"The Dask worker {lacking[0]} lacks the backtester. Install it there.")
    if not found:
        log.warning(
            "The cluster has no worker, and the sweep waits for one. Start it with: dask worker %s",
            client.scheduler.address,
        )


def _outcomes(
    client: Any, shared: Any, positions: Sequence[int]
) -> Generator[Outcome, None, list[int]]:
    """Returns the cells that Dask gave up, because workers kept dying with them."""
    from distributed import KilledWorker, as_completed

    stem = f"sweep-cell-{uuid.uuid4().hex}"
    by_key = {f"{stem}-{position}": position for position in positions}
    # Nothing else holds the futures, so a worker forgets each cell once it has been fetched.
    finishing = as_completed(
        client.map(_compute, positions, key=list(by_key), payload=shared), loop=client.loop
    )
    suspects = []
    for future in _while_staffed(client, finishing):
        try:
            yield future.result()
        except KilledWorker:
            suspects.append(by_key[future.key])
    return suspects


def _while_staffed(client: Any, finishing: Any) -> Iterator[Any]:
    """The futures as they finish. Dask itself would wait for ever once every worker has died."""
    last_staffed = time.monotonic() if client.nthreads() else math.inf
    has_warned = False
    while not finishing.is_empty():
        yield from finishing.next_batch(block=False)
        if finishing.has_ready() or finishing.is_empty():
            continue
        time.sleep(POLL_SECONDS)
        if client.nthreads():
            last_staffed = time.monotonic()
        idle = time.monotonic() - last_staffed
        cause = "No Dask worker is left: a cell may have killed them"
        if idle > PATIENCE_SECONDS:
            raise BacktestError(f"{cause}. Start them with a nanny, which restarts a dead one.")
        if idle > PATIENCE_SECONDS / 10 and not has_warned:
            log.warning("%s. The sweep waits %g s for another.", cause, PATIENCE_SECONDS)
            has_warned = True


def _compute(position: int, payload: bytes) -> Outcome:
    with _LOADING:
        job = _job(payload)
    with threadpool_limits(1, "blas"):
        return job.compute(position)


_job = functools.lru_cache(maxsize=2)(received)
