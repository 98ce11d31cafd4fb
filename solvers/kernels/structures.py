"""The tuples that kernels take, and the names of their arrays' rows. It does not import numba."""

from typing import NamedTuple

from solvers.types import Array

# The kinds of loss.
EXPONENTIAL, POLYNOMIAL, CUSTOM = 0, 1, 2
# The rows of a region's box, and their number.
LOWER, UPPER, ANCHOR, PENALTY, BOX_ROWS = range(5)
# The rows of an `outcomes` array, which has a column a scenario, and their number: the portfolio's
# returns, and the q and h of `risk.risk_and_slopes`.
GAINS, Q, H, OUTCOME_ROWS = range(4)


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
    box[PENALTY] * abs(x - box[ANCHOR]).
    """

    rows: Array
    box: Array
