"""Conic solvers, each solve in a child process that is killed at the time limit.

A solver's own time limit is checked between iterations only, and does not cover CVXPY's
compilation or the first factorisation, which can take minutes.
"""

import multiprocessing
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from solvers import Exponential, SolverError
from solvers.types import Array

# As in the paper: defaults, but for SCS, whose default accuracy is far below the others'.
_OPTIONS = {"scs": {"eps_abs": 1e-9, "eps_rel": 1e-9}}
_STARTUP_SECONDS = 120


class Attempt(NamedTuple):
    outcome: str  # "done", "timed out", "skipped" or "failed"
    seconds: float = np.nan
    value: Array | None = None


@dataclass
class Peers:
    time_limit: float
    _too_large: list[tuple[object, tuple[int, ...]]] = field(default_factory=list)

    def attempt(
        self, solver: str, kind: object, size: tuple[int, ...], build: Callable, *arguments: Any
    ) -> Attempt:
        """Solve `build(*arguments)`, unless a problem of this kind and no larger has timed out."""
        for timed_out, smaller in self._too_large:
            if timed_out == (solver, kind) and np.less_equal(smaller, size).all():
                return Attempt("skipped")
        result = solve_in_child(solver, self.time_limit, build, *arguments)
        if result.outcome == "timed out":
            self._too_large.append(((solver, kind), size))
        return result


def solve_in_child(solver: str, time_limit: float, build: Callable, *arguments: Any) -> Attempt:
    """The time covers building the model and solving it, but not starting the process."""
    context = _context()
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(
        target=_solve, args=(sender, solver, time_limit, build, arguments), daemon=True
    )
    try:
        with sender:
            child.start()
        if not receiver.poll(_STARTUP_SECONDS):
            return Attempt("failed")
        if isinstance(refusal := receiver.recv(), SolverError):
            raise refusal
        return receiver.recv() if receiver.poll(time_limit) else Attempt("timed out")
    except (EOFError, BrokenPipeError):  # it crashed, most likely for want of memory
        return Attempt("failed")
    finally:
        receiver.close()
        if child.pid is not None:
            child.kill()
            child.join()


def _context() -> Any:
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["cvxpy", "numba", "pandas"])  # a child then starts at once
    return context


def _solve(
    parent: Connection, solver: str, time_limit: float, build: Callable, arguments: tuple
) -> None:
    from solvers.conic import run
    from solvers.conic_model import projection_model

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    options = _OPTIONS.get(solver, {})
    try:  # a tiny solve loads the solver, off the clock, and finds a bad licence
        run(projection_model(np.ones(2), Exponential(1), 1.0), solver, options)
    except SolverError as error:
        parent.send(error)
        return
    if hasattr(signal, "alarm"):  # ends this process even if the parent is killed
        signal.alarm(int(time_limit) + 10)
    parent.send("started")
    start = time.perf_counter()
    try:
        value = run(build(*arguments), solver, options)
    except (SolverError, MemoryError):
        value = None
    seconds = time.perf_counter() - start
    parent.send(Attempt("failed") if value is None else Attempt("done", seconds, value))
