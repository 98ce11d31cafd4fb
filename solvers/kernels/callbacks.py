"""The NumPy routines that kernels call back into for a custom loss. It does not import numba."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.errors import InvalidProblemError, SolverError
from solvers.types import Array

# Each `CustomLoss` in use, by key: a kernel cannot hold a Python object, so it carries the key.
custom_losses: weakref.WeakValueDictionary[float, Any] = weakref.WeakValueDictionary()


def custom_risk(key: float, level: float, gains: Array, q: Array, h: Array) -> float:
    """`solvers.kernels.risk.risk_and_slopes` for a custom loss."""
    loss = custom_losses[key]

    def spare_level(risk: Array) -> tuple[Array, Array]:
        z = -gains - risk
        return level - loss.value(z).mean(keepdims=True), loss.derivative(z).mean(keepdims=True)

    # By Jensen's inequality the risk lies between those of the mean and of the worst outcome.
    bounds = -np.array([[gains.mean()], [gains.min()]]) - loss.break_even(level)
    risk = float(increasing_root(spare_level, low=bounds[0], high=bounds[1])[0])
    slopes, curvatures = loss.derivative(-gains - risk), loss.second_derivative(-gains - risk)
    total = slopes.sum()
    if not (0 < total < np.inf and np.isfinite(curvatures).all()):
        raise InvalidProblemError(
            "the loss's derivatives must be finite, and the first not all zero, between "
            f"{-gains.max() - risk:.6g} and {-gains.min() - risk:.6g}"
        )
    q[:], h[:] = slopes / total, curvatures / total
    return risk


def custom_projection(key: float, level: float, x: Array, u: Array) -> float:
    """`solvers.kernels.projection.project` for a custom loss: Algorithms 2 and 3, bracketed."""
    loss = custom_losses[key]
    u[:] = x
    if loss.value(x).mean() <= level:
        return -np.inf
    pivot = np.minimum(x, loss.break_even(level))

    def spare_level(log_c: Array) -> tuple[Array, Array]:
        c = np.exp(log_c)
        # G(u) = u - x + c l'(u) is at most 0 at `low` and at least 0 at x.
        low = np.minimum(pivot, x - c * loss.derivative(pivot))
        u[:] = increasing_root(
            lambda v: (v - x + c * loss.derivative(v), 1 + c * loss.second_derivative(v)),
            low=low,
            high=x,
            start=np.maximum(u, low),
        )
        slopes = loss.derivative(u)
        decline = c * slopes**2 / (1 + c * loss.second_derivative(u))
        return level - loss.value(u).mean(keepdims=True), decline.mean(keepdims=True)

    u[:] = pivot
    guess = np.log((x - pivot).sum(keepdims=True) / loss.derivative(pivot).sum())
    low, high = guess - 40, guess.copy()
    while spare_level(high)[0] < 0 and high < guess + 100:
        low, high = high, high + 2
    log_c = increasing_root(spare_level, low=low, high=high)
    spare_level(log_c)
    return float(log_c[0])


def custom_slopes(key: float, risk: float, gains: Array, q: Array) -> None:
    q[: gains.size] = custom_losses[key].derivative(-gains - risk)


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
