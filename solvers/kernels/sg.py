"""The loop of the projected stochastic gradient method."""

import numpy as np

from solvers.kernels.compiler import kernel, subroutine
from solvers.kernels.elementary import exp, log
from solvers.kernels.interpreter import call_back
from solvers.kernels.linear_algebra import fill, mean
from solvers.kernels.risk import weighted_risk
from solvers.kernels.simplex import onto_floored_simplex
from solvers.kernels.structures import EXPONENTIAL, POLYNOMIAL, CompiledLoss, Returns
from solvers.types import Array, Indices

_FIRST_STEP = 10.0


@kernel
def descend(
    returns: Returns,
    rows: Indices,
    sizes: Indices,
    loss: CompiledLoss,
    alpha: float,
    margin: float,
    w: Array,
) -> None:
    """Move w by one step for each batch; the batches are consecutive runs of `rows`.

    Each step ends on the portfolios whose mean over the batch beats that of equal weights by
    `margin`, which is -inf where there is no floor.
    """
    means, moved = np.empty(w.size), np.empty(w.size)
    gains, q, h = np.empty(rows.size), np.empty(rows.size), np.empty(rows.size)
    mass = np.empty(rows.size)
    fill(mass, 1.0)
    start = 0
    for k in range(sizes.size):
        batch = rows[start : start + sizes[k]]
        start += batch.size
        _observe(returns, batch, w, gains, means)
        half = (batch.size + 1) // 2
        risk = 0.0  # it cancels from the exponential loss's gradient
        if loss.kind != EXPONENTIAL:
            risk = weighted_risk(loss, mass[:half], gains[:half], q[:half], h[:half])
        _gradient_weights(loss, risk, gains[half : batch.size], q)
        # w - step * g, with g = -(1 - alpha) R'q - alpha mu
        step = _FIRST_STEP / (k + 1)
        for j in range(w.size):
            moved[j] = w[j] + step * alpha * means[j]
        for i in range(batch.size - half):
            row, amount = batch[half + i], step * (1.0 - alpha) * q[i]
            for j in range(w.size):
                moved[j] += amount * returns[row, j]
        onto_floored_simplex(moved, means, mean(means) + margin, w)


@subroutine
def _observe(returns: Array, batch: Indices, w: Array, gains: Array, means: Array) -> None:
    """Fill in the portfolio's return on each row of the batch, and each asset's mean over it."""
    fill(means, 0.0)
    share = 1.0 / batch.size
    for i in range(batch.size):
        row, gain = batch[i], 0.0
        for j in range(w.size):
            gain += returns[row, j] * w[j]
            means[j] += share * returns[row, j]
        gains[i] = gain


@subroutine
def _gradient_weights(loss: CompiledLoss, risk: float, gains: Array, q: Array) -> None:
    """q = l'(z) / sum(l'(z)) for z = -gains - risk, with a risk estimated on other rows."""
    worst = 0
    for i in range(gains.size):
        worst = i if gains[i] < gains[worst] else worst
    least, peak = gains[worst], -gains[worst] - risk
    if loss.kind == EXPONENTIAL:
        for i in range(gains.size):
            q[i] = exp(loss.parameter * (least - gains[i]))
    elif loss.kind == POLYNOMIAL:
        for i in range(gains.size):
            z = -gains[i] - risk
            q[i] = exp((loss.parameter - 1.0) * log(z / peak)) if z > 1e-100 else 0.0
    else:
        call_back("custom_slopes", (loss.parameter, risk, gains, q))
    total = 0.0
    for i in range(gains.size):
        total += q[i]
    # If no row has a slope, or one overflows, the limit is all the weight on the worst row.
    for i in range(gains.size):
        q[i] = q[i] / total if 0.0 < total < np.inf else (1.0 if i == worst else 0.0)
