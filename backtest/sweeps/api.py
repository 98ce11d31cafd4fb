"""`sweep`: compute the cells that the store lacks, and gather all into a result."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import os
import time
from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from backtest.api.run import labelled, split_options
from backtest.errors import BacktestError
from backtest.progress import Listener, listening
from backtest.results.record import versions
from backtest.sweeps.assemble import gather
from backtest.sweeps.cache_keys import library_versions
from backtest.sweeps.plan import Design, Plan, make_plan
from backtest.sweeps.result import SweepResult
from backtest.sweeps.selection import Steps
from backtest.sweeps.store import Store
from backtest.sweeps.workers import cluster, local
from backtest.sweeps.workers.job import Job, Outcome
from reports.formats import plural

if TYPE_CHECKING:
    from data_loaders import Dataset

log = logging.getLogger("backtest")

MOST_WARNINGS = 3  # of failed cells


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
    returns, strategies
        As for `run`. To vary an object's parameters, pass its class, unless it is a dataclass.
    grid
        The values of each key: a parameter of the strategy, or an option such as ``window``,
        ``rebalance`` or ``cost_bps``.
    jobs
        The number of processes on this machine; -1 is one for each core.
    scheduler
        The address of a Dask scheduler, whose workers then compute the cells.
    cache
        A folder that keeps each finished cell, so that no later call computes it again.
    select_every, select_after
        How often walk-forward selection chooses a cell, and the rows that its first choice sees:
        by default a year, or a third of the rows if that is less.
    progress
        True shows it on standard error; a function is called with "sweep", cells done and cells.
    **options
        Those of `run`, for all cells.
    """
    workers = Workers.of(jobs, scheduler)
    settings, series = split_options(options)
    named = isinstance(strategies, Mapping)
    design = Design.of(labelled(strategies), grid, settings, named=named)
    plan = make_plan(returns, design, Steps.of(select_every, select_after), series=series)
    return carry_out(plan, workers, cache, progress)


@dataclasses.dataclass(frozen=True)
class Workers:
    """Who computes the cells."""

    jobs: int
    scheduler: str | None

    @classmethod
    def of(cls, jobs: Any, scheduler: Any) -> Workers:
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
    plan: Plan, workers: Workers, cache: str | os.PathLike[str] | None, progress: bool | Listener
) -> SweepResult:
    began = time.perf_counter()
    store, cells = Store(cache), plan.job.cells
    keys = list(map(str, range(len(cells)))) if cache is None else plan.keys
    missing = [position for position, key in enumerate(keys) if not store.has(key)]
    if reused := len(cells) - len(missing):
        log.info("Carrying on: %s of %s already done.", f"{reused:,}", plural(len(cells), "cell"))

    failures: dict[int, str] = {}
    outcomes = workers.outcomes(plan.job, missing, store)
    with listening(progress, unit="cells") as listener, contextlib.closing(outcomes):
        report = listener or (lambda label, done, total: None)
        report("sweep", reused, len(cells))
        for done, (position, content, failure) in enumerate(outcomes, reused + 1):
            if failure:
                failures[position] = failure
                _warn(cells[position].label, failure, len(failures))
            else:
                store.put(keys[position], content)
            report("sweep", done, len(cells))
    if len(failures) == len(cells):
        raise BacktestError(f"Every cell failed. The first, {cells[0].label}: {failures[0]}")

    result = gather(plan, store, keys, failures)
    result.record["sweep"]["identity"] = None if cache is None else plan.identity
    result.record["versions"] = versions() | library_versions()  # some only workers load
    result.record["timings"] |= {"seconds": time.perf_counter() - began, "reused_cells": reused}
    return result


def _warn(label: str, failure: str, count: int) -> None:
    if count <= MOST_WARNINGS:
        log.warning("Failed: %s: %s", label, failure if count == 1 else _first(failure))
    elif count == MOST_WARNINGS + 1:
        log.warning("More cells failed. The result lists them all.")


def _first(text: str) -> str:
    return text.partition("\n")[0]
