"""Bounds and limits on the weights, validated and laid out as the named rows of a region."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InfeasibleError, InvalidProblemError
from solvers.kernels.structures import BOX_ROWS, FEASIBILITY_TOLERANCE, LOWER, UPPER, Region
from solvers.problem.limits import (
    BUDGET,
    FLOOR,
    LARGEST_WEIGHT,
    Budget,
    GrossLimit,
    HoldingsLimit,
    Limit,
    Row,
    TurnoverLimit,
)
from solvers.types import Array
from solvers.validation import in_column_order, per_asset

# The region's first and last rows. The floor's slack is likewise the last column of its box.
BUDGET_ROW, FLOOR_ROW = 0, -1
FULLY_INVESTED = (1.0, 1.0)

_Kind = TypeVar("_Kind", bound=Limit)


class Constraints(NamedTuple):
    """What is known before the returns are. Its arrays are shared: never write to them."""

    region: Region  # rows: the budget, the limits' rows, and zeros in the place of the floor
    names: tuple[str, ...]  # of each row, in messages
    keys: tuple[str, ...]  # of each row, in results
    scales: Array  # what each row was divided by
    features: tuple[str, ...]  # what it asks of a method, beyond long-only and fully invested
    budget: tuple[float, float]
    gross: float  # infinite without a limit
    turnover: float  # likewise
    positions: HoldingsLimit | None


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
    if not isinstance(limits, Sequence) or not all(isinstance(x, Limit) for x in limits):
        raise InvalidProblemError(
            "limits must be a list of solvers.LinearLimit, Budget, GrossLimit, TurnoverLimit "
            "and HoldingsLimit"
        )
    stated = _only(Budget, limits)
    budget = FULLY_INVESTED if stated is None else (stated.lower, stated.upper or 0.0)
    gross = _upper(_only(GrossLimit, limits))
    turnover = _upper(_only(TurnoverLimit, limits))
    lower, upper = _bounds(assets, min_weight, max_weight, gross)
    _require_reachable_budget(lower, upper, budget)
    rows = [Row("the budget", np.ones(assets), *budget, BUDGET)]
    for position, limit in enumerate(limits):
        rows += limit.rows(position, assets, columns)
    rows.append(Row("the return floor", np.zeros(assets), 0.0, np.inf, FLOOR))
    used = [("min_weight", lower.any()), ("max_weight", (upper < 1).any())]
    bounds = [name for name, is_used in used if is_used]
    region, scales = _region(lower, upper, rows)
    return Constraints(
        region,
        tuple(row.name for row in rows),
        tuple(row.key or row.name for row in rows),
        scales,
        (*bounds, *dict.fromkeys(limit._feature for limit in limits)),
        budget,
        gross,
        turnover,
        _only(HoldingsLimit, limits),
    )


_cached_constraints = functools.lru_cache(maxsize=32)(_constraints)


def _only(kind: type[_Kind], limits: Sequence[Limit]) -> _Kind | None:
    found = [limit for limit in limits if isinstance(limit, kind)]
    if len(found) > 1:
        raise InvalidProblemError(f"limits has {len(found)} of {kind.__name__}. Give only one")
    return found[0] if found else None


def _upper(limit: GrossLimit | TurnoverLimit | None) -> float:
    return math.inf if limit is None else limit.upper


def _region(lower: Array, upper: Array, rows: list[Row]) -> tuple[Region, Array]:
    """Scale each row to a largest coefficient of 1, and make every bound finite.

    The certificate needs finite bounds. Those put in here lie beyond what the budget allows.
    """
    assets = lower.size
    beyond = max(rows[BUDGET_ROW].upper, 0.0) + 1.0
    reach = beyond - 2.0 * np.minimum(lower, 0.0).sum()
    for row in rows:
        if row.lower > row.upper:
            raise InfeasibleError(
                f"the constraints are infeasible: {row.name} has its lower bound {row.lower:g} "
                f"above its upper bound {row.upper:g}",
                clash=(row.key or row.name,),
            )
    matrix = np.array([row.coefficients for row in rows])
    scales = np.maximum(matrix.max(axis=1), -matrix.min(axis=1))
    scales[scales == 0] = 1.0
    low, high = np.array([(row.lower, row.upper) for row in rows]).T / scales
    box = np.zeros((BOX_ROWS, assets + len(rows)))
    box[LOWER, :assets] = lower
    box[UPPER, :assets] = np.minimum(upper, lower + max(beyond - lower.sum(), 1.0))
    box[LOWER, assets:] = np.maximum(low, np.minimum(-reach, high))
    box[UPPER, assets:] = np.minimum(high, np.maximum(reach, low))
    matrix /= scales[:, None]
    return Region(matrix, box), scales


def _bounds(
    assets: int, min_weight: ArrayLike, max_weight: ArrayLike | None, gross: float
) -> tuple[Array, Array]:
    lower = per_asset("min_weight", min_weight, assets)
    upper = per_asset("max_weight", np.inf if max_weight is None else max_weight, assets)
    if np.isnan(upper).any():
        raise InvalidProblemError("max_weight must not be NaN; use None or inf for no cap")
    if gross < math.inf:  # a bound that the gross limit never lets a weight reach
        lower = np.maximum(lower, np.minimum(upper, -gross - 1.0))
    if not (np.abs(lower) <= LARGEST_WEIGHT).all():
        raise InvalidProblemError(
            "min_weight must be a number from -1000 to 1000, as a fraction of wealth: "
            "an optimum cannot be certified without a limit on short positions"
        )
    if (lower > upper).any():
        column = int(np.argmax(lower > upper))
        raise InfeasibleError(
            f"the constraints are infeasible: min_weight {lower[column]:g} is above "
            f"max_weight {upper[column]:g} for column {column}",
            clash=("min_weight", "max_weight"),
        )
    return lower, upper


def _require_reachable_budget(lower: Array, upper: Array, budget: tuple[float, float]) -> None:
    least, most = budget
    for name, total, excess in (
        ("min_weight", lower.sum(), lower.sum() - most),
        ("max_weight", upper.sum(), least - upper.sum()),
    ):
        if excess > FEASIBILITY_TOLERANCE:
            wanted = f"{least:g}" if least == most else f"between {least:g} and {most:g}"
            raise InfeasibleError(
                f"the constraints are infeasible: the weights must add up to {wanted}, but {name} "
                f"adds up to {total:.10g} over the {lower.size} assets",
                clash=(BUDGET, name),
            )
