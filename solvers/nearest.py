"""The weights nearest to given ones, within limits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.structures import BOX_ROWS, LOWER, PENALTY, UPPER, Region
from solvers.minimize import minimize_risk
from solvers.problem.constraints import build_constraints
from solvers.problem.limits import Limit
from solvers.problem.pieces import Pieces, split_at_kinks
from solvers.risk.measure import Shrinkage
from solvers.risk.variance import MeanVariance
from solvers.solution import Solution
from solvers.types import Array

_TOLERANCE = 1e-13  # for each unit of a weight's range, which the certificate spans
_FEW_ASSETS = 150  # up to here a guess costs more than it saves
_MOST_STEPS, _MOST_HALVINGS = 50, 50
_HIGHEST_PRICE = 1e4


def nearest(
    target: Array,
    *,
    min_weight: ArrayLike = 0.0,
    max_weight: ArrayLike | None = None,
    limits: Sequence[Limit] = (),
    holdings: Array | None = None,
) -> Solution:
    """The least `|w - target|^2 / 2`: mean-variance with no returns, shrunk to the target."""
    constraints = build_constraints(target.size, min_weight, max_weight, limits, None)
    lower, upper = constraints.region.box[[LOWER, UPPER], : target.size]
    start = target
    if target.size > _FEW_ASSETS:
        start = _guess(split_at_kinks(constraints, holdings), target)
    return minimize_risk(
        np.zeros((1, target.size)),
        MeanVariance(1.0, Shrinkage(1.0, 1.0, target)),
        min_weight=min_weight,
        max_weight=max_weight,
        limits=limits,
        holdings=holdings,
        tol=_TOLERANCE * max(float((upper - lower).max()), 10.0),
        warm_start=start,
    )


def _guess(pieces: Pieces, target: Array) -> Array:
    """Newton's method on the prices of the rows, which needs no matrix as large as the assets.

    At given prices each piece is the target less its charges, within its ends. The guess is mostly
    exact, which leaves the solver only the certificate.
    """
    (rows, box), aims = pieces.region, target[pieces.asset]
    low, high = box[[LOWER, UPPER], aims.size :]
    allowed = np.zeros((BOX_ROWS, len(rows)))
    allowed[LOWER], allowed[UPPER] = -_HIGHEST_PRICE, _HIGHEST_PRICE
    allowed[PENALTY] = (high - low) / 2
    region = Region(np.empty((0, len(rows))), allowed)

    def pieces_at(prices: Array) -> Array:
        return (aims - prices @ rows).clip(*pieces.bounds)

    def overshoots(prices: Array, step: Array) -> bool:
        """Whether the dual function is falling as the step arrives at these prices."""
        limits = np.where((prices > 0) | ((prices == 0) & (step < 0)), high, low)
        return bool(step @ (rows @ pieces_at(prices) - limits) < -1e-13 * np.abs(step).max())

    prices = np.zeros(len(rows))
    for _ in range(_MOST_STEPS):
        x = pieces_at(prices)
        moving = rows[:, x == aims - prices @ rows]
        hessian, reached = moving @ moving.T + 1e-9 * np.eye(len(rows)), prices.copy()
        minimize_quadratic(hessian, (low + high) / 2 - rows @ x, region, reached)
        step = reached - prices
        if np.abs(step).max() < 1e-15:
            break
        for _ in range(_MOST_HALVINGS):
            if not overshoots(prices + step, step):
                break
            step /= 2
        prices += step
    return pieces.weights(pieces_at(prices))
