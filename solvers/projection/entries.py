"""The projection for a given multiplier: one scalar equation an entry (Algorithm 2)."""

import numpy as np
from numpy.typing import NDArray

from solvers.problem.losses import Loss
from solvers.types import Array

_PRECISION = 4e-15
_MAX_STEPS = 300  # a bracket of doubles closes in 64 halvings
_MAGNITUDE_BITS = np.int64(2**63 - 1)


def solve_entries(x: Array, loss: Loss, multiplier: float, guess: Array) -> Array:
    """The u with G(u) = u - x + multiplier * l'(u) = 0, entry by entry.

    G rises at least as fast as u, so its root lies between any u and u - G(u). Newton steps run
    inside that bracket, which is halved where they leave it or crawl: far up an exponential, or
    around the unbounded curvature of a power below 2.
    """
    roots = np.empty_like(x)
    pending = np.arange(x.size)
    u = np.minimum(guess, x)
    low, high = np.full_like(x, -np.inf), x
    last_move = np.full_like(x, np.inf)
    for _ in range(_MAX_STEPS):
        residual = u - x + multiplier * loss.derivative(u)
        low = np.maximum(low, np.minimum(u, u - residual))
        high = np.minimum(high, np.maximum(u, u - residual))
        step = residual / (1 + multiplier * loss.second_derivative(u))
        roots[pending] = u
        unsettled = np.flatnonzero(
            (np.abs(residual) > _PRECISION * (np.abs(x) + np.abs(u)))
            & (high - low > _PRECISION * np.abs(u) + 1e-300)
            & ~((step != 0) & (np.abs(step) <= 1e-16 * np.abs(u)))
        )
        if unsettled.size == 0:
            break
        if unsettled.size < u.size:
            pending = pending[unsettled]
            x, u, step, low, high, last_move = (
                array[unsettled] for array in (x, u, step, low, high, last_move)
            )
        target = u - step
        sound = (low <= target) & (target <= high) & (step != 0) & (np.abs(step) < last_move / 2)
        stray = np.flatnonzero(~sound)
        target[stray] = _halfway(low[stray], high[stray])
        last_move = np.abs(target - u)
        u = target
    return roots


def _halfway(low: Array, high: Array) -> Array:
    """The middle one of the doubles from low to high, so that a root of 1e-200 is found as soon."""

    def flip(bits: NDArray[np.int64]) -> NDArray[np.int64]:
        return bits ^ ((bits >> 63) & _MAGNITUDE_BITS)  # sign and magnitude <-> ordered integers

    first, last = flip(low.view(np.int64)), flip(high.view(np.int64))
    return flip((first >> 1) + (last >> 1) + (first & last & 1)).view(np.float64)
