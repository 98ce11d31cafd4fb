"""Loss functions: convex, non-decreasing penalties on a shortfall."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.callbacks import custom_losses, increasing_root
from solvers.kernels.structures import CUSTOM, EXPONENTIAL, POLYNOMIAL, CompiledLoss
from solvers.types import Array
from solvers.validation import finite_number, positive_number

Elementwise = Callable[[Array], ArrayLike]

_STEEP_BETA = 100.0
_PROBES = np.concatenate([-np.geomspace(7.3, 1.1e-3, 24), np.geomspace(1.3e-3, 7.9, 24)])
_BISECTIONS = 60


class Loss(ABC):
    """A convex, non-decreasing penalty: the type of `Exponential`, `Polynomial`, `CustomLoss`."""

    @abstractmethod
    def value(self, x: ArrayLike) -> Array:
        """The loss at each entry of `x`.

        Parameters
        ----------
        x : array_like
            Shortfalls, in the units of the returns: a positive one is a loss of money.

        Returns
        -------
        ndarray
            Of the same shape as `x`.
        """

    @abstractmethod
    def derivative(self, x: ArrayLike) -> Array:
        """The loss's slope at each entry of `x`.

        Parameters
        ----------
        x : array_like
            Shortfalls, in the units of the returns: a positive one is a loss of money.

        Returns
        -------
        ndarray
            Of the same shape as `x`.
        """

    @abstractmethod
    def second_derivative(self, x: ArrayLike) -> Array:
        """The loss's curvature at each entry of `x`.

        Parameters
        ----------
        x : array_like
            Shortfalls, in the units of the returns: a positive one is a loss of money.

        Returns
        -------
        ndarray
            Of the same shape as `x`.
        """

    @abstractmethod
    def compiled(self, level: float) -> CompiledLoss:
        """Internal: this loss at a validated level, for the kernels."""

    def in_words(self) -> str:
        """Internal: the loss and its parameter, for a report."""
        return "custom loss"

    def diagnostics(self) -> dict[str, object]:
        """Internal: the loss and its parameter, as a run records them."""
        return {"loss": "custom"}

    def default_level(self) -> float:
        """Internal: the level of a strategy that is given none. It suits daily decimal returns."""
        return 1.0

    def is_custom(self) -> bool:
        """Internal: whether it is known only by its functions, and so has no conic form."""
        return False

    def break_even(self, level: float) -> float:
        """Internal: the shortfall at which the loss equals `level`."""
        raise NotImplementedError

    def conjugate(self, level: float, p: Array, q: Array) -> float:
        """Internal: the least c with SR(y) >= -q'y - c for every y, under the probabilities p.

        Where no formula is known it is infinite, which is true as a bound and proves nothing.
        """
        return math.inf

    def kinks(self) -> list[float]:
        """Internal: the shortfalls at which the derivative jumps."""
        return []

    def is_sharply_bent(self) -> bool:
        """Internal: whether the curvature is unbounded at 0."""
        return False

    def is_steep(self) -> bool:
        """Internal: whether a few ADMM iterations often make the objective worse."""
        return self.is_sharply_bent()


@dataclass(frozen=True)
class Exponential(Loss):
    """The loss l(x) = exp(beta x). Its shortfall risk is the entropic risk.

    Parameters
    ----------
    beta : float
        The aversion to risk, for a unit of return: 10 on decimals is 0.1 on percentages.

    Raises
    ------
    InvalidProblemError
        Unless `beta` is finite and above 0.

    Examples
    --------
    >>> import solvers
    >>> solvers.Exponential(beta=10).value([0.0, 0.1]).round(3)
    array([1.   , 2.718])
    """

    beta: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", positive_number("beta", self.beta))

    def value(self, x: ArrayLike) -> Array:
        return np.exp(self.beta * np.asarray(x, dtype=float))

    def derivative(self, x: ArrayLike) -> Array:
        return self.beta * self.value(x)

    def second_derivative(self, x: ArrayLike) -> Array:
        return self.beta**2 * self.value(x)

    def compiled(self, level: float) -> CompiledLoss:
        return CompiledLoss(EXPONENTIAL, self.beta, positive_number("level", level))

    def in_words(self) -> str:
        return f"exponential loss, beta {self.beta:g}"

    def diagnostics(self) -> dict[str, object]:
        return {"loss": "exp", "loss_parameter": self.beta}

    def break_even(self, level: float) -> float:
        return math.log(level) / self.beta

    def conjugate(self, level: float, p: Array, q: Array) -> float:
        ratios = _ratios(q, p)
        # Each term is of second order in q - p, so a small beta does not magnify rounding.
        entropy = q * np.log(ratios, out=np.zeros(p.size), where=ratios > 0) - (q - p)
        return float(entropy.sum() + math.log(level)) / self.beta

    def is_steep(self) -> bool:
        return self.beta >= _STEEP_BETA


@dataclass(frozen=True)
class Polynomial(Loss):
    """The loss l(x) = max(x, 0)**eta / eta.

    Parameters
    ----------
    eta : float
        The power. A higher one puts more weight on the worst scenarios.

    Raises
    ------
    InvalidProblemError
        Unless `eta` is finite and above 1.

    Examples
    --------
    >>> import solvers
    >>> solvers.Polynomial(eta=2).value([-1.0, 3.0])
    array([0. , 4.5])
    """

    eta: float

    def __post_init__(self) -> None:
        if finite_number("eta", self.eta) <= 1:
            raise InvalidProblemError(f"eta must be above 1, not {self.eta!r}")
        object.__setattr__(self, "eta", float(self.eta))

    def value(self, x: ArrayLike) -> Array:
        return np.maximum(x, 0.0) ** self.eta / self.eta

    def derivative(self, x: ArrayLike) -> Array:
        return np.maximum(x, 0.0) ** (self.eta - 1)

    def second_derivative(self, x: ArrayLike) -> Array:
        """The curvature at each entry of `x`: zero at 0, where it jumps or is unbounded."""
        points = np.asarray(x, dtype=float)
        powers = np.power(points, self.eta - 2, out=np.zeros_like(points), where=points > 0)
        return (self.eta - 1) * powers

    def compiled(self, level: float) -> CompiledLoss:
        return CompiledLoss(POLYNOMIAL, self.eta, positive_number("level", level))

    def in_words(self) -> str:
        return f"polynomial loss, eta {self.eta:g}"

    def diagnostics(self) -> dict[str, object]:
        return {"loss": "poly", "loss_parameter": self.eta}

    def default_level(self) -> float:
        return 0.01

    def break_even(self, level: float) -> float:
        return float((self.eta * level) ** (1 / self.eta))

    def conjugate(self, level: float, p: Array, q: Array) -> float:
        ratios, power = _ratios(q, p), self.eta / (self.eta - 1)
        largest = ratios.max()
        norm = largest * float(p @ (ratios / largest) ** power) ** (1 / power)
        return float(self.break_even(level) * norm)

    def is_sharply_bent(self) -> bool:
        return self.eta < 2


def _ratios(q: Array, p: Array) -> Array:
    """q / p, and 0 for a scenario that cannot happen."""
    return np.divide(q, p, out=np.zeros(p.size), where=p > 0)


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
        custom_losses[key] = self
        return CompiledLoss(CUSTOM, key, level)

    def break_even(self, level: float) -> float:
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

    def is_custom(self) -> bool:
        return True

    def kinks(self) -> list[float]:
        return list(self._kinks.tolist())

    @functools.cached_property
    def _kinks(self) -> Array:
        """Those between the probes. Bisection follows any rise that the curvature leaves out."""
        low, high = _PROBES[:-1], _PROBES[1:]
        with np.errstate(all="ignore"):
            for _ in range(_BISECTIONS):
                points = np.concatenate([low, (low + high) / 2, high])
                x = points.reshape(3, -1)
                slopes = self.derivative(points).reshape(3, -1)
                bends = self.second_derivative(points).reshape(3, -1)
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
