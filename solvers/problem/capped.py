"""The capped problem's data, and its certificate."""

from typing import NamedTuple

import numpy as np

from solvers.kernels.region import linear_gap
from solvers.kernels.risk import risk_and_slopes
from solvers.kernels.structures import LOWER, UPPER, Region
from solvers.problem.certificate import status_of
from solvers.problem.constraints import FEASIBILITY_TOLERANCE, FLOOR_ROW, with_slacks
from solvers.problem.definition import Problem
from solvers.problem.utilities import Utility
from solvers.solution import Solution
from solvers.types import Array


class Assessment(NamedTuple):
    weights: Array
    risk: float
    utility: float
    gap: float
    violation: float


class CappedProblem(NamedTuple):
    """Maximise mean(utility(Rw)) over the base problem's region, subject to SR(Rw) <= cap."""

    base: Problem
    utility: Utility
    named_utility: tuple[str, float]  # its name and risk aversion, for a conic model
    cap: float
    safest: Solution  # the portfolio of least risk

    def risk_and_slopes(self, gains: Array) -> tuple[float, Array, Array]:
        q, h = np.empty_like(gains), np.empty_like(gains)
        return risk_and_slopes(self.base.objective.loss, gains, q, h), q, h

    def first_price(self, weights: Array) -> float:
        """A guess at the cap's multiplier: the utility gained for a unit of risk."""
        returns = self.base.returns
        gains = returns @ weights
        marginal_utility = self.utility(gains)[1] @ returns / gains.size
        marginal_risk = -self.risk_and_slopes(gains)[1] @ returns
        spreads = marginal_utility.std(), marginal_risk.std()
        return float(np.clip(spreads[0] / spreads[1], 1e-3, 1e3)) if min(spreads) > 0 else 1.0

    def certified(self, weights: Array, tol: float, iterations: int, hit_limit: bool) -> Solution:
        found = self.assess(weights)
        status = status_of(found.gap, found.violation, tol, hit_limit)
        return Solution(found.weights, found.risk, found.utility, found.gap, status, iterations)

    def assess(self, weights: Array) -> Assessment:
        """Bring the weights under the cap if need be, and bound the utility that they forgo.

        The risk's tangent plane gives a constraint looser than the cap, and the utility's a value
        higher than the utility. The linear programme in the two therefore bounds the optimum.
        """
        returns, (rows, box) = self.base.returns, self.base.region
        gains = returns @ weights
        risk, q, _ = self.risk_and_slopes(gains)
        if risk > max(self.cap, self.safest.risk) + FEASIBILITY_TOLERANCE / 100:
            # The risk is convex, so this share of the safest portfolio brings it under the cap.
            share = min((risk - self.cap) / (risk - self.safest.risk), 1.0)
            weights = weights + share * (self.safest.weights - weights)
            gains = returns @ weights
            risk, q, _ = self.risk_and_slopes(gains)
        values, slopes, _ = self.utility(gains)

        tangent = -q @ returns
        scale = np.abs(tangent - tangent.mean()).max() + 1e-9 * np.abs(tangent).max() + 1e-300
        rows, box = rows.copy(), box.copy()  # there is no floor, so the tangent takes its row
        row = rows[FLOOR_ROW] = (tangent - tangent.mean()) / scale
        reach = box[UPPER, FLOOR_ROW]
        box[LOWER, FLOOR_ROW] = -reach
        box[UPPER, FLOOR_ROW] = min(row @ weights + max(self.cap - risk, 0.0) / scale, reach)
        region = Region(rows, box)
        x = with_slacks(region, weights)
        gap = linear_gap(region, x, -slopes @ returns / gains.size, np.empty(weights.size))
        drift = np.abs(np.concatenate([weights, rows @ weights]) - x).max()
        return Assessment(weights, risk, float(values.mean()), gap, max(risk - self.cap, drift))
