"""What every risk measure offers, and the two that the baselines minimise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.risk.scenarios import Scenarios, probabilities_or_equal
from solvers.types import Array
from solvers.validation import finite_number, finite_vector


class Measure(ABC):
    """A convex measure of the risk in some returns, in their units and positive for a loss.

    The returns `x` have an entry for each scenario. By default the scenarios are equally likely.
    `str(measure)` describes the measure in words.
    """

    name: ClassVar[str]

    def value(self, x: ArrayLike, probabilities: ArrayLike | None = None) -> float:
        """The risk of the returns."""
        return self.evaluate(*_checked(x, probabilities))[0]

    def scenario_weights(self, x: ArrayLike, probabilities: ArrayLike | None = None) -> Array:
        """How far the risk falls for each unit by which a scenario's return rises.

        The weights add up to 1 if a sure gain lowers the risk by as much. Volatility's add up to 0.
        """
        return self.evaluate(*_checked(x, probabilities))[1]

    @abstractmethod
    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """The risk and the scenario weights together, for arrays that have been checked."""


def _checked(x: ArrayLike, probabilities: ArrayLike | None) -> tuple[Array, Array | None]:
    gains = finite_vector("x", x)
    if probabilities is None:
        return gains, None
    return gains, Scenarios(gains[:, None], probabilities).probabilities


@dataclass(frozen=True)
class Volatility(Measure):
    """The standard deviation under the probabilities, with no degrees of freedom."""

    name = "volatility"

    def __str__(self) -> str:
        return self.name

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        p = probabilities_or_equal(probabilities, gains.size)
        relative = gains - gains[p.argmax()]  # so that a sure return leaves no rounding
        below_mean = p @ relative - relative
        volatility = math.sqrt(p @ below_mean**2)
        if volatility == 0:
            return 0.0, np.zeros(gains.size)
        return volatility, p * below_mean / volatility


@dataclass(frozen=True)
class CVaR(Measure):
    """Conditional value at risk: the mean loss over the worst `1 - confidence` of outcomes."""

    name = "cvar"
    confidence: float = 0.95

    def __post_init__(self) -> None:
        if not 0 <= finite_number("confidence", self.confidence) < 1:
            raise InvalidProblemError(
                f"confidence must be at least 0 and below 1, such as 0.95, not {self.confidence}"
            )

    def __str__(self) -> str:
        return f"CVaR at {100 * self.confidence:g}%"

    def largest_weights(self, probabilities: Array) -> Array:
        """The weight of each scenario if it lies wholly in the tail."""
        return probabilities / (1 - self.confidence)

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        worst_first = np.argsort(gains, kind="stable")
        largest = self.largest_weights(probabilities_or_equal(probabilities, gains.size))
        filled = np.minimum(largest[worst_first].cumsum(), 1.0)
        weights = np.empty(gains.size)
        weights[worst_first] = np.diff(filled, prepend=0.0)
        return -float(weights @ gains), weights
