"""What the benchmarks share: the data, the clock, and the verdict on a target."""

import importlib.util
import os
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import cvxpy
import numpy as np
import pandas as pd

import solvers
from solvers.methods.conic import AcceptableSet
from solvers.problem.definition import Problem, build_problem
from solvers.risk.shortfall import Shortfall

WINDOW = 250


def data_folder() -> Path:
    folder = os.environ.get("BACKTEST_TEST_DATA")
    if not folder:
        sys.exit("Set BACKTEST_TEST_DATA to the folder of real data: see docs/benchmarks.md.")
    return Path(folder).resolve()


def ff48() -> pd.DataFrame:
    return _read("ff48_percent_with_rf.csv", "RF").loc["2016-12-14":"2021-12-01"] / 100


def stocks() -> pd.DataFrame:
    return _read("sp500_returns_2007_2016.csv.gz", "USDOLLAR")


def _read(name: str, not_an_asset: str) -> pd.DataFrame:
    table = pd.read_csv(data_folder() / name, index_col=0).drop(columns=not_an_asset)
    return table.set_axis(pd.to_datetime(table.index.astype(str)))


def require_peer(name: str) -> None:
    if importlib.util.find_spec(name) is None:
        sys.exit(f"{name} is not installed here. `make peers` makes an environment that has it.")


def timed(job: Callable[[], object]) -> tuple[object, float]:
    began = time.perf_counter()
    return job(), time.perf_counter() - began


def seconds(job: Callable[[], object], repeats: int) -> float:
    """The median wall time, after a call that pays for imports and compilation."""
    return in_turn(job, rounds=repeats)[0]


def in_turn(*jobs: Callable[[], object], rounds: int, least: float = 0.0) -> list[float]:
    """Each job's median time. They take turns, so that a change in the machine's speed meets all.

    In its turn a quick job is repeated for `least` seconds, and its mean time counts.
    """

    def turn(job: Callable[[], object]) -> float:
        times = [timed(job)[1]]
        while sum(times) < least:
            times.append(timed(job)[1])
        return statistics.fmean(times)

    for job in jobs:
        job()
    turns = [[turn(job) for job in jobs] for _ in range(rounds)]
    return [statistics.median(times) for times in zip(*turns, strict=True)]


def peak_bytes(job: Callable[[], object]) -> int:
    """The most that the job allocates at once, through Python, NumPy or numba."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def problem_of(R: np.ndarray, loss: solvers.Loss, level: float = 1.0, **others: object) -> Problem:
    """What `minimize_ubsr` would solve, given these arguments."""
    return build_problem(R, Shortfall(loss, level), **others)


class WindowModel:
    """The long-only problem with the equal-weight floor, compiled once for a shape of window.

    This is how CVXPY is fastest on a walk-forward study, so it is the benchmarks' peer.
    """

    def __init__(
        self, periods: int, assets: int, loss: solvers.Loss, level: float, alpha: float
    ) -> None:
        self._returns, self._means = cvxpy.Parameter((periods, assets)), cvxpy.Parameter(assets)
        self._weights = weights = cvxpy.Variable(assets, nonneg=True)
        acceptable_set = AcceptableSet(Shortfall(loss, level))
        risk, acceptable = acceptable_set.risk_of(self._returns @ weights, unit=1.0)
        mean = self._means @ weights
        self._model = cvxpy.Problem(
            cvxpy.Minimize((1 - alpha) * risk - alpha * mean),
            [*acceptable, cvxpy.sum(weights) == 1, mean >= cvxpy.sum(self._means) / assets],
        )

    def solve(self, returns: np.ndarray, solver: str = "clarabel", **options: object) -> np.ndarray:
        """The weights as the solver leaves them, at its default accuracy unless told otherwise."""
        self._returns.value, self._means.value = returns, returns.mean(axis=0)
        self._model.solve(solver=solver.upper(), **options)
        return np.array(self._weights.value, dtype=float)


def clarabel_walk(
    returns: pd.DataFrame, loss: solvers.Loss, level: float, alpha: float = 0.3
) -> tuple[np.ndarray, float]:
    """Every window's weights by CVXPY with parameters, and the time, its compilation aside.

    Where Clarabel gives up, the weights are NaN and the attempt's time counts.
    """
    values = returns.to_numpy()
    windows = [values[row - WINDOW : row] for row in range(WINDOW, len(values))]
    model = WindowModel(WINDOW, values.shape[1], loss, level, alpha)

    def attempt(window: np.ndarray) -> np.ndarray:
        try:
            return model.solve(window)
        except cvxpy.SolverError:
            return np.full(window.shape[1], np.nan)

    with warnings.catch_warnings(action="ignore"):  # of inaccurate solutions
        attempt(windows[0])
        return timed(lambda: np.array([attempt(window) for window in windows]))


def verdict(text: str, met: bool) -> bool:
    print(f"  {text}: {'met' if met else 'MISSED'}", flush=True)
    return bool(met)
