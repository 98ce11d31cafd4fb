"""Conic solvers, each solve in a child process with a limit on its time and memory.

A solver's own time limit is checked between iterations only, and does not cover CVXPY's
compilation or the first factorisation, which can take minutes and tens of gigabytes.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from backtest.bench.common import timed
from solvers import Exponential, Loss, SolverError
from solvers.methods.conic import AcceptableSet, Model, run
from solvers.risk.shortfall import Shortfall
from solvers.types import Array

# As in the paper: defaults, but for SCS, whose default accuracy is far below the others'.
_OPTIONS = {"scs": {"eps_abs": 1e-9, "eps_rel": 1e-9}}
_STARTUP_SECONDS = 120
_OUT_OF_MEMORY_EXITS = (-6, -9)  # Clarabel aborts, or the system kills it


class Attempt(NamedTuple):
    outcome: str  # "done", "timed out", "no memory", "skipped" or "failed"
    seconds: float = np.nan
    value: Array | None = None


def projection_model(x: Array, loss: Loss, level: float) -> Model:
    """The projection of x on {u: mean(l(u)) <= level}."""
    u = cp.Variable(x.size)
    acceptable = AcceptableSet(Shortfall(loss, level)).holds(u)
    return Model(cp.Problem(cp.Minimize(cp.sum_squares(u - x) / 2), acceptable), u)


def _half_the_memory() -> int | None:
    if not hasattr(os, "sysconf"):  # Windows
        return None
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2


class Peers:
    def __init__(self, time_limit: float, memory_limit: int | None = None) -> None:
        self._limits = _Limits(time_limit, memory_limit or _half_the_memory())
        self._too_large: list[tuple[object, tuple[int, ...]]] = []

    def attempt(
        self, solver: str, kind: object, size: tuple[int, ...], build: Callable, *arguments: Any
    ) -> Attempt:
        """Solve `build(*arguments)`, unless a problem of this kind and no larger was stopped."""
        for stopped, smaller in self._too_large:
            if stopped == (solver, kind) and np.less_equal(smaller, size).all():
                return Attempt("skipped")
        result = _solve_in_child(solver, self._limits, build, arguments)
        if result.outcome in ("timed out", "no memory"):
            self._too_large.append(((solver, kind), size))
        return result


class _Limits(NamedTuple):
    seconds: float
    memory: int | None  # bytes

    def impose(self) -> None:
        """On the calling process. The alarm ends it even if its parent has been killed."""
        if sys.platform == "win32":
            return
        import resource

        signal.alarm(int(self.seconds) + 10)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if self.memory is not None:
            with contextlib.suppress(ValueError):  # the system's own limit is lower
                resource.setrlimit(resource.RLIMIT_DATA, (self.memory, self.memory))


def _solve_in_child(solver: str, limits: _Limits, build: Callable, arguments: tuple) -> Attempt:
    """The time covers building the model and solving it, but not starting the process."""
    context = _context()
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(
        target=_solve, args=(sender, solver, limits, build, arguments), daemon=True
    )
    try:
        with sender:
            child.start()
        if not receiver.poll(_STARTUP_SECONDS):
            return Attempt("failed")
        greeting = receiver.recv()
        if isinstance(greeting, SolverError):
            raise greeting
        if not receiver.poll(limits.seconds):
            return Attempt("timed out")
        return receiver.recv()
    except EOFError:
        child.join()
        return Attempt("no memory" if child.exitcode in _OUT_OF_MEMORY_EXITS else "failed")
    except BrokenPipeError:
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
    parent: Connection, solver: str, limits: _Limits, build: Callable, arguments: tuple
) -> None:
    if sys.platform != "win32":
        os.setpgrp()  # out of reach of Ctrl-C, which the parent answers
    options = _OPTIONS.get(solver, {})
    try:  # a tiny solve loads the solver, off the clock, and finds a bad licence
        run(projection_model(np.ones(2), Exponential(1), 1.0), solver, options)
    except SolverError as error:
        parent.send(error)
        return
    limits.impose()
    parent.send("started")
    try:
        value, seconds = timed(lambda: run(build(*arguments), solver, options))
    except MemoryError:
        parent.send(Attempt("no memory"))
    except (SolverError, ValueError):  # SCS raises the latter when it cannot set itself up
        parent.send(Attempt("failed"))
    else:
        parent.send(Attempt("failed") if value is None else Attempt("done", seconds, value))
