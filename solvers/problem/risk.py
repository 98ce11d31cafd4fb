"""Utility-based shortfall risk of a sample."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from solvers.kernels.structures import EXPONENTIAL, CompiledLoss
from solvers.problem.losses import Loss, compile_loss
from solvers.problem.scenarios import Scenarios
from solvers.types import Array
from solvers.validation import finite_vector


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
    compiled, gains = compile_loss(loss, level), finite_vector("x", x)
    checked = None
    if probabilities is not None:
        checked = Scenarios(gains[:, None], probabilities).probabilities
    return risk_and_weights(compiled, gains, checked)[0]


def risk_and_weights(
    loss: CompiledLoss, gains: Array, probabilities: Array | None
) -> tuple[float, Array, Array]:
    """The risk of `gains`, and the q and h of `kernels.risk.weighted_risk`."""
    mass, q, h = np.empty(gains.size), np.empty(gains.size), np.empty(gains.size)
    mass[:] = 1.0 if probabilities is None else gains.size * probabilities
    return _weighted_risk()(loss, mass, np.ascontiguousarray(gains, float), q, h), q, h


@functools.cache
def _weighted_risk() -> Callable[..., float]:
    """Imported on first use, so that importing the package does not load numba."""
    from solvers.kernels.compiler import pinned
    from solvers.kernels.risk import weighted_risk

    return pinned(weighted_risk)


def conjugate(loss: CompiledLoss, p: Array, q: Array) -> float:
    """The least c with SR(y) >= -q'y - c for every y, under probabilities p and a built-in loss."""
    ratios = np.divide(q, p, out=np.zeros(p.size), where=p > 0)
    if loss.kind == EXPONENTIAL:
        # Each term is of second order in q - p, so a small beta does not magnify rounding.
        entropy = q * np.log(ratios, out=np.zeros(p.size), where=ratios > 0) - (q - p)
        return float(entropy.sum() + math.log(loss.level)) / loss.parameter
    eta = loss.parameter
    power, top = eta / (eta - 1), ratios.max()
    norm = top * float(p @ (ratios / top) ** power) ** (1 / power)
    return (eta * loss.level) ** (1 / eta) * norm
