"""The least conditional value at risk within any linear limits, by HiGHS's simplex method."""

from collections.abc import Sequence

import numpy as np

from solvers.baselines.linear import Bound, LinearLimits
from solvers.errors import SolverError
from solvers.kernels.structures import LOWER, UPPER, Region
from solvers.problem.constraints import BUDGET_ROW
from solvers.problem.limits import Limit
from solvers.risk.scenarios import Scenarios, offsets_of, probabilities_of, shift_of
from solvers.risk.tails import CVaR
from solvers.solution import Solution
from solvers.types import Array, Indices


def minimize_cvar(
    scenarios: Scenarios,
    measure: CVaR,
    *,
    min_weight: Bound,
    max_weight: Bound,
    limits: Sequence[Limit],
    holdings: Array | None,
) -> Solution:
    """The least mean loss over the worst `1 - confidence` of outcomes. Raises InfeasibleError."""
    returns = scenarios.R + shift_of(scenarios)
    linear = LinearLimits.of(returns.shape[1], min_weight, max_weight, limits, holdings)
    pieces = linear.pieces()
    unit = np.abs(returns).mean() or 1.0  # the solver's tolerances suit numbers near 1
    offsets = offsets_of(scenarios) - returns @ pieces.cuts
    largest = measure.largest_weights(probabilities_of(scenarios))
    found = _solve_dual(returns[:, pieces.asset] / unit, offsets / unit, largest, pieces.region)
    if found is None:
        raise linear.infeasible()
    point, tail = found
    weights = pieces.weights(point.clip(*pieces.bounds)) + 0.0  # which clears -0.0
    cvar = -float(tail @ (returns @ weights + offsets_of(scenarios)))
    return linear.solution(weights, cvar, 0.0, "simplex", -tail @ returns)


def _solve_dual(
    returns: Array, offsets: Array, largest: Array, region: Region
) -> tuple[Array, Array] | None:
    """The best x in the region and the tail's probabilities q, or None if the region is empty.

    CVaR is the largest ``-q'(R x + offsets)`` over probabilities ``q <= largest``. With the limits
    as ``lower <= B x <= upper``, where B is the identity above the region's rows, its least is

        maximise  lower'a - upper'b - offsets'q
        where     R'q + B'(a - b) = 0,  sum(q) = 1,  a, b >= 0

    For an equation, a - b is one free variable.
    This has a row for each entry of x instead of one for each scenario, and x is their multipliers.
    """
    import highspy

    count, width = returns.shape
    lp = highspy.Highs()
    lp.setOptionValue("output_flag", False)
    lp.setOptionValue("presolve", "off")
    lp.setOptionValue("solver", "simplex")
    lp.setOptionValue("dual_feasibility_tolerance", 1e-10)  # by which x may miss a limit
    sides = np.append(np.zeros(width), 1.0)
    lp.addRows(width + 1, sides, sides, 0, [], [], [])

    def add(
        entries: Array, places: Indices, cost: Array, most: Bound = np.inf, least: float = 0.0
    ) -> None:
        """A column for each row of `entries`, whose numbers stand in the rows `places`."""
        columns, height = entries.shape
        limits = np.full(columns, least), np.full(columns, most)
        starts = np.arange(columns) * height
        places = np.broadcast_to(places, entries.shape)
        lp.addCols(columns, cost, *limits, entries.size, starts, places.ravel(), entries.ravel())

    add(np.column_stack([returns, np.ones(count)]), np.arange(width + 1), offsets, largest)
    lower, upper = region.box[[LOWER, UPPER], :width]
    low, high = region.box[[LOWER, UPPER], width:]
    ranges = low < high
    capped = np.flatnonzero(upper - lower < high[BUDGET_ROW] - lower.sum())  # else the budget does
    add(region.rows[low == high], np.arange(width), -low[low == high], least=-np.inf)
    add(region.rows[ranges], np.arange(width), -low[ranges])
    add(-region.rows[ranges], np.arange(width), high[ranges])
    add(np.ones((width, 1)), np.arange(width)[:, None], -lower)
    add(-np.ones((capped.size, 1)), capped[:, None], upper[capped])

    lp.run()
    status, statuses = lp.getModelStatus(), highspy.HighsModelStatus
    if status in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible):
        return None
    if status != statuses.kOptimal:
        raise SolverError(f"HiGHS stopped with the status '{lp.modelStatusToString(status)}'.")
    solution = lp.getSolution()
    return -np.array(solution.row_dual[:width]), np.array(solution.col_value[:count])
