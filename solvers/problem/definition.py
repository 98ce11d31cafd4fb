"""A validated portfolio problem, which every method takes."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.errors import InvalidProblemError
from solvers.kernels.full_matrix import column_deviations, column_means, write_floor_row
from solvers.kernels.structures import ANCHOR, LOWER, PENALTY, UPPER, Region
from solvers.problem.constraints import FLOOR_ROW, FULLY_INVESTED, Constraints, build_constraints
from solvers.problem.costs import CostRates, Costs, cost_rates
from solvers.problem.limits import Limit
from solvers.risk.measure import Measure
from solvers.risk.scenarios import Scenarios, as_scenarios
from solvers.risk.shortfall import Shortfall
from solvers.types import Array, Indices
from solvers.validation import (
    column_names,
    finite_number,
    finite_vector,
    in_column_order,
    is_index,
    non_negative_number,
    require_finite,
    returns_matrix,
    risk_return_balance,
)

MinReturn = float | Literal["equal-weight"] | None

CUSTOM_LOSS, OTHER_MEASURE = "the custom loss", "the measure"  # as features
ON_THE_SIMPLEX = (), (OTHER_MEASURE,)  # the features of a problem with no other limit or term

SURELY_FINITE = 1e50  # returns with a root mean square below this need no further check

_NEED_HOLDINGS = ("trade_penalty_bps", "trade_bps", "impact", "TurnoverLimit")
_EQUALLY_LIKELY = np.empty(0)


class Problem(NamedTuple):
    """Minimise (1 - alpha) risk(x) - alpha mean(x) + |radii * w|_2 + costs, within the limits.

    The portfolio returns x = R w + shift'w + offsets. What is not in use is None.
    """

    returns: Array  # R: a row a scenario, read-only
    measure: Measure
    alpha: float
    means: Array  # mean(x) = means'w + mean_offset
    floor: float | None
    holdings: Array | None
    constraints: Constraints
    region: Region  # the linear constraints, the floor and the linear cost of trading together
    features: tuple[str, ...]  # what it asks beyond the paper's problem: see `methods.native`
    costs: CostRates | None = None
    radii: Array | None = None  # the radius times each column's deviation
    probabilities: Array | None = None
    shift: Array | None = None  # the stated means, less those of R and the return of cash
    offsets: Array | None = None  # the return of cash, less the benchmark's
    mean_offset: float = 0.0
    unit: float = 1.0  # for a measure that is smoothed: the size of a return

    @property
    def shortfall(self) -> Shortfall:
        """The measure, for a method that takes no other kind."""
        assert isinstance(self.measure, Shortfall)
        return self.measure

    def on_columns(self, columns: Indices) -> tuple["Problem", float]:
        """The problem with every other weight at 0, and the cost of selling those assets."""
        constraints, sales = self.constraints, 0.0
        if self.holdings is not None:
            sold = self.holdings.copy()
            sold[columns] = 0.0
            constraints = constraints._replace(turnover=constraints.turnover - np.abs(sold).sum())
            if self.costs is not None:
                sales = float(self.costs.at(np.zeros(sold.size), sold).sum())
        rows, box = self.region
        entries = np.concatenate([columns, np.arange(rows.shape[1], box.shape[1])])
        region = Region(rows.take(columns, 1), box.take(entries, 1))
        by_asset = {name: getattr(self, name) for name in ("means", "holdings", "radii", "shift")}
        smaller = self._replace(
            returns=returns_matrix(self.returns.take(columns, 1)),
            constraints=constraints._replace(region=region),
            region=region,
            costs=self.costs and CostRates._make(rates[columns] for rates in self.costs),
            **{name: values[columns] for name, values in by_asset.items() if values is not None},
        )
        return smaller, sales


def as_table(returns: Array) -> tuple[Array, bool]:
    """The matrix or its transpose, whichever is contiguous, and whether that has a row an asset."""
    if returns.flags.c_contiguous:
        return returns, False
    return returns.T, True


def build_problem(
    returns: ArrayLike | Scenarios,
    measure: Measure,
    alpha: float = 0.3,
    min_return: MinReturn = "equal-weight",
    *,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[Limit] = (),
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
) -> Problem:
    """A problem whose limits serve it alone."""
    scenarios = as_scenarios(returns)
    assets, names = scenarios.R.shape[1], scenarios.columns
    constraints = build_constraints(assets, min_weight, max_weight, limits, names)
    terms = holdings, trade_penalty_bps, radius, costs
    return problem_within(constraints, None, scenarios, measure, alpha, min_return, *terms)


def problem_within(
    constraints: Constraints,
    names: Any,
    returns: ArrayLike | Scenarios,
    measure: Measure,
    alpha: float,
    min_return: MinReturn,
    holdings: ArrayLike | None = None,
    trade_penalty_bps: float = 0.0,
    radius: float = 0.0,
    costs: Costs | None = None,
) -> Problem:
    """Check and add what changes with the window. `names` are those that the limits go by."""
    alpha = risk_return_balance(alpha)
    scenarios = returns if isinstance(returns, Scenarios) else None
    matrix = returns_matrix(returns) if scenarios is None else scenarios.R
    rows, box = constraints.region
    assets, columns = rows.shape[1], column_names(returns)
    if matrix.shape[1] != assets:
        raise InvalidProblemError(
            f"the returns have {matrix.shape[1]} columns, but this Solver is for {assets} assets. "
            "Make a new Solver for other assets"
        )
    if names is not None:
        columns = _same_names(names, columns)
    table, by_asset = as_table(matrix)
    means = np.empty(assets)
    equal_weight_mean, magnitude = column_means(table, by_asset, means)
    if not magnitude < SURELY_FINITE:
        require_finite("the returns", matrix)

    features = constraints.features
    terms: dict[str, Any] = {}
    probabilities = _EQUALLY_LIKELY
    if scenarios is not None and scenarios.probabilities is not None:
        probabilities = scenarios.probabilities
        means = probabilities @ matrix
    radius = non_negative_number("radius", radius)
    if radius:
        deviations = np.empty(assets)
        column_deviations(table, by_asset, probabilities, means, deviations)
        terms["radii"] = radius * deviations
        features += ("radius",)
    if scenarios is not None:
        cash = scenarios.cash_return if "Budget" in features else 0.0
        means, used = _add_scenario_terms(terms, scenarios, means, cash)
        features += used
        if used and isinstance(min_return, str):
            equal_weight_mean = float(means.sum()) / assets + cash
    if not isinstance(measure, Shortfall):
        _require_measure(measure)
        features += (OTHER_MEASURE,)
        terms["unit"] = magnitude or 1.0
    elif measure.loss.is_custom():
        features += (CUSTOM_LOSS,)

    is_comparable = constraints.budget == FULLY_INVESTED and "benchmark" not in features
    floor = floor_of(min_return, equal_weight_mean if is_comparable else None)
    if floor is not None:
        rows = rows.copy()
        least = floor - terms.get("mean_offset", 0.0)
        if constraints.budget == FULLY_INVESTED:
            write_floor_row(means, least, magnitude, rows[FLOOR_ROW])
        else:
            box = _with_general_floor(rows, box, means, least, magnitude)

    held = None
    if holdings is not None:
        held = finite_vector("holdings", in_column_order("holdings", holdings, columns), assets)
    rates, used = cost_rates(costs, trade_penalty_bps, assets, columns)
    features += used
    if held is None:
        for name in features:
            if name in _NEED_HOLDINGS:
                raise InvalidProblemError(f"{name} needs holdings, the weights held now")
    elif rates is not None:
        box = box.copy()
        box[ANCHOR, :assets] = held
        box[PENALTY, :assets] = rates.trade

    region = Region(rows, box)
    return Problem(
        matrix, measure, alpha, means, floor, held, constraints, region, features, rates, **terms
    )


def _same_names(names: Any, columns: Any) -> Any:
    """The names of the assets. Returns that have their own must agree with them."""
    if columns is None or (is_index(names) and names.equals(columns)):
        return names
    if list(columns) != list(names):
        raise InvalidProblemError(
            "the columns of the returns are not the assets of this Solver, in their order. "
            "Reorder them, or make a new Solver for other assets"
        )
    return names


def _require_measure(measure: object) -> None:
    if not isinstance(measure, Measure):
        raise InvalidProblemError(
            "measure must be solvers.Volatility(), CVaR(confidence), EVaR(confidence), "
            f"Expectile(confidence) or Shortfall(loss), not {measure!r}"
        )


def _add_scenario_terms(
    terms: dict[str, Any], scenarios: Scenarios, centres: Array, cash: float
) -> tuple[Array, tuple[str, ...]]:
    """Fill in the fields of a Problem. Return the means net of cash, and the features used."""
    probabilities, benchmark = scenarios.probabilities, scenarios.benchmark
    means, used = centres, []
    if probabilities is not None:
        terms["probabilities"] = probabilities
        used.append("probabilities")
    if scenarios.means is not None:
        means = scenarios.means
        used.append("means")
    if cash:
        means = means - cash
        used.append("cash_return")
    if means is not centres:
        terms["shift"] = means - centres
    if benchmark is not None:
        used.append("benchmark")
    if cash or benchmark is not None:
        offsets = np.full(len(scenarios.R), cash) if benchmark is None else cash - benchmark
        terms["offsets"] = offsets
        terms["mean_offset"] = float(np.average(offsets, weights=probabilities))
    return means, tuple(used)


def floor_of(min_return: MinReturn, equal_weight_mean: float | None) -> float | None:
    if min_return is None:
        return None
    if not isinstance(min_return, str):
        return finite_number("min_return", min_return)
    if min_return != "equal-weight":
        raise InvalidProblemError(
            f"min_return must be a number, 'equal-weight' or None, not {min_return!r}"
        )
    return equal_weight_mean


def _with_general_floor(
    rows: Array, box: Array, means: Array, least: float, magnitude: float
) -> Array:
    """Write means'w >= least into `rows` and a copy of `box`, whatever the weights add up to."""
    scale = max(float(np.abs(means).max()), 1e-2 * magnitude) or abs(least) or 1.0
    rows[FLOOR_ROW] = means / scale
    box = box.copy()
    reach = box[UPPER, FLOOR_ROW]
    box[LOWER, FLOOR_ROW] = min(max(least / scale, -reach), reach)
    return box
