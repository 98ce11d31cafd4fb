"""The columns that the kernels move: the weights themselves, or their pieces between kinks."""

import math

import numpy as np

from solvers.kernels.structures import ANCHOR, LOWER, PENALTY, UPPER, Region
from solvers.problem.definition import Problem
from solvers.problem.pieces import split_at_kinks
from solvers.types import Array


class Columns:
    """A column for each weight. The region's own penalty takes care of a kink at the holdings."""

    fixed_cost = 0.0  # the linear costs less the region's penalty

    def __init__(self, region: Region) -> None:
        self.region = region  # its arrays must be contiguous
        self.owners = np.arange(region.rows.shape[1], dtype=np.int64)  # the asset of each column

    def point(self, weights: Array) -> Array:
        return weights.astype(np.float64)

    def weights(self, point: Array) -> Array:
        return point.copy()


class SplitColumns(Columns):
    """A column for each piece, measured so that a weight is the plain sum of its columns."""

    def __init__(self, problem: Problem) -> None:
        costs, held = problem.costs, problem.holdings
        self._pieces = pieces = split_at_kinks(problem.constraints, held, costs, problem.region)
        self.owners = pieces.asset.astype(np.int64)
        count = pieces.asset.size
        self._ends = problem.region.box[[LOWER, UPPER], : pieces.first.size]
        nearest = np.clip(0.0, *self._ends)
        self._origins = np.clip(0.0, *pieces.bounds)
        self._origins[pieces.first] -= nearest
        rows, box = np.ascontiguousarray(pieces.region.rows), pieces.region.box.copy()
        box[[LOWER, UPPER]] -= np.concatenate([self._origins, rows @ self._origins])
        # A slope is a penalty on the distance from the cheaper end.
        box[ANCHOR, :count] = np.where(pieces.slopes > 0, box[LOWER, :count], box[UPPER, :count])
        box[PENALTY, :count] = np.abs(pieces.slopes)
        self.region = Region(rows, box)
        if costs is not None:
            traded = np.abs(nearest if held is None else nearest - held)
            penalty = box[PENALTY, :count] @ np.abs(self.point(nearest) - box[ANCHOR, :count])
            true_cost = costs.trade @ traded + costs.short @ np.maximum(-nearest, 0.0)
            self.fixed_cost = float(true_cost - penalty)

    def point(self, weights: Array) -> Array:
        point = self._pieces.split(weights) - self._origins
        # What lies beyond a bound stays in the point, so that it counts as a violation.
        point[self._pieces.first] += weights - weights.clip(*self._ends)
        return point

    def weights(self, point: Array) -> Array:
        return self._pieces.weights(point + self._origins)


def is_split(problem: Problem) -> bool:
    """Whether a weight has a kink that the region's own penalty cannot express."""
    constraints = problem.constraints
    limits_sizes = min(constraints.gross, constraints.turnover) < math.inf
    return limits_sizes or "short_bps" in problem.features
