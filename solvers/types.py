"""Type names shared by the solvers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

EXPONENTIAL, POLYNOMIAL, CUSTOM = 0, 1, 2


class CompiledLoss(NamedTuple):
    """A loss and its level, in the form that kernels take."""

    kind: int
    parameter: float  # beta, eta, or the key of a custom loss
    level: float


class Objective(NamedTuple):
    """(1 - alpha) SR(Rw) - alpha means'w, in the form that kernels take."""

    table: Array  # R or its transpose, whichever is contiguous, so that R is never copied
    by_asset: bool  # whether the table has a row an asset
    means: Array
    alpha: float
    loss: CompiledLoss


class Region(NamedTuple):
    """The feasible weights, and the cost of trading to them.

    A point x holds the weights followed by one slack a row, with slacks = rows @ weights. Each
    entry lies within [box[LOWER], box[UPPER]], both finite, and costs
    box[PENALTY] * abs(x - box[ANCHOR]). The first row is the budget.
    """

    rows: Array
    box: Array


LOWER, UPPER, ANCHOR, PENALTY = 0, 1, 2, 3

# The rows of a `scenarios` array: the portfolio's returns, and q and h of `kernels.risk.tail`.
GAINS, Q, H = 0, 1, 2
