"""The NumPy routines that kernels call back into for a custom loss. It does not import numba."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.errors import InvalidProblemError, SolverError
from solvers.types import Array

# Each `CustomLoss` in use, by key: a kernel cannot hold a Python object, so it carries the key.
custom_losses: weakref.WeakValueDictionary[float, Any] = weakref.WeakValueDictionary()


def answer(name: str, *arguments: float | memoryview) -> float:
    """Run one of the functions below for `interpreter.call_back`, in the kernel's own memory."""
    given = (np.frombuffer(x) if isinstance(x, memoryview) else x for x in arguments)
    return float(globals()[name](*given))


def custom_risk(key: float, level: float, mass: Array, gains: Array, q: Array, h: Array) -> float:
    """`solvers.kernels.risk.weighted_risk` for a custom loss."""
    loss, possible = custom_losses[key], mass > 0
    p, gains = mass[possible] / mass.size, gains[possible]

    def spare_level(risk: Array) -> tuple[Array, Array]:
        z = -gains - risk
        return level - loss.value(z)[None] @ p, loss.derivative(z)[None] @ p

    # By Jensen's inequality the risk lies between those of the mean and of the worst outcome.
    bounds = -np.array([[p @ gains], [gains.min()]]) - loss.break_even(level)
    risk = float(increasing_root(spare_level, low=bounds[0], high=bounds[1])[0])
    slopes, curvatures = (
        p * loss.derivative(-gains - risk),
        p * loss.second_derivative(-gains - risk),
    )
    total = slopes.sum()
    if not (0 < total < np.inf and np.isfinite(curvatures).all()):
        raise InvalidProblemError(
            "the loss's derivatives must be finite, and the first not all zero, between "
            f"{-gains.max() - risk:.6g} and {-gains.min() - risk:.6g}"
        )
    q[:] = h[:] = 0.0
    q[possible], h[possible] = slopes / total, curvatures / total
    return risk


def custom_projection(key: float, level: float, mass: Array, x: Array, u: Array) -> float:
    """`solvers.kernels.projection.project` for a custom loss."""
    possible = mass > 0
    nearest = x[possible]
    s = _project(custom_losses[key], level, mass[possible] / mass.size, x[possible], nearest)
    u[:] = x
    u[possible] = nearest
    return s


def _project(loss: Any, level: float, p: Array, x: Array, u: Array) -> float:
    """Algorithms 2 and 3, bracketed. `u` starts as a copy of x."""
    if p @ loss.value(x) <= level:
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
        return level - loss.value(u)[None] @ p, decline[None] @ p

    u[:] = pivot
    guess = np.log((x - pivot).sum(keepdims=True) / loss.derivative(pivot).sum())
    low, high = guess - 40, guess.copy()
    while spare_level(high)[0] < 0 and high < guess + 100:
        low, high = high, high + 2
    log_c = increasing_root(spare_level, low=low, high=high)
    spare_level(log_c)
    return float(log_c[0])


def custom_slopes(key: float, risk: float, gains: Array, q: Array) -> float:
    q[: gains.size] = custom_losses[key].derivative(-gains - risk)
    return 0.0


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
