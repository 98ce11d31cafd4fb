"""The measures of the tail of the losses, each at a confidence."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import CVAR, EVAR, EXPECTILE
from solvers.risk.measure import Measure
from solvers.risk.scenarios import probabilities_or_equal
from solvers.types import Array
from solvers.validation import finite_number


@dataclass(frozen=True)
class TailMeasure(Measure):
    """It rises with the confidence, from the mean loss toward the worst."""

    _kind: ClassVar[int]
    _title: ClassVar[str]
    _least_confidence: ClassVar[float] = 0.0
    confidence: float = 0.95

    def __post_init__(self) -> None:
        if not self._least_confidence <= finite_number("confidence", self.confidence) < 1:
            raise InvalidProblemError(
                f"confidence must be at least {self._least_confidence:g} and below 1, such as "
                f"0.95, not {self.confidence}"
            )

    def __str__(self) -> str:
        return f"{self._title} at {100 * self.confidence:g}%"

    def for_kernels(self) -> tuple[int, float]:
        """Internal: its kind and its parameter."""
        return self._kind, float(self.confidence)


class CVaR(TailMeasure):
    """Conditional value at risk: the mean loss over the worst `1 - confidence` of outcomes.

    Parameters
    ----------
    confidence : float
        At least 0, and below 1. A scenario on the edge of the tail counts in part.

    Examples
    --------
    >>> import solvers
    >>> round(solvers.CVaR(0.5).value([-0.04, -0.02, 0.01, 0.03]), 6)
    0.03
    """

    name, _title, _kind = "cvar", "CVaR", CVAR

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """Internal: the risk and the scenario weights together."""
        worst_first = np.argsort(gains, kind="stable")
        largest = probabilities_or_equal(probabilities, gains.size) / (1 - self.confidence)
        filled = np.minimum(largest[worst_first].cumsum(), 1.0)
        weights = np.empty(gains.size)
        weights[worst_first] = np.diff(filled, prepend=0.0)
        return -float(weights @ gains), weights


class EVaR(TailMeasure):
    """Entropic value at risk: the least `s log(mean(exp(-x / s)) / (1 - confidence))` over s > 0.

    It lies between the CVaR and the worst loss, and is the worst loss if that has a probability of
    `1 - confidence` or more.

    Parameters
    ----------
    confidence : float
        At least 0.01, and below 1.

    Examples
    --------
    >>> import solvers
    >>> round(solvers.EVaR(0.95).value([-0.1] + 99 * [0.01]), 6)
    0.074448
    """

    name, _title, _kind, _least_confidence = "evar", "EVaR", EVAR, 0.01

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """Internal: the risk and the scenario weights together."""
        from solvers.kernels.measures.smoothing import entropic_risk  # which loads numba

        mass = np.ones(gains.size) if probabilities is None else gains.size * probabilities
        size, q = float(np.abs(gains[mass > 0]).max()) + 1e-250, np.empty(gains.size)
        risk, _ = entropic_risk(float(self.confidence), 1e-18 * size, size / 8, mass, -gains, q)
        return risk, q


class Expectile(TailMeasure):
    """The loss t at which `c mean(max(L - t, 0)) = (1 - c) mean(max(t - L, 0))`, for `L = -x`.

    Parameters
    ----------
    confidence : float
        That c: at least 0.5, which gives the mean loss, and below 1.

    Examples
    --------
    >>> import solvers
    >>> round(solvers.Expectile(0.75).value([-0.04, 0.04]), 6)
    0.02
    """

    name, _title, _kind, _least_confidence = "expectile", "expectile", EXPECTILE, 0.5

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """Internal: the risk and the scenario weights together."""
        p, risk = probabilities_or_equal(probabilities, gains.size), -np.inf
        while True:  # Newton's method, which rises to the root in a few steps
            q = p * np.where(-gains > risk, self.confidence, 1 - self.confidence)
            q /= q.sum()
            before, risk = risk, -float(q @ gains)
            if not risk > before:
                return risk, q
