"""Shadow prices: how fast the least cost changes with the bound of each limit that binds."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.structures import BOX_ROWS, LOWER, UPPER, Region
from solvers.problem.constraints import BUDGET_ROW, Constraints
from solvers.problem.costs import CostRates
from solvers.problem.limits import BUDGET, GROSS, TURNOVER
from solvers.types import Array

TOUCHING = 1e-8  # a weight or a row this near to a bound or a kink is on it
_FAR = 1e3  # how far the weights may answer a limit that is eased by 1


class Tight(NamedTuple):
    """A limit that holds with equality. At a kink its slopes differ on the two sides."""

    key: str
    below: Array
    above: Array
    side: int  # 1 at an upper bound, -1 at a lower one, 0 for an equation
    scale: float = 1.0  # the limit as stated, over the limit that has these slopes


def shadow_prices(
    constraints: Constraints,
    weights: Array,
    gradient: Array,
    holdings: Array | None = None,
    costs: CostRates | None = None,
    others: tuple[Tight, ...] = (),
    box: Array | None = None,
) -> dict[str, float]:
    """The prices at optimal `weights`, where the cost but for `costs` has this `gradient`.

    `others` are a binding floor or cap. `box` has the bounds that a holdings search settled on.
    Where a price differs on the two sides of a limit, it is that of easing the limit.
    """
    traded = weights if holdings is None else weights - holdings
    limits = [*_tight(constraints, weights, traded), *others]
    below, above = (_slopes(gradient, weights, traded, costs, side) for side in (-1, 1))
    rows = np.array([[limit.below, limit.above] for limit in limits]).reshape(-1, 2, weights.size)
    stated = constraints.region.box[[LOWER, UPPER], : weights.size]
    bounds = stated if box is None else box[[LOWER, UPPER], : weights.size]
    blocked = np.abs(weights - bounds) <= TOUCHING
    free = ~blocked.any(axis=0) & (below == above) & (rows[:, 0] == rows[:, 1]).all(axis=0)
    # For each bound on the weights, those that it keeps from going down and from going up.
    own = blocked & (bounds == stated) & ((bounds[0] < bounds[1]) | (stated[0] == stated[1]))
    held_back = {
        "min_weight": own & np.array([[True], [False]]),
        "max_weight": own & np.array([[False], [True]]),
        "min_position": blocked & (bounds != stated) & (bounds != 0),
    }
    multipliers, _, rank, _ = np.linalg.lstsq(rows[:, 0, free].T, -below[free], rcond=1e-10)
    moves = np.array([-below, above])  # the cost of a unit down and of a unit up
    rows[:, 0] *= -1
    if rank == len(limits):
        moves += np.tensordot(multipliers, rows, 1)
        savings = {key: -np.minimum(moves[mask], 0.0).sum() for key, mask in held_back.items()}
    else:
        multipliers, savings = _one_sided(limits, rows, moves, blocked, held_back)
    least = 1e-7 * float(np.abs(gradient).max())
    prices: dict[str, float] = {}
    for limit, multiplier in zip(limits, multipliers, strict=True):
        if (limit.side * multiplier or abs(multiplier)) > least:
            prices[limit.key] = prices.get(limit.key, 0.0) - float(multiplier / limit.scale)
    if "Budget" not in constraints.features:
        prices.pop(BUDGET, None)
    for key, saving in savings.items():
        if saving > least:
            prices[key] = float(-saving if key == "max_weight" else saving)
    return prices


def _tight(constraints: Constraints, weights: Array, traded: Array) -> list[Tight]:
    (rows, box), limits = constraints.region, []
    low, high = np.abs(rows @ weights - box[[LOWER, UPPER], weights.size :]) <= TOUCHING
    for row in np.flatnonzero((low | high)[:-1]):  # the last is a place for the floor
        if row == BUDGET_ROW or rows[row].any():
            side, scale = int(high[row]) - int(low[row]), constraints.scales[row]
            limits.append(Tight(constraints.keys[row], rows[row], rows[row], side, scale))
    for key, most, amounts in (
        (GROSS, constraints.gross, weights),
        (TURNOVER, constraints.turnover, traded),
    ):
        if most < math.inf and np.abs(amounts).sum() >= most - TOUCHING:
            limits.append(Tight(key, _signs(amounts, -1), _signs(amounts, 1), 1))
    return limits


def _signs(amounts: Array, side: int) -> Array:
    """The slope of abs() just below or just above each amount."""
    return np.where(np.abs(amounts) <= TOUCHING, side, np.sign(amounts))


def _slopes(
    gradient: Array, weights: Array, traded: Array, costs: CostRates | None, side: int
) -> Array:
    if costs is None:
        return gradient
    trading = costs.trade + 1.5 * costs.impact * np.sqrt(np.abs(traded))
    shorting = costs.short * np.minimum(_signs(weights, side), 0.0)
    return gradient + trading * _signs(traded, side) + shorting


def _one_sided(
    limits: list[Tight], rows: Array, moves: Array, blocked: Array, held_back: dict[str, Array]
) -> tuple[Array, dict[str, float]]:
    """Where the free weights leave the multipliers open: ease each limit in a linear programme."""
    from solvers.kernels.active_set import minimize_quadratic

    count, sides = moves.size, np.array([limit.side for limit in limits])
    box = np.zeros((BOX_ROWS, count + sides.size))
    box[UPPER, :count] = _FAR * ~blocked.ravel()
    box[LOWER, count:], box[UPPER, count:] = -_FAR * (sides > 0), _FAR * (sides < 0)
    costs, matrix = np.append(moves, np.zeros(sides.size)), rows.reshape(sides.size, count)

    def least_cost(part: int, entries: Array | int, bound: float) -> tuple[float, Array]:
        eased, x = box.copy(), np.zeros(costs.size)
        eased[part, entries] = bound
        reduced = minimize_quadratic(np.empty((0, 0)), costs.copy(), Region(matrix, eased), x)
        return float(costs @ x), reduced

    as_is, reduced = least_cost(LOWER, 0, 0.0)
    multipliers = -reduced[count:]
    # Easing gains at most a multiplier, and only on the side to which that points.
    for row in np.flatnonzero((sides * multipliers >= 0) & (multipliers != 0)):
        side = np.sign(multipliers[row])
        saving = as_is - least_cost(UPPER if side > 0 else LOWER, count + row, side)[0]
        multipliers[row] = side * saving
    savings = {
        key: as_is - least_cost(UPPER, np.flatnonzero(mask), 1.0)[0]
        for key, mask in held_back.items()
        if mask.any()
    }
    return multipliers, savings
