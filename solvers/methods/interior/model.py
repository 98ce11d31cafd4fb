"""A problem as the interior-point method takes it: scaled, and rid of all that cannot matter."""

import math

import numpy as np
from scipy.linalg.blas import dgemv
from scipy.sparse import csr_array

from solvers.kernels.structures import LOWER, UPPER
from solvers.methods.interior.normal import Rows
from solvers.problem.definition import Problem
from solvers.problem.pieces import Pieces
from solvers.problem.valuation import Cap, probabilities_of, utility_at
from solvers.types import Array

NARROWEST = 1e-13  # a piece or a row with less room than this is fixed


class Model:
    """The variables are how far each piece is from its start, and then each row from its least.

    Returns and costs are in `unit`s, about one deviation of a return. Scenarios that cannot
    happen, weights that cannot move and rows that cannot bind are left out.
    """

    def __init__(self, problem: Problem, cap: Cap | None, pieces: Pieces) -> None:
        self.problem, self.cap, self.pieces = problem, cap, pieces
        start, end = pieces.bounds
        self.lowest = start[pieces.first]
        self.moving = np.flatnonzero(end - start > NARROWEST)
        self.lengths = (end - start)[self.moving]
        self.columns, self.first, self.asset = np.unique(
            pieces.asset[self.moving], return_index=True, return_inverse=True
        )
        self._take_returns()
        self._take_rows()
        self._take_costs()

    def _take_returns(self) -> None:
        problem, p = self.problem, probabilities_of(self.problem)
        self.scenarios = np.flatnonzero(p > 0)
        self.p, returns = p[self.scenarios], problem.returns
        if self.scenarios.size < p.size:
            returns = returns[self.scenarios]
        shift = np.zeros(self.lowest.size) if problem.shift is None else problem.shift
        fixed = self.lowest.copy()
        fixed[self.columns] = 0.0
        offsets = returns @ fixed + shift @ fixed
        if problem.offsets is not None:
            offsets += problem.offsets[self.scenarios]
        if self.columns.size < fixed.size:
            returns = returns[:, self.columns]
        sample = returns[:: max(len(returns) // 64, 1)]
        self.unit = math.sqrt(np.square(sample).mean() + np.square(shift).mean()) or 1.0
        self.returns = np.add(returns, shift[self.columns], order="C")
        self.returns *= 1 / self.unit
        self.offsets = offsets / self.unit
        self.radii = None
        if problem.radii is not None:
            self.radii = problem.radii[self.columns] / self.unit
            self.fixed_move = float(np.linalg.norm(problem.radii * fixed)) / self.unit

    def gains_of(self, weights: Array) -> Array:
        """returns @ weights, on SciPy's BLAS, which has the threads."""
        return np.asarray(dgemv(1.0, self.returns.T, weights, trans=1))

    def weighed(self, amounts: Array) -> Array:
        """amounts @ returns, likewise."""
        return np.asarray(dgemv(1.0, self.returns.T, amounts))

    def _take_rows(self) -> None:
        (by_piece, box), rows = self.pieces.region, self.problem.region.rows
        least, most = box[[LOWER, UPPER], by_piece.shape[1] :] - by_piece @ self.pieces.bounds[0]
        signs = by_piece[len(rows) :, self.moving]
        if self.columns.size < rows.shape[1]:
            rows = rows.take(self.columns, 1)
        matrix, room = _sparse_if_quicker(rows), self.by_asset(self.lengths)
        middle = np.append(matrix @ room, signs @ self.lengths) / 2
        reach = np.append(abs(matrix) @ room, np.abs(signs) @ self.lengths) / 2
        self.kept = np.flatnonzero(
            (reach > 0) & (np.maximum(least - middle, middle - most) > -reach)
        )
        self.linear = int(np.count_nonzero(self.kept < len(rows)))
        self.rows = matrix[self.kept[: self.linear]]  # by asset
        self.signs = signs[self.kept[self.linear :] - len(rows)]  # by piece: gross and turnover
        self.least, room = least[self.kept], (most - least)[self.kept]
        self.ranged = np.flatnonzero(room > NARROWEST)  # the others are equations
        self.ranges = np.concatenate([self.lengths, room[self.ranged]])

    def _take_costs(self) -> None:
        problem, asset = self.problem, self.pieces.asset[self.moving]
        self.slopes, self.impact = self.pieces.slopes[self.moving] / self.unit, None
        if problem.costs is not None and problem.costs.impact.any():
            assert problem.holdings is not None
            start, end = self.pieces.bounds[:, self.moving] - problem.holdings[asset]
            self.impact = problem.costs.impact[asset] / self.unit
            self.bought, self.untraded = start >= 0, np.maximum(np.maximum(start, -end), 0.0)

    def by_asset(self, by_piece: Array) -> Array:
        if self.asset.size == self.columns.size:
            return by_piece
        return np.add.reduceat(by_piece, self.first, axis=-1)

    def weights(self, filled: Array) -> Array:
        """The weights that can move."""
        return self.lowest[self.columns] + self.by_asset(filled[: self.asset.size])

    def cost_slopes(self, filled: Array, left: Array) -> tuple[Array, Array | float]:
        """The costs' first and second derivatives, given each piece's distances to its ends."""
        if self.impact is None:
            return self.slopes, 0.0
        count = self.asset.size
        root = np.sqrt(self.untraded + np.where(self.bought, filled[:count], left[:count]))
        slopes = self.slopes + 1.5 * self.impact * np.where(self.bought, root, -root)
        return slopes, 0.75 * self.impact / root

    def utility_slopes(self, gains: Array) -> tuple[Array, Array]:
        """The slopes and the curvatures of the expected utility, by scenario."""
        if self.cap is None:
            _, slopes, bends = utility_at(self.problem, None, gains)
        else:
            _, slopes, bends = self.cap.utility(gains * self.unit)
        return self.p * slopes, self.p * bends * self.unit


def _sparse_if_quicker(rows: Array) -> Rows:
    entries = np.flatnonzero(rows != 0)
    if 25 * entries.size + 50_000 > rows.size:
        return rows
    return csr_array((rows.flat[entries], np.divmod(entries, rows.shape[1])), rows.shape)
