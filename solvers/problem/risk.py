"""Utility-based shortfall risk of a sample."""

import numpy as np
from numpy.typing import ArrayLike

from solvers.problem.losses import Loss, compile_loss
from solvers.validation import finite_vector


def shortfall_risk(x: ArrayLike, loss: Loss, level: float = 1.0) -> float:
    """The cash t to add to equally likely returns `x` so that mean(loss(-x - t)) = level."""
    from solvers.kernels.risk import risk_and_slopes

    compiled = compile_loss(loss, level)
    gains = finite_vector("x", x)
    return risk_and_slopes(compiled, gains, np.empty_like(gains), np.empty_like(gains))
