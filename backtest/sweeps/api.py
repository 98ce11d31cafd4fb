"""`sweep`: compute the cells that the store lacks, and assemble all into a result."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest.engine.loop import labelled
from backtest.errors import BacktestError
from backtest.market.sources import split_options
from backtest.progress import Listener, listening
from backtest.results.record import versions
from backtest.sweeps.assemble import assemble
from backtest.sweeps.cache_keys import CacheKey, library_versions
from backtest.sweeps.plan import Design, SweepPlan, make_plan
from backtest.sweeps.result import SweepResult
from backtest.sweeps.selection import SelectionSchedule
from backtest.sweeps.store import Store
from backtest.sweeps.watched_files import OpenedFiles, unchanged
from backtest.sweeps.workers import cluster, local
from backtest.sweeps.workers.job import Job, Outcome
from data_loaders.common.words import plural

if TYPE_CHECKING:
    from data_loaders import Dataset

log = logging.getLogger("backtest")

MOST_FAILURES_LOGGED = 3


def sweep(
    returns: pd.DataFrame | Dataset,
    strategies: Any,
    grid: Mapping[str, Iterable[Any]],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    cache: str | os.PathLike[str] | None = None,
    select_every: int | str = "monthly",
    select_after: int | None = None,
    progress: bool | Listener = False,
    **options: Any,
) -> SweepResult:
    """Backtest every cell of a grid on the same dates, and test whether the best is luck.

    Parameters
    ----------
    returns : DataFrame or Dataset
        Simple returns in decimals, shape (dates, assets), as for `run`.
    strategies : strategy, list or dict by label
        As for `run`. To vary an object's parameters, pass its class, unless it is a dataclass.
    grid : dict of str to list
        The values of each key: a parameter of the strategy, or an option such as ``window``,
        ``rebalance`` or ``cost_bps``. There may be 100,000 combinations at most.
    jobs : int
        The number of processes on this machine; -1 is one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then compute the cells.
    cache : path, optional
        A folder that keeps each finished cell, so that no later call computes it again.
    select_every : int or str
        How often walk-forward selection chooses a cell; it takes the values of ``rebalance``.
    select_after : int, optional
        The rows that its first choice sees: by default a year, or a third of the rows if less.
    progress : bool or callable
        True shows it on standard error; a function is called with "sweep", cells done and cells.
    **options
        Those of `run`, for all cells.

    Returns
    -------
    SweepResult
        A `Result` with a column for each finished cell, and the statistics on the best one.

    Raises
    ------
    BacktestError
        If the data, the grid or an option cannot be used, or if every cell fails. Otherwise
        failed cells are listed in the result's ``failures``.

    Examples
    --------
    >>> import backtest, data_loaders
    >>> data = data_loaders.load("demo")
    >>> result = backtest.sweep(data, "equal-weight", {"cost_bps": [0, 50]}, rebalance="monthly")
    >>> list(result.returns.columns)
    ['equal-weight cost_bps=0', 'equal-weight cost_bps=50']
    >>> result.best
    'equal-weight cost_bps=0'
    """
    workers = Workers.of(jobs, scheduler)
    if cache is not None:
        cache = Path(cache).expanduser().absolute()  # before a plug-in can change the folder
    settings, series = split_options(options)
    named = isinstance(strategies, Mapping)
    design = Design.of(labelled(strategies), grid, settings, named=named)
    schedule = SelectionSchedule.of(select_every, select_after)
    plan = make_plan(returns, design, schedule, series=series)
    return carry_out(plan, workers, cache, progress)


@dataclasses.dataclass(frozen=True)
class Workers:
    """Who computes the cells."""

    jobs: int
    scheduler: str | None

    @classmethod
    def of(cls, jobs: Any, scheduler: Any) -> Workers:
        if jobs is None:
            jobs = 1
        if not (str(jobs) == "-1" or (str(jobs).isdecimal() and int(jobs) >= 1)):
            raise BacktestError(
                f"jobs (--jobs) must be a number of processes, or -1 for all cores, not {jobs!r}."
            )
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise BacktestError(
                f"scheduler (--scheduler) must be an address such as tcp://127.0.0.1:8786, "
                f"not {scheduler!r}."
            )
        if scheduler and int(jobs) != 1:
            raise BacktestError("Give --jobs for this machine or --scheduler for Dask, not both.")
        return cls(int(jobs), scheduler and scheduler.strip())

    def outcomes(self, job: Job, positions: Sequence[int], store: Store) -> Generator[Outcome]:
        if not positions:
            return
        if self.scheduler:
            yield from cluster.on_cluster(job, positions, self.scheduler)
        elif self.jobs == 1:
            yield from local.in_this_process(job, positions)
        else:
            yield from local.in_processes(job, positions, self.jobs, store)


def carry_out(
    plan: SweepPlan,
    workers: Workers,
    cache: str | os.PathLike[str] | None,
    progress: bool | Listener,
) -> SweepResult:
    """Compute the cells that the cache lacks, keep each at once, and assemble the result."""
    began = time.perf_counter()
    store, cells = Store(cache), plan.job.cells
    job = plan.job if cache is None else dataclasses.replace(plan.job, opened=OpenedFiles())
    if cache is None:  # nothing can be reused, so there is no need to hash the strategies
        keys = [CacheKey(str(position), {}) for position in range(len(cells))]
    else:
        keys = plan.keys
    missing = [position for position, key in enumerate(keys) if not store.has(key.name)]
    if reused := len(cells) - len(missing):
        log.info("Carrying on: %s of %s already done.", f"{reused:,}", plural(len(cells), "cell"))

    failures: dict[int, str] = {}
    outcomes = workers.outcomes(job, missing, store)
    with listening(progress, unit="cells") as listener, contextlib.closing(outcomes):
        report = listener or (lambda label, done, total: None)
        report("sweep", reused, len(cells))
        for done, (position, content, failure, opened) in enumerate(outcomes, reused + 1):
            if failure:
                failures[position] = failure
                _warn(cells[position].label, failure, len(failures))
            else:
                # A text file that has changed since it was stamped is taken for a log.
                stamps = unchanged(keys[position].text_files) | (opened or {})
                store.put(keys[position].name, content, stamps)
            report("sweep", done, len(cells))
    if len(failures) == len(cells):
        raise BacktestError(f"Every cell failed. The first, {cells[0].label}: {failures[0]}")

    result = assemble(plan, store, [key.name for key in keys], failures)
    result.record["sweep"]["identity"] = None
    if cache is not None:
        finished = [key.name for position, key in enumerate(keys) if position not in failures]
        result.record["sweep"] |= {"identity": plan.identity, "text_files": store.stamps(finished)}
    result.record["versions"] = versions() | library_versions()  # some are loaded by workers alone
    result.record["timings"] |= {"seconds": time.perf_counter() - began, "reused_cells": reused}
    return result


def _warn(label: str, failure: str, count: int) -> None:
    if count == 1:
        log.warning("Failed: %s: %s", label, failure)
    elif count <= MOST_FAILURES_LOGGED:
        log.warning("Failed: %s: %s", label, failure.splitlines()[0])
    elif count == MOST_FAILURES_LOGGED + 1:
        log.warning("More cells failed. The result lists them all.")
