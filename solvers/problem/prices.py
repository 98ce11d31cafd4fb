"""Shadow prices: how fast the least cost changes with the bound of each limit that binds."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.structures import BOX_ROWS, LOWER, UPPER, Region
from solvers.problem.constraints import BUDGET_ROW, Constraints
from solvers.problem.costs import CostRates
from solvers.problem.limits import BUDGET, GROSS, TURNOVER
from solvers.types import Array, Indices, Mask

TOUCHING = 1e-8  # a weight or a row this near to a bound or a kink is on it
_NOISE = 1e-9  # a price below this is the solver's own error
_SIDES = np.array([[-1.0], [1.0]])
_DOWN = _SIDES < 0
_FAR = 1e3  # how far the weights may answer a limit that is eased by 1


class Tight(NamedTuple):
    """A limit that holds with equality."""

    key: str
    slopes: Array  # in each weight; with kinks, a row for just below and one for just above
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
    # For each weight, what a unit down and a unit up cost, and what they add to each limit.
    moves = _SIDES * _slopes(gradient, weights, traded, costs)
    rows = np.empty((len(limits), 2, weights.size))
    for row, limit in zip(rows, limits, strict=True):
        row[:] = _SIDES * limit.slopes
    stated = constraints.region.box[LOWER : UPPER + 1, : weights.size]
    bounds = stated if box is None else box[LOWER : UPPER + 1, : weights.size]
    blocked = own = np.abs(weights - bounds) <= TOUCHING
    held_back = {}  # for each bound on the weights, the moves that it prevents
    if constraints.positions is not None:
        own = blocked & (bounds == stated) & ((bounds[0] < bounds[1]) | (stated[0] == stated[1]))
        held_back["min_position"] = blocked & (bounds != stated) & (bounds != 0)
    held_back |= {"min_weight": own & _DOWN, "max_weight": own & ~_DOWN}
    free = ~(blocked[0] | blocked[1])
    if costs is not None or any(limit.slopes.ndim == 2 for limit in limits):
        free &= (moves.sum(axis=0) == 0) & (rows.sum(axis=1) == 0).all(axis=0)
    multipliers, _, rank, _ = np.linalg.lstsq(rows[:, 1, free].T, moves[0, free], rcond=1e-10)
    if rank == len(limits):
        gains = np.maximum(-moves.ravel() - multipliers @ rows.reshape(rank, moves.size), 0.0)
        savings = {key: gains @ mask.ravel() for key, mask in held_back.items()}
    else:
        multipliers, savings = _one_sided(limits, rows, moves, blocked, held_back)
    least = 1e-7 * float(np.abs(gradient).max()) + _NOISE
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
    rows, box = constraints.region
    limits = []
    touching = np.abs(rows @ weights - box[LOWER : UPPER + 1, weights.size :]) <= TOUCHING
    for row, (low, high) in enumerate(touching.T.tolist()[:-1]):  # the last is the floor's place
        if (low or high) and (row == BUDGET_ROW or rows[row].any()):
            key, scale = constraints.keys[row], constraints.scales[row]
            limits.append(Tight(key, rows[row], high - low, scale))
    for key, most, amounts in (
        (GROSS, constraints.gross, weights),
        (TURNOVER, constraints.turnover, traded),
    ):
        if most < math.inf and np.abs(amounts).sum() >= most - TOUCHING:
            limits.append(Tight(key, _signs(amounts), 1))
    return limits


def _signs(amounts: Array) -> Array:
    """The slopes of abs() just below and just above each amount."""
    return np.where(np.abs(amounts) <= TOUCHING, _SIDES, np.sign(amounts))


def _slopes(gradient: Array, weights: Array, traded: Array, costs: CostRates | None) -> Array:
    if costs is None:
        return gradient
    trading = costs.trade + 1.5 * costs.impact * np.sqrt(np.abs(traded))
    return gradient + trading * _signs(traded) + costs.short * np.minimum(_signs(weights), 0.0)


def _one_sided(
    limits: list[Tight], rows: Array, moves: Array, blocked: Mask, held_back: dict[str, Mask]
) -> tuple[Array, dict[str, float]]:
    """Where the free weights leave the multipliers open: ease each limit in a linear programme."""
    from solvers.kernels.active_set import minimize_quadratic

    count, sides = moves.size, np.array([limit.side for limit in limits])
    box = np.zeros((BOX_ROWS, count + sides.size))
    box[UPPER, :count] = _FAR * ~blocked.ravel()
    box[LOWER, count:], box[UPPER, count:] = -_FAR * (sides > 0), _FAR * (sides < 0)
    costs, matrix = np.append(moves, np.zeros(sides.size)), rows.reshape(sides.size, count)

    def least_cost(part: int, entries: Indices | int, bound: float) -> tuple[float, Array]:
        eased, x = box.copy(), np.zeros(costs.size)
        eased[part, entries] = bound
        reduced = minimize_quadratic(np.empty((0, 0)), costs.copy(), Region(matrix, eased), x)
        return float(costs @ x), reduced

    as_is, reduced = least_cost(LOWER, 0, 0.0)
    multipliers = -reduced[count:]
    # Easing gains at most a multiplier, and only on the side to which that points.
    for row in np.flatnonzero((sides * multipliers >= 0) & (multipliers != 0)).tolist():
        side = np.sign(multipliers[row])
        saving = as_is - least_cost(UPPER if side > 0 else LOWER, count + row, side)[0]
        multipliers[row] = side * saving
    savings = {
        key: as_is - least_cost(UPPER, np.flatnonzero(mask), 1.0)[0]
        for key, mask in held_back.items()
        if mask.any()
    }
    return multipliers, savings
