"""The nearest long-only, fully invested portfolio, with or without a floor on its mean."""

import numpy as np

from solvers.kernels.compiler import kernel, subroutine
from solvers.types import Array


@subroutine
def onto_simplex(v: Array) -> None:
    """Replace v by max(v - threshold, 0), with the threshold that makes the sum 1."""
    top = v[0]
    for j in range(v.size):
        top = max(top, v[j])
    # Measured from the top, a huge v loses no accuracy. Within the loop below, the compiler would
    # be free to reorder the subtraction away.
    for j in range(v.size):
        v[j] -= top
    threshold, kept = -1.0, v.size + 1.0
    while True:  # Michelot's method
        total, count = 0.0, 0.0
        for j in range(v.size):
            above = v[j] > threshold
            total += v[j] if above else 0.0
            count += 1.0 if above else 0.0
        if count >= kept:
            break
        threshold, kept = (total - 1.0) / count, count
    for j in range(v.size):
        v[j] = max(v[j] - threshold, 0.0)


@kernel
def onto_floored_simplex(v: Array, means: Array, floor: float, w: Array) -> None:
    """Write into w the projection of v on {w >= 0, sum(w) = 1, means'w >= floor}.

    It is the simplex projection of v + tilt * means for the least tilt >= 0 that meets the floor.
    The mean is piecewise linear in the tilt, so Newton's method is exact on the right piece.
    A floor above every mean counts as the greatest.
    """
    least, best = means[0], means[0]
    for j in range(means.size):
        least, best = min(least, means[j]), max(best, means[j])
    allowed, spread = max(best - floor, 0.0), best - least
    tilt, low, high = 0.0, 0.0, np.inf
    for _ in range(300):
        lag, slope = _tilted(v, means, best, tilt, w)
        if lag > allowed + 1e-14 * spread:
            low = tilt
        elif lag >= allowed - 1e-14 * spread or tilt <= low * (1.0 + 1e-15):
            return
        else:
            high = tilt
        tilt += (lag - allowed) / slope
        if not low < tilt < high:
            tilt = (low + high) / 2 if high < np.inf else 2 * low + 1 / spread
            tilt = tilt if tilt > low else high


@subroutine
def _tilted(v: Array, means: Array, best: float, tilt: float, w: Array) -> tuple[float, float]:
    """Project; return how far the mean lags the best one, and its slope in the tilt."""
    for j in range(v.size):
        w[j] = v[j] - tilt * (best - means[j])
    onto_simplex(w)
    lag, count, total, squares = 0.0, 0.0, 0.0, 0.0
    for j in range(v.size):
        held = 1.0 if w[j] > 0.0 else 0.0
        behind = held * (best - means[j])
        lag += w[j] * behind
        count += held
        total += behind
        squares += behind * behind
    variation = squares - total * total / count
    return lag, variation if variation > 1e-12 * squares else 0.0
