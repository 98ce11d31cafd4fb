"""Utility-based shortfall risk of a sample."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.problem.losses import Loss, compile_loss
from solvers.validation import finite_vector


def shortfall_risk(x: ArrayLike, loss: Loss, level: float = 1.0) -> float:
    """The cash t to add to the returns `x` so that mean(loss(-x - t)) = level.

    Parameters
    ----------
    x : array_like of shape (scenarios,)
        Equally likely returns.
    loss : Loss
        The penalty on a shortfall.
    level : float
        The mean loss that is acceptable.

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
    from solvers.kernels.risk import risk_and_slopes

    compiled = compile_loss(loss, level)
    gains = finite_vector("x", x)
    return risk_and_slopes(compiled, gains, np.empty_like(gains), np.empty_like(gains))
