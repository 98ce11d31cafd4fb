"""A user's own loss."""

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.callbacks import custom_losses, increasing_root
from solvers.kernels.structures import CUSTOM, CompiledLoss
from solvers.problem.losses import Loss
from solvers.types import Array
from solvers.validation import finite_number

Elementwise = Callable[[Array], ArrayLike]

_PROBES = np.concatenate([-np.geomspace(7.3, 1.1e-3, 24), np.geomspace(1.3e-3, 7.9, 24)])
_BISECTIONS = 60


class CustomLoss(Loss):
    """A convex, non-decreasing, differentiable loss, given with its first two derivatives.

    One with a kink, such as max(x, 0), can measure risk. But the solvers refuse it once it keeps
    them from certifying an optimum.

    Parameters
    ----------
    value, derivative, second_derivative : callable
        Each maps an array of shortfalls to an array of the same shape.

    Raises
    ------
    InvalidProblemError
        If the loss is decreasing or not convex, or a derivative is wrong, on a grid of points
        between -8 and 8. The certificate relies on these properties.

    Examples
    --------
    >>> import numpy as np
    >>> import solvers
    >>> loss = solvers.CustomLoss(np.exp, np.exp, np.exp)
    >>> round(solvers.shortfall_risk([0.01, 0.01], loss), 6)
    -0.01
    """

    def __init__(
        self, value: Elementwise, derivative: Elementwise, second_derivative: Elementwise
    ) -> None:
        names = "value", "derivative", "second_derivative"
        self._functions = dict(zip(names, (value, derivative, second_derivative), strict=True))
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
        custom_losses[key] = self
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

    @functools.cached_property
    def _kinks(self) -> Array:
        """Where the derivative jumps. Bisection follows any rise that curvature leaves out."""
        low, high = _PROBES[:-1], _PROBES[1:]
        with np.errstate(all="ignore"):
            for _ in range(_BISECTIONS):
                points = np.concatenate([low, (low + high) / 2, high])
                x, slopes, bends = np.reshape(
                    [points, self.derivative(points), self.second_derivative(points)], (3, 3, -1)
                )
                explained = np.diff(x, axis=0) * (bends[:-1] + bends[1:]) / 2
                left, right = np.abs(np.diff(slopes, axis=0) - explained)
                low, high = np.where(left > right, x[:-1], x[1:])
            jumps = slopes[2] - slopes[0] > 100 * explained.sum(axis=0) + 1e-6 * slopes[2]
        return np.unique(high[jumps].round(12)) + 0.0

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


def kinks_of(loss: Loss) -> list[float]:
    """The shortfalls between -8 and 8 at which a custom loss's derivative jumps."""
    return loss._kinks.tolist() if isinstance(loss, CustomLoss) else []
