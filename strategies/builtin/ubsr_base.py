"""What the shortfall-risk strategies share: the choice of loss, and the record of a solve."""

import contextlib
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

import solvers
from strategies.errors import StrategyError
from strategies.window import Window

REHEARSAL_ROWS = 30


@dataclass(kw_only=True)
class ShortfallStrategy(ABC):
    """The loss keys. Their defaults are the paper's settings for daily decimal returns."""

    loss: Literal["exp", "poly"] | solvers.Loss = "exp"
    beta: Annotated[float | None, "risk aversion of loss=exp; 10 if not given"] = None
    eta: Annotated[float | None, "power of loss=poly; 10 if not given"] = None
    level: Annotated[float | None, "the mean loss accepted; 1, or 0.01 for loss=poly"] = None

    def __post_init__(self) -> None:
        for key, value, owner in (("beta", self.beta, "exp"), ("eta", self.eta, "poly")):
            if value is not None and self.loss != owner:
                raise StrategyError(f"{key} belongs to loss={owner}: add that, or remove {key}.")
        self._rehearsed = False
        self._loss = self._chosen_loss()
        default_level = 0.01 if isinstance(self._loss, solvers.Polynomial) else 1.0
        self._level = default_level if self.level is None else self.level
        self._description: dict[str, object] = {"loss": "custom"}
        if isinstance(self._loss, solvers.Exponential):
            self._description = {"loss": "exp", "loss_parameter": self._loss.beta}
        elif isinstance(self._loss, solvers.Polynomial):
            self._description = {"loss": "poly", "loss_parameter": self._loss.eta}
        self._description["level"] = self._loss.compiled(self._level).level

    def _chosen_loss(self) -> solvers.Loss:
        if isinstance(self.loss, solvers.Loss):
            return self.loss
        if self.loss == "exp":
            return solvers.Exponential(10.0 if self.beta is None else self.beta)
        if self.loss == "poly":
            return solvers.Polynomial(10.0 if self.eta is None else self.eta)
        raise StrategyError(f"loss must be exp, poly or a solvers.Loss, not {self.loss!r}.")

    @abstractmethod
    def _solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution: ...

    def _recorded_solve(self, window: Window, start: np.ndarray | None) -> solvers.Solution:
        if not self._rehearsed:
            self._rehearse(window)
        began = time.perf_counter()
        solution = self._solve(window, start)
        seconds = time.perf_counter() - began
        window.report(
            status=solution.status,
            gap=solution.gap,
            iterations=solution.iterations,
            risk=solution.risk,
            seconds=seconds,
            **self._description,
        )
        return solution

    def _rehearse(self, window: Window) -> None:
        """Solve on a few rows first, so that `seconds` leaves out loading and compiling."""
        self._rehearsed = True
        small = Window(window.returns.tail(REHEARSAL_ROWS), holdings=window.holdings)
        with contextlib.suppress(solvers.SolverError):  # a floor may be out of these rows' reach
            self._solve(small, None)
