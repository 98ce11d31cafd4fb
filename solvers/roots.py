"""Safeguarded Newton iteration on many scalar equations at once."""

from collections.abc import Callable

import numpy as np

from solvers.errors import SolverError
from solvers.types import Array


def increasing_root(
    equation: Callable[[Array], tuple[Array, Array]],
    low: Array,
    high: Array,
    start: Array | None = None,
) -> Array:
    """Find, entry by entry, where an increasing function crosses zero between `low` and `high`.

    `equation` gives values and slopes. A Newton step that leaves the bracket, or fails to
    halve the step before last, is replaced by bisection.
    """
    x = (high if start is None else start).copy()
    last = before_last = 2 * (high - low)
    resolution = 1e-18 * np.minimum(high - low, 1.0)
    settled = np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(500):
            value, slope = equation(x)
            if np.isnan(value).any():
                raise SolverError("the loss or its derivative is NaN at a point that was needed")
            low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
            newton = x - value / slope
            trusted = (low <= newton) & (newton <= high) & np.isfinite(slope)
            trusted &= 2 * np.abs(newton - x) <= before_last
            following = np.where(trusted, newton, (low + high) / 2)
            following = np.where(settled | (value == 0), x, following)
            before_last, last = last, np.abs(following - x)
            x = following
            settled |= last <= np.where(trusted, 1e-13, 1e-15) * np.abs(x) + resolution
            if settled.all():
                return x
    raise SolverError("a root of the loss's equations was not found; check its derivatives")
