"""The forecast's volatility filter, which rescales past returns to the latest volatility."""

import math

import numpy as np

from solvers.kernels.compiler import kernel
from solvers.kernels.structures import Matrix, Probabilities, Returns
from solvers.types import Array

_CONSTANT = 1e-26  # a variance below this share of the squared mean is rounding
_LEAST_VARIANCE = 1e-200  # a very short half-life could take it to 0


@kernel
def filter_volatility(
    returns: Returns, probabilities: Probabilities, decay: float, out: Matrix
) -> Array:
    """Fill `out` with the returns at the latest volatility. Returns the means, which stay.

    Each column's variance starts as its mean square about the mean. With each row it keeps the
    share `decay`, and takes the rest from that row's square.
    """
    rows, columns = returns.shape
    work = np.empty((4, columns))
    means, variance, scale, shift = work[0], work[1], work[2], work[3]
    for j in range(columns):
        means[j] = variance[j] = shift[j] = 0.0
    for t in range(rows):
        probability = probabilities[t]
        for j in range(columns):
            means[j] += probability * returns[t, j]
    for t in range(rows):
        for j in range(columns):
            move = returns[t, j] - means[j]
            variance[j] += move * move
    for j in range(columns):
        variance[j] /= rows
        scale[j] = 1.0 if variance[j] > _CONSTANT * means[j] * means[j] else 0.0
    for t in range(rows):
        probability = probabilities[t]
        for j in range(columns):
            move = returns[t, j] - means[j]
            out[t, j] = standardised = move / math.sqrt(variance[j] + _LEAST_VARIANCE)
            shift[j] += probability * standardised
            variance[j] = decay * variance[j] + (1.0 - decay) * move * move
    for j in range(columns):
        scale[j] *= math.sqrt(variance[j])
        shift[j] = means[j] - scale[j] * shift[j] if scale[j] > 0.0 else returns[0, j]
    for t in range(rows):
        for j in range(columns):
            out[t, j] = out[t, j] * scale[j] + shift[j]
    return means
