"""Bounds and limits on the weights, validated and laid out as the named rows of a region."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InfeasibleError, InvalidProblemError
from solvers.kernels.structures import BOX_ROWS, LOWER, UPPER, Region
from solvers.types import Array
from solvers.validation import finite_number, finite_vector, float_array, in_column_order

# The most by which returned weights may miss a constraint whose largest coefficient is 1.
FEASIBILITY_TOLERANCE = 1e-10
# The region's first and last rows. The floor's slack is likewise the last column of its box.
BUDGET_ROW, FLOOR_ROW = 0, -1


class Row(NamedTuple):
    """lower <= coefficients @ weights <= upper, with the name that messages call it by."""

    name: str
    coefficients: Array
    lower: float
    upper: float


class Limit(ABC):
    """An entry of `limits`. One that is more than linear rows must name its own `_feature`."""

    _feature: ClassVar[str] = "limits"  # what a method must accept: see `methods.support`

    @abstractmethod
    def rows(self, position: int, assets: int, columns: Any) -> list[Row]:
        """Internal: the validated rows that it adds to the region."""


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
        What error messages call it. The default is its position in `limits`.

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
        low, high = (
            absent
            if bound is None or np.array_equal(bound, absent)
            else finite_number(f"a bound of {name}", bound)
            for bound, absent in ((self.lower, -np.inf), (self.upper, np.inf))
        )
        return [Row(name, row, low, high)]


class Constraints(NamedTuple):
    """What is known before the returns are. Its arrays are shared: never write to them."""

    region: Region  # rows: the budget, the limits' rows, and zeros in the place of the floor
    names: tuple[str, ...]  # one for each row
    features: tuple[str, ...]  # what it asks of a method, beyond long-only and fully invested


def with_slacks(region: Region, weights: Array) -> Array:
    """The region's point x for feasible weights."""
    return np.concatenate([weights, region.rows @ weights]).clip(*region.box[[LOWER, UPPER]])


def build_constraints(
    assets: int, min_weight: Any, max_weight: Any, limits: Sequence[Limit], columns: Any
) -> Constraints:
    uniform = type(min_weight) is float and (max_weight is None or type(max_weight) is float)
    if uniform and type(limits) is tuple and not limits:  # the same in every window of a backtest
        return _cached_constraints(assets, min_weight, max_weight, (), None)
    min_weight = in_column_order("min_weight", min_weight, columns)
    max_weight = in_column_order("max_weight", max_weight, columns)
    return _constraints(assets, min_weight, max_weight, limits, columns)


def _constraints(
    assets: int, min_weight: Any, max_weight: Any, limits: Sequence[Limit], columns: Any
) -> Constraints:
    lower, upper = _bounds(assets, min_weight, max_weight)
    if not isinstance(limits, Sequence) or not all(isinstance(x, Limit) for x in limits):
        raise InvalidProblemError("limits must be a list of solvers.LinearLimit")
    rows = [Row("the budget", np.ones(assets), 1.0, 1.0)]
    for position, limit in enumerate(limits):
        rows += limit.rows(position, assets, columns)
    rows.append(Row("the return floor", np.zeros(assets), 0.0, np.inf))
    used = [("min_weight", lower.any()), ("max_weight", (upper < 1).any())]
    bounds = [name for name, is_used in used if is_used]
    features = (*bounds, *dict.fromkeys(limit._feature for limit in limits))
    return Constraints(_region(lower, upper, rows), tuple(row.name for row in rows), features)


_cached_constraints = functools.lru_cache(maxsize=32)(_constraints)


def _region(lower: Array, upper: Array, rows: list[Row]) -> Region:
    """Scale each row to a largest coefficient of 1, and make every bound finite.

    The certificate needs finite bounds. Those put in here lie beyond what the budget allows.
    """
    assets, reach = lower.size, 2.0 - 2.0 * np.minimum(lower, 0.0).sum()
    matrix, box = np.empty((len(rows), assets)), np.zeros((BOX_ROWS, assets + len(rows)))
    box[LOWER, :assets] = lower
    box[UPPER, :assets] = np.minimum(upper, lower + max(2.0 - lower.sum(), 1.0))
    for index, (name, coefficients, low, high) in enumerate(rows):
        if low > high:
            raise InfeasibleError(
                f"the constraints are infeasible: {name} has its lower bound {low:g} "
                f"above its upper bound {high:g}"
            )
        scale = float(np.abs(coefficients).max()) or 1.0
        matrix[index], low, high = coefficients / scale, low / scale, high / scale
        box[LOWER, assets + index] = max(low, min(-reach, high))
        box[UPPER, assets + index] = min(high, max(reach, low))
    return Region(matrix, box)


def _bounds(
    assets: int, min_weight: ArrayLike, max_weight: ArrayLike | None
) -> tuple[Array, Array]:
    lower = _per_asset("min_weight", min_weight, assets)
    upper = _per_asset("max_weight", np.inf if max_weight is None else max_weight, assets)
    if not (np.abs(lower) <= 1e3).all():
        raise InvalidProblemError(
            "min_weight must be a number from -1000 to 1000, as a fraction of wealth: "
            "an optimum cannot be certified without a limit on short positions"
        )
    if np.isnan(upper).any():
        raise InvalidProblemError("max_weight must not be NaN; use None or inf for no cap")
    if (lower > upper).any():
        column = int(np.argmax(lower > upper))
        raise InfeasibleError(
            f"the constraints are infeasible: min_weight {lower[column]:g} is above "
            f"max_weight {upper[column]:g} for column {column}"
        )
    for name, total, sign in ("min_weight", lower.sum(), 1), ("max_weight", upper.sum(), -1):
        if sign * (total - 1) > FEASIBILITY_TOLERANCE:
            raise InfeasibleError(
                f"the constraints are infeasible: the weights must add up to 1, but {name} "
                f"adds up to {total:.10g} over the {assets} assets"
            )
    return lower, upper


def _per_asset(name: str, bound: ArrayLike, assets: int) -> Array:
    values = float_array(name, bound)
    if values.shape not in ((), (assets,)):
        raise InvalidProblemError(
            f"{name} must be a number or one for each of the {assets} assets, "
            f"but its shape is {values.shape}"
        )
    return np.broadcast_to(values, (assets,))
