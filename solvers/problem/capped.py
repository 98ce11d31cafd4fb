"""The capped problem's data, and the verdict on a portfolio."""

import math
from typing import NamedTuple

from solvers.kernels.structures import FEASIBILITY_TOLERANCE, Goal
from solvers.problem.certificate import status_of
from solvers.problem.definition import Problem
from solvers.problem.iterate import Iterate
from solvers.problem.utilities import KINDS, Utility
from solvers.solution import Solution
from solvers.types import Array

# A risk this far above the cap is rounding.
CAP_ROUNDING = FEASIBILITY_TOLERANCE / 100


class CappedProblem(NamedTuple):
    """Maximise the expected utility less the costs, within the base problem's constraints.

    The robust term is taken from every return, in the utility and in the risk that `cap` bounds.
    """

    base: Problem
    utility: Utility
    cap: float
    safest: Solution | None = None  # a portfolio of least risk, the robust term included
    ceiling: float = math.inf  # a proven bound on the optimum

    def goal(self, price: float, stiffness: float = 0.0, target: float = 0.0) -> Goal:
        """The Lagrangian at a price of risk, augmented if it has a stiffness."""
        name, aversion = self.utility
        return Goal(price, 1.0, KINDS[name], aversion, stiffness, target)

    def least_risk(self) -> float:
        return -math.inf if self.safest is None else self.safest.risk

    def most_risk(self) -> float:
        """The cap and its rounding. A cap at the least risk is eased, or no price would meet it."""
        return max(self.cap, self.least_risk() + FEASIBILITY_TOLERANCE / 4) + CAP_ROUNDING

    def certified(self, weights: Array, tol: float, iterations: int, hit_limit: bool) -> Solution:
        """Bring the weights under the cap if need be, and set their utility against the ceiling."""
        found = Iterate(self.base, weights, self.goal(0.0)).assess()
        safest = self.safest
        if safest is not None and found.risk > self.most_risk():
            # The risk is convex, so this share of the safest portfolio brings it under the cap.
            share = min((found.risk - self.cap) / (found.risk - safest.risk), 1.0)
            weights = weights + share * (safest.weights - weights)
            found = Iterate(self.base, weights, self.goal(0.0)).assess()
        gap = max(self.ceiling + found.rest, 0.0)
        status = status_of(gap, max(found.violation, found.risk - self.cap), tol, hit_limit)
        return Solution(weights, found.risk, -found.rest, gap, status, iterations)
