"""A user's own loss. The kernels call back into these NumPy routines for it."""

import weakref
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.problem.losses import Loss
from solvers.roots import increasing_root
from solvers.types import CUSTOM, Array, CompiledLoss
from solvers.validation import finite_number

Elementwise = Callable[[Array], ArrayLike]

# Kernels cannot hold a Python object, so they carry its key.
_in_use: weakref.WeakValueDictionary[float, "CustomLoss"] = weakref.WeakValueDictionary()

_PROBES = np.concatenate([-np.geomspace(7.3, 1.1e-3, 24), np.geomspace(1.3e-3, 7.9, 24)])


class CustomLoss(Loss):
    """A convex, non-decreasing, differentiable loss, given with its first two derivatives.

    Each function maps an array to an array of the same shape. The certificate relies on the
    loss being convex and `derivative` being right, so both are checked on a grid of points.
    """

    def __init__(
        self, value: Elementwise, derivative: Elementwise, second_derivative: Elementwise
    ) -> None:
        self._functions = {
            "value": value,
            "derivative": derivative,
            "second_derivative": second_derivative,
        }
        self._break_even: dict[float, float] = {}
        for name, function in self._functions.items():
            if not callable(function):
                raise InvalidProblemError(f"the loss's {name} must be a function, not {function!r}")
        with np.errstate(all="ignore"):
            self._check_shape()

    def value(self, x: ArrayLike) -> Array:
        return self._evaluate("value", x)

    def derivative(self, x: ArrayLike) -> Array:
        return self._evaluate("derivative", x)

    def second_derivative(self, x: ArrayLike) -> Array:
        return self._evaluate("second_derivative", x)

    def compiled(self, level: float) -> CompiledLoss:
        level = finite_number("level", level)
        self.break_even(level)
        key = float(id(self))
        _in_use[key] = self
        return CompiledLoss(CUSTOM, key, level)

    def break_even(self, level: float) -> float:
        """Internal: the point at which the loss equals `level`."""
        if level not in self._break_even:
            reach = np.geomspace(1e-6, 1e12, 19)
            points = np.concatenate([-reach[::-1], reach])
            excess = self.value(points) - level
            if not (excess < 0).any() or not (excess > 0).any():
                raise InvalidProblemError(
                    f"level {level:g} must lie strictly between the loss's least and greatest value"
                )
            root = increasing_root(
                lambda x: (self.value(x) - level, self.derivative(x)),
                low=points[excess < 0][-1:],
                high=points[excess > 0][:1],
            )
            self._break_even[level] = float(root[0])
        return self._break_even[level]

    def _evaluate(self, name: str, x: ArrayLike) -> Array:
        points = np.array(x, dtype=float)  # a copy: the function may write into it
        with np.errstate(all="ignore"):
            result = np.asarray(self._functions[name](points), dtype=float)
        if result.shape != points.shape:
            raise InvalidProblemError(f"the loss's {name} must return one value for each entry")
        return result

    def _check_shape(self) -> None:
        step = 1e-6 * np.abs(_PROBES)
        for primitive, name, fault in (
            ("value", "derivative", "decreasing"),
            ("derivative", "second_derivative", "not convex"),
        ):
            left, right = (self._evaluate(primitive, _PROBES + side * step) for side in (-1, 1))
            slopes = [self._evaluate(name, _PROBES + side * step) for side in (-1, 0, 1)]
            least, most = np.min(slopes, axis=0), np.max(slopes, axis=0)
            if (least < -1e-12).any():
                raise InvalidProblemError(
                    f"the loss is {fault} at {_PROBES[least < -1e-12][0]:.3g}"
                )
            measured = (right - left) / (2 * step)
            rounding = 1e-14 * (np.abs(left) + np.abs(right) + 1) / step
            allowance = 1e-5 * np.abs(measured) + rounding
            wrong = (measured < least - allowance) | (measured > most + allowance)
            if wrong.any():
                at = np.flatnonzero(wrong)[0]
                raise InvalidProblemError(
                    f"the loss's {name} gives {slopes[1][at]:.6g} at {_PROBES[at]:.3g}, "
                    f"but the slope of its {primitive} there is {measured[at]:.6g}"
                )


def registered(key: float) -> CustomLoss:
    return _in_use[key]


def custom_tail(key: float, level: float, gains: Array, q: Array, h: Array) -> float:
    """`solvers.kernels.risk.tail` for a custom loss."""
    loss = registered(key)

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
    loss = registered(key)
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
