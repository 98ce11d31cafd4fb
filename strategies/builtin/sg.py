"""The stochastic-gradient baseline."""

import contextlib
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

import solvers
from strategies.builtin.keys import LossKeys, ReturnKeys
from strategies.builtin.ubsr_base import PRELOAD_ROWS
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class StochasticGradient(ReturnKeys, LossKeys):
    """The problem of `ubsr`, approached by 200 stochastic-gradient steps: the paper's baseline.

    It does not reach the optimum; each decision's `gap` says how far it may be. The rows are
    shuffled by the run's seed, the date and `seed` together.
    """

    batch: Literal["fixed", "increasing"] = "increasing"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.seed < 0:
            raise StrategyError(f"seed must be 0 or more, not {self.seed}.")
        self._is_preloaded = False

    def weights(self, window: Window) -> np.ndarray:
        """The approximate optimum, in column order."""
        seed = int(window.rng.integers(2**62)) + self.seed
        if not self._is_preloaded:  # so that `seconds` leaves out loading and compiling
            self._is_preloaded = True
            with contextlib.suppress(solvers.SolverError):  # these rows may not reach min_return
                self._solve(window.values[-PRELOAD_ROWS:], seed)
        began = time.perf_counter()
        solution = self._solve(window.values, seed)
        self._report_solution(window, solution, time.perf_counter() - began)
        return solution.weights

    def _solve(self, returns: np.ndarray, seed: int) -> solvers.Solution:
        problem = returns, self._loss, self._level, self.alpha, self.min_return
        return solvers.minimize_ubsr_sg(*problem, batch=self.batch, seed=seed)
