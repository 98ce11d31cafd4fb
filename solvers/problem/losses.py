"""Loss functions: convex, non-decreasing penalties on a shortfall."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import EXPONENTIAL, POLYNOMIAL, CompiledLoss
from solvers.types import Array
from solvers.validation import finite_number, positive_number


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


def compile_loss(loss: Loss, level: float) -> CompiledLoss:
    if not isinstance(loss, Loss):
        raise InvalidProblemError(
            "loss must be solvers.Exponential(beta), solvers.Polynomial(eta) or a "
            f"solvers.CustomLoss, not {loss!r}"
        )
    return loss.compiled(level)
