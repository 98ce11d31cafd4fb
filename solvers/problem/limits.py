"""The entries of `limits`, as users state them."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.types import Array
from solvers.validation import (
    finite_number,
    finite_vector,
    in_column_order,
    non_negative_number,
    positive_integer,
)

# What `Solution.binding` and `InfeasibleError.clash` call limits with no name of their own.
BUDGET, GROSS, TURNOVER, FLOOR, CAP = "budget", "max_gross", "max_turnover", "min_return", "cap"
_RESERVED = (BUDGET, GROSS, TURNOVER, FLOOR, CAP, "min_weight", "max_weight")

LARGEST_WEIGHT = 1000.0
DEFAULT_NODES, MOST_NODES = 200, 1_000_000


class Row(NamedTuple):
    """lower <= coefficients @ weights <= upper."""

    name: str  # in messages
    coefficients: Array
    lower: float
    upper: float
    key: str | None = None  # in results, if not the same


class Limit:
    """An entry of `limits`. One that is more than linear rows must name its own `_feature`."""

    _feature: ClassVar[str] = "limits"  # what a method must accept: see `methods.native`

    def rows(self, position: int, assets: int, columns: Any) -> list[Row]:
        """Internal: the validated rows that it adds to the region."""
        return []


@dataclass(frozen=True, eq=False)
class LinearLimit(Limit):
    """The constraint lower <= coefficients @ weights <= upper.

    Parameters
    ----------
    coefficients : array_like of shape (assets,), Series or dict
        In column order, or by name beside a DataFrame of returns. A group's are ones and zeros.
    lower, upper : float, optional
        At least one is needed. For a group they are fractions of wealth. Equal bounds make an
        equation.
    name : str, optional
        What errors and `Solution.binding` call it. The default is "limit 0" for the first entry of
        `limits`, and so on.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02]]
    >>> limits = [solvers.LinearLimit([1, 0], upper=0.3, name="energy")]
    >>> solvers.minimize_ubsr(R, solvers.Exponential(10), limits=limits).weights.round(4)
    array([0.3, 0.7])
    """

    coefficients: ArrayLike
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None
    name: str | None = None

    def rows(self, position: int, assets: int, columns: Any) -> list[Row]:
        """Internal: the validated rows that it adds to the region."""
        name = f"limit {self.name or position!r}"
        coefficients = in_column_order(name, self.coefficients, columns)
        row = finite_vector(f"the coefficients of {name}", coefficients, assets)
        if self.lower is None and self.upper is None:
            raise InvalidProblemError(f"{name} needs a lower bound, an upper bound or both")
        low, high = _bound(name, self.lower, -np.inf), _bound(name, self.upper, np.inf)
        key = str(self.name) if self.name and self.name not in _RESERVED else name
        return [Row(name, row, low, high, key)]


def _bound(name: str, bound: Any, absent: float) -> float:
    if bound is None or (isinstance(bound, (float, np.floating)) and bound == absent):
        return absent
    return finite_number(f"a bound of {name}", bound)


@dataclass(frozen=True)
class Budget(Limit):
    """The constraint lower <= sum(weights) <= upper, in place of sum(weights) = 1.

    The rest of the wealth is cash, and earns the `cash_return` of the `Scenarios`.

    Parameters
    ----------
    lower : float
        A fraction of wealth. `Budget(0)` is market neutral, and `Budget(0, 1)` may hold cash.
    upper : float, optional
        The default is `lower`. Above 1, cash is borrowed.

    Raises
    ------
    InvalidProblemError
        Unless both are between -1000 and 1000, and in order.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02]]
    >>> limits = [solvers.Budget(0, 0.8)]
    >>> solvers.minimize_ubsr(R, solvers.Exponential(10), limits=limits).weights.round(4)
    array([0.4, 0.4])
    """

    _feature: ClassVar[str] = "Budget"

    lower: float
    upper: float | None = None

    def __post_init__(self) -> None:
        lower = finite_number("the budget", self.lower)
        upper = lower if self.upper is None else finite_number("the budget", self.upper)
        if not -LARGEST_WEIGHT <= lower <= upper <= LARGEST_WEIGHT:
            raise InvalidProblemError(
                f"the budget must be a lower and then an upper bound, from {-LARGEST_WEIGHT:g} to "
                f"{LARGEST_WEIGHT:g} as fractions of wealth, not {lower:g} and {upper:g}"
            )
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)


@dataclass(frozen=True)
class GrossLimit(Limit):
    """The constraint sum(abs(weights)) <= upper.

    Parameters
    ----------
    upper : float
        Long and short positions together, as a fraction of wealth: 1.6 for a 130/30 book. It does
        not itself allow short positions: a negative `min_weight` does, which may then be -inf.

    Raises
    ------
    InvalidProblemError
        Unless `upper` is finite and 0 or more.
    """

    _feature: ClassVar[str] = "GrossLimit"

    upper: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "upper", non_negative_number("the gross limit", self.upper))


@dataclass(frozen=True)
class TurnoverLimit(Limit):
    """The constraint sum(abs(weights - holdings)) <= upper. It needs `holdings`.

    Parameters
    ----------
    upper : float
        Purchases and sales together, as a fraction of wealth: moving 5% from one asset to another
        is 0.1.

    Raises
    ------
    InvalidProblemError
        Unless `upper` is finite and 0 or more.
    """

    _feature: ClassVar[str] = "TurnoverLimit"

    upper: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "upper", non_negative_number("the turnover limit", self.upper))


@dataclass(frozen=True)
class HoldingsLimit(Limit):
    """Limits on the number of positions and on their least size, long or short.

    They are not convex, so `minimize_ubsr` searches by branch and bound. Its weights always obey
    them, and its status is "node-limit" if the search ended before it proved them the best.

    Parameters
    ----------
    max_assets : int, optional
        The most weights that are not zero.
    min_position : float, optional
        Each weight is zero, or at least this large in size, as a fraction of wealth.
    max_nodes : int
        The most nodes to search, each a convex problem: at most 1,000,000.

    Raises
    ------
    InvalidProblemError
        For a bad value, or if neither limit is given.
    """

    _feature: ClassVar[str] = "HoldingsLimit"

    max_assets: int | None = None
    min_position: float | None = None
    _: KW_ONLY
    max_nodes: int = DEFAULT_NODES

    def __post_init__(self) -> None:
        if self.max_assets is None and self.min_position is None:
            raise InvalidProblemError("HoldingsLimit needs max_assets, min_position or both")
        if self.max_assets is not None:
            positive_integer("max_assets", self.max_assets)
        if self.min_position is not None:
            non_negative_number("min_position", self.min_position)
        if positive_integer("max_nodes", self.max_nodes) > MOST_NODES:
            raise InvalidProblemError(
                f"max_nodes must be at most {MOST_NODES:,}, not {self.max_nodes:,}"
            )
