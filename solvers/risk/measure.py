"""What every risk measure offers."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.risk.scenarios import Scenarios
from solvers.types import Array
from solvers.validation import finite_vector


class Shrinkage(NamedTuple):
    """A variance becomes `(1 - intensity) var(x) + intensity target |w - anchor|^2`."""

    intensity: float
    target: float
    anchor: Array | None = None  # None stands for no weights at all

    @property
    def ridge(self) -> float:
        return float(self.intensity * self.target)


NO_SHRINKAGE = Shrinkage(0.0, 0.0)


class Measure(ABC):
    """A convex measure of the risk in some returns, in their units and positive for a loss.

    The returns `x` have an entry for each scenario. By default the scenarios are equally likely.
    `str(measure)` describes the measure in words.
    """

    name: ClassVar[str]

    @property
    def counts_sure_losses(self) -> bool:
        """Internal: whether a sure loss raises the risk by as much."""
        return True

    @property
    def shrinkage(self) -> Shrinkage:
        """Internal: how its variance is shrunk, if it has one."""
        return NO_SHRINKAGE

    def value(self, x: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """The risk of some returns.

        Parameters
        ----------
        x : array_like of shape (scenarios,)
            The return in each scenario.
        probabilities : array_like of shape (scenarios,), optional
            They add up to 1. By default all scenarios are equally likely.

        Returns
        -------
        float
            In the units of `x`, and positive for a loss.
        """
        return self.evaluate(*_checked(x, probabilities))[0]

    def scenario_weights(self, x: ArrayLike, probabilities: ArrayLike | None = None) -> Array:
        """Internal: how far the risk falls for each unit by which a scenario's return rises.

        The weights add up to 1 if a sure gain lowers the risk by as much. Volatility's add up to 0.
        """
        return self.evaluate(*_checked(x, probabilities))[1]

    @abstractmethod
    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """Internal: the risk and the scenario weights, for arrays that have been checked."""

    def of_portfolio(
        self, gains: Array, probabilities: Array | None, weights: Array
    ) -> tuple[float, Array, Array]:
        """Internal: as `evaluate` but with any shrinkage, whose slopes in the weights come last."""
        return *self.evaluate(gains, probabilities), np.zeros(weights.size)

    def for_kernels(self) -> tuple[int, float]:
        """Internal: its kind and its parameter in `kernels.measures`."""
        raise NotImplementedError


def _checked(x: ArrayLike, probabilities: ArrayLike | None) -> tuple[Array, Array | None]:
    gains = finite_vector("x", x)
    if probabilities is None:
        return gains, None
    return gains, Scenarios(gains[:, None], probabilities).probabilities
