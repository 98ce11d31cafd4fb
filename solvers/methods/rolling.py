"""The paper's problem on its next window, where only the returns, the floor and the start are new.

From the last optimum, one round of the working-set method nearly always certifies the next. So the
arguments of that round are kept and updated in place, and the problem is stated in full only if
someone asks for its sensitivities.
"""

import functools
from typing import Any

from solvers.kernels.full_matrix import column_means, write_floor_row
from solvers.kernels.rounds import advance
from solvers.kernels.structures import FEASIBILITY_TOLERANCE, MEANS
from solvers.problem import sensitivities
from solvers.problem.constraints import FLOOR_ROW
from solvers.problem.definition import (
    SURELY_FINITE,
    MinReturn,
    as_table,
    floor_of,
    problem_within,
)
from solvers.problem.iterate import Iterate
from solvers.solution import Sensitivities, Solution
from solvers.types import Array

# The methods that ran, by whether there were ADMM iterations and whether there were Newton steps.
_METHODS = ((), ("newton",)), (("admm",), ("admm", "newton"))


class Rolling:
    """Repeats the first round of a search whose problem has no features, in its arrays."""

    def __init__(self, search: Iterate, first_round: tuple[Any, ...]) -> None:
        problem = search.problem
        self.measure, self.alpha, self.shape = problem.measure, problem.alpha, problem.returns.shape
        self._constraints = problem.constraints
        self._model = search.model.unnamed()[2:]  # all but the returns
        self._means = search.model.assets[MEANS]
        self._rows = problem.region.rows.copy()
        self._box = problem.region.box
        self._floor_row = self._rows[FLOOR_ROW]
        self._round: tuple[Any, ...] = search.scores, search.prices, *first_round
        self._tol = first_round[-1]

    def solve(self, returns: Array, min_return: MinReturn, start: Array) -> Solution | None:
        """The answer that a whole search would give, or None if it needs more than this round."""
        table, by_asset = as_table(returns)
        equal_weight_mean, magnitude = column_means(table, by_asset, self._means)
        if not magnitude < SURELY_FINITE:
            return None
        floor = floor_of(min_return, equal_weight_mean)
        if floor is None:
            self._floor_row.fill(0.0)
        else:
            write_floor_row(self._means, floor, magnitude, self._floor_row)

        weights, model = start.copy(), (table, by_asset, *self._model)
        found = advance(model, self._rows, self._box, weights, *self._round)
        risk, price, rest, gap, allowance, violation, _, admm, newton = found
        gap += allowance
        if not (gap <= self._tol and violation <= FEASIBILITY_TOLERANCE):
            return None
        methods = _METHODS[admm > 0][newton > 0]
        objective, count = price * risk + rest, admm + newton
        solution = Solution(weights, risk, objective, gap, "optimal", count, methods=methods)
        solution._explain_by(functools.partial(self._explain, returns, floor, weights, risk))
        return solution

    def _explain(
        self, returns: Array, floor: float | None, weights: Array, risk: float
    ) -> Sensitivities:
        problem = problem_within(self._constraints, None, returns, self.measure, self.alpha, floor)
        return sensitivities.find(problem, None, weights, risk, None)
