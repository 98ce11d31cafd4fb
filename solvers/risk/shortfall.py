"""Utility-based shortfall risk of a sample."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import CompiledLoss
from solvers.risk.losses import Loss
from solvers.risk.measure import Measure
from solvers.types import Array


@dataclass(frozen=True)
class Shortfall(Measure):
    """Shortfall risk: the cash t to add to the returns x so that mean(loss(-x - t)) = level.

    Parameters
    ----------
    loss : Loss
        The penalty on a shortfall.
    level : float
        The mean loss that is acceptable.

    Examples
    --------
    >>> import solvers
    >>> round(solvers.Shortfall(solvers.Exponential(beta=10)).value([0.02, -0.02]), 6)
    0.001987
    """

    name = "ubsr"
    loss: Loss
    level: float = 1.0
    _compiled: CompiledLoss = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.loss, Loss):
            raise InvalidProblemError(
                "loss must be solvers.Exponential(beta), solvers.Polynomial(eta) or a "
                f"solvers.CustomLoss, not {self.loss!r}"
            )
        object.__setattr__(self, "_compiled", self.loss.compiled(self.level))
        object.__setattr__(self, "level", self._compiled.level)  # as a float

    @property
    def compiled(self) -> CompiledLoss:
        """Internal: the loss and the level, for the kernels."""
        return self._compiled

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is compiled anew, since a custom loss's key holds for one object only."""
        return Shortfall, (self.loss, self.level)

    def __str__(self) -> str:
        return f"{self.loss.in_words()}, level {self.level:g}"

    def diagnostics(self) -> dict[str, object]:
        """Internal: the loss and the level, as a run records them."""
        return self.loss.diagnostics() | {"level": self.level}

    def evaluate(self, gains: Array, probabilities: Array | None) -> tuple[float, Array]:
        """Internal: the risk and the scenario weights together."""
        risk, weights, _ = risk_and_weights(self.compiled, gains, probabilities)
        return risk, weights

    def conjugate(self, p: Array, q: Array) -> float:
        """Internal: the least c with risk(y) >= -q'y - c for every y, under the probabilities p."""
        return self.loss.conjugate(self.level, p, q)


def shortfall_risk(
    x: ArrayLike, loss: Loss, level: float = 1.0, *, probabilities: ArrayLike | None = None
) -> float:
    """The cash t to add to the returns `x` so that mean(loss(-x - t)) = level.

    Parameters
    ----------
    x : array_like of shape (scenarios,)
        The return in each scenario.
    loss : Loss
        The penalty on a shortfall.
    level : float
        The mean loss that is acceptable.
    probabilities : array_like of shape (scenarios,), optional
        The weights of that mean, as in `Scenarios`. By default all are equally likely.

    Returns
    -------
    float
        The shortfall risk, in the units of `x`. Lower is safer, and it can be negative.

    Raises
    ------
    InvalidProblemError
        For non-finite data or a bad parameter.

    Examples
    --------
    >>> import solvers
    >>> round(solvers.shortfall_risk([0.02, -0.02], solvers.Exponential(beta=10)), 6)
    0.001987
    """
    return Shortfall(loss, level).value(x, probabilities)


def risk_and_weights(
    loss: CompiledLoss, gains: Array, probabilities: Array | None
) -> tuple[float, Array, Array]:
    """The risk of `gains`, and the q and h of `kernels.risk.weighted_risk`."""
    from solvers.kernels.risk import weighted_risk  # importing the package must not load numba

    mass, q, h = np.empty(gains.size), np.empty(gains.size), np.empty(gains.size)
    mass[:] = 1.0 if probabilities is None else gains.size * probabilities
    risk = weighted_risk(loss, mass, np.array(gains, dtype=float), q, h)
    return risk, q, h
