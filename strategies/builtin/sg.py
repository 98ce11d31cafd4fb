"""The stochastic-gradient baseline."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

import solvers
from strategies.builtin.keys import ReturnKeys
from strategies.builtin.ubsr_base import ShortfallStrategy
from strategies.errors import StrategyError
from strategies.window import Window


@dataclass(kw_only=True)
class StochasticGradient(ReturnKeys, ShortfallStrategy):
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

    def weights(self, window: Window) -> np.ndarray:
        """The approximate optimum, in column order."""
        return self._recorded_solve(window, None).weights

    def _solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution:
        return solvers.minimize_ubsr_sg(
            window.values,
            self._loss,
            self._level,
            self.alpha,
            self.min_return,
            batch=self.batch,
            seed=int(window.rng.integers(2**62)) + self.seed,
        )
