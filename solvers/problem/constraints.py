"""Bounds and linear limits on the weights, validated and laid out for the kernels."""

import functools
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InfeasibleError, InvalidProblemError
from solvers.kernels.structures import BOX_ROWS, LOWER, UPPER, Region
from solvers.types import Array
from solvers.validation import finite_number, finite_vector, float_array, in_column_order

# The most by which returned weights may miss a constraint whose largest coefficient is 1.
FEASIBILITY_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class LinearLimit:
    """lower <= coefficients @ weights <= upper. A group's coefficients are ones and zeros."""

    coefficients: ArrayLike
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None
    name: str | None = None  # for messages


class Constraints(NamedTuple):
    """What is known before the returns are. Its arrays are shared: never write to them."""

    region: Region  # rows: the budget, each limit, and a blank last row for the return floor
    names: tuple[str, ...]  # of the limits


def with_slacks(region: Region, weights: Array) -> Array:
    """The region's point x for feasible weights."""
    return np.concatenate([weights, region.rows @ weights]).clip(*region.box[[LOWER, UPPER]])


def build_constraints(
    assets: int,
    min_weight: ArrayLike,
    max_weight: ArrayLike | None,
    limits: Sequence[LinearLimit],
    columns: Any,
) -> Constraints:
    plain = type(limits) is tuple and not limits
    if plain and type(min_weight) is float and (max_weight is None or type(max_weight) is float):
        return _uniform_constraints(assets, min_weight, max_weight)
    min_weight = in_column_order("min_weight", min_weight, columns)
    max_weight = in_column_order("max_weight", max_weight, columns)
    return _constraints(assets, min_weight, max_weight, limits, columns)


@functools.lru_cache(maxsize=32)
def _uniform_constraints(assets: int, min_weight: float, max_weight: float | None) -> Constraints:
    return _constraints(assets, min_weight, max_weight, (), None)


def _constraints(
    assets: int,
    min_weight: ArrayLike,
    max_weight: ArrayLike | None,
    limits: Sequence[LinearLimit],
    columns: Any,
) -> Constraints:
    lower, upper = _bounds(assets, min_weight, max_weight)
    if not isinstance(limits, Sequence) or not all(isinstance(x, LinearLimit) for x in limits):
        raise InvalidProblemError("limits must be a list of solvers.LinearLimit")
    # The certificate needs finite bounds. These lie beyond what the budget allows anyway.
    reach = 2.0 - 2.0 * np.minimum(lower, 0.0).sum()
    rows, box = np.zeros((len(limits) + 2, assets)), np.zeros((BOX_ROWS, assets + len(limits) + 2))
    box[LOWER, :assets] = lower
    box[UPPER, :assets] = np.minimum(upper, lower + max(2.0 - lower.sum(), 1.0))
    rows[0], box[:2, assets], box[:2, -1] = 1.0, 1.0, (0.0, reach)
    names = tuple(f"limit {limit.name or index!r}" for index, limit in enumerate(limits))
    for index, (name, limit) in enumerate(zip(names, limits, strict=True), start=1):
        rows[index], low, high = _scaled_row(name, limit, assets, columns)
        box[:2, assets + index] = max(low, min(-reach, high)), min(high, max(reach, low))
    return Constraints(Region(rows, box), names)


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
    for name, total, excess in (
        ("min_weight", lower.sum(), lower.sum() - 1),
        ("max_weight", upper.sum(), 1 - upper.sum()),
    ):
        if excess > FEASIBILITY_TOLERANCE:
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


def _scaled_row(
    name: str, limit: LinearLimit, assets: int, columns: Any
) -> tuple[Array, float, float]:
    coefficients = in_column_order(name, limit.coefficients, columns)
    row = finite_vector(f"the coefficients of {name}", coefficients, assets)
    if limit.lower is None and limit.upper is None:
        raise InvalidProblemError(f"{name} needs a lower bound, an upper bound or both")
    low, high = (
        absent
        if bound is None or np.array_equal(bound, absent)
        else finite_number(f"a bound of {name}", bound)
        for bound, absent in ((limit.lower, -np.inf), (limit.upper, np.inf))
    )
    if low > high:
        raise InfeasibleError(
            f"the constraints are infeasible: {name} has its lower bound {low:g} "
            f"above its upper bound {high:g}"
        )
    scale = float(np.abs(row).max()) or 1.0
    return row / scale, low / scale, high / scale
