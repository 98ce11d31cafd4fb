"""A validated portfolio problem, which every method takes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.full_matrix import column_means, write_floor_row
from solvers.kernels.structures import ANCHOR, CUSTOM, PENALTY, Objective, Region
from solvers.problem.constraints import FLOOR_ROW, Constraints, Limit, build_constraints
from solvers.problem.losses import Loss, compile_loss
from solvers.types import Array
from solvers.validation import (
    column_names,
    finite_number,
    finite_vector,
    float_array,
    in_column_order,
    non_negative_number,
    require_finite,
    risk_return_balance,
)

MinReturn = float | Literal["equal-weight"] | None


class Problem(NamedTuple):
    """Minimise (1 - alpha) SR(Rw) - alpha means'w + penalty |w - holdings|_1 over the region."""

    returns: Array  # R: a row a scenario, read-only
    loss: Loss
    floor: float | None
    holdings: Array | None
    penalty: float  # for a unit of weight traded
    constraints: Constraints
    objective: Objective  # has the means, alpha and the level
    region: Region  # the constraints, the floor and the penalty together

    def features(self) -> tuple[str, ...]:
        """What it asks of a method beyond the paper's problem: see `methods.support`."""
        penalty = ("trade_penalty_bps",) if self.penalty else ()
        custom = ("the custom loss",) if self.objective.loss.kind == CUSTOM else ()
        return self.constraints.features + penalty + custom


def build_problem(
    returns: ArrayLike,
    loss: Loss,
    level: float = 1.0,
    alpha: float = 0.3,
    min_return: MinReturn = "equal-weight",
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[Limit] = (),
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
) -> Problem:
    compiled = compile_loss(loss, level)
    alpha = risk_return_balance(alpha)
    matrix = _matrix(returns)
    assets, columns = matrix.shape[1], column_names(returns)
    by_asset = not matrix.flags.c_contiguous
    table, means = matrix.T if by_asset else matrix, np.empty(assets)
    equal_weight_mean, magnitude = column_means(table, by_asset, means)
    if not magnitude < 1e50:
        require_finite("the returns", matrix)

    constraints = build_constraints(assets, min_weight, max_weight, limits, columns)
    rows, box = constraints.region
    floor = _floor(min_return, equal_weight_mean)
    if floor is not None:
        rows = rows.copy()
        write_floor_row(means, floor, magnitude, rows[FLOOR_ROW])
    held = None
    if holdings is not None:
        held = finite_vector("holdings", in_column_order("holdings", holdings, columns), assets)
    penalty = non_negative_number("trade_penalty_bps", trade_penalty_bps) / 1e4
    if penalty:
        if held is None:
            raise InvalidProblemError("trade_penalty_bps needs holdings, the weights held now")
        box = box.copy()
        box[ANCHOR, :assets], box[PENALTY, :assets] = held, penalty

    objective = Objective(table, by_asset, means, alpha, compiled)
    return Problem(matrix, loss, floor, held, penalty, constraints, objective, Region(rows, box))


def _matrix(returns: ArrayLike) -> Array:
    """A contiguous read-only view: one type for the kernels, so that they compile once."""
    matrix = float_array("the returns", returns)
    if matrix.ndim != 2 or matrix.size == 0:
        raise InvalidProblemError(
            "the returns must be a non-empty matrix, a row a period and a column an asset, "
            f"but their shape is {matrix.shape}"
        )
    flags = matrix.flags
    if not (flags.forc and flags.aligned):
        matrix = matrix.copy()
    elif not flags.writeable:
        return matrix
    matrix = matrix.view()
    matrix.setflags(write=False)
    return matrix


def _floor(min_return: MinReturn, equal_weight_mean: float) -> float | None:
    if min_return is None:
        return None
    if not isinstance(min_return, str):
        return finite_number("min_return", min_return)
    if min_return != "equal-weight":
        raise InvalidProblemError(
            f"min_return must be a number, 'equal-weight' or None, not {min_return!r}"
        )
    return equal_weight_mean
