"""Damped Newton for any smooth convex function of a portfolio's returns, over a Region."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.kernels.active_set import minimize_quadratic
from solvers.kernels.region import linear_gap
from solvers.kernels.structures import LOWER, UPPER, Region
from solvers.problem.constraints import with_slacks
from solvers.types import Array


class Expansion(NamedTuple):
    """A function of the returns Rw, to second order at one point."""

    value: float
    slopes: Array  # one a scenario
    hessian: Callable[[Array], Array]  # from some columns of R to the Hessian in their weights


def weighted_gram(block: Array, weights: Array) -> Array:
    scaled = block * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


def minimize_smooth(
    function: Callable[[Array], Expansion], returns: Array, region: Region, start: Array, tol: float
) -> tuple[Array, int]:
    """Return weights whose gap is within `tol`, or as near as rounding allows, and the steps."""
    assets = start.size
    x, scores = with_slacks(region, start), np.empty(assets)
    gains = returns @ start
    here, least_gap, idle = function(gains), np.inf, 0
    for step in range(500):
        gradient = here.slopes @ returns
        gap = linear_gap(region, x, gradient, scores)
        least_gap, idle = (gap, 0) if gap < 0.9 * least_gap else (least_gap, idle)
        if gap <= tol or idle > 3:
            break
        move = _newton_move(here, gradient, returns, region, x, scores, extra=10 * (step + 1))
        shift = returns @ move[:assets]
        noise = 1e-15 * float(np.abs(gradient) @ (np.abs(x[:assets]) + np.abs(move[:assets])))
        length, there = _line_search(function, here, gains, shift, noise)
        idle = 0 if here.value - there.value > noise + 1e-14 * abs(here.value) else idle + 1
        x = (x + length * move).clip(*region.box[[LOWER, UPPER]])
        gains, here = gains + length * shift, there
    return x[:assets], step


def _newton_move(
    here: Expansion,
    gradient: Array,
    returns: Array,
    region: Region,
    x: Array,
    scores: Array,
    extra: int,
) -> Array:
    """The quadratic model's step in the weights off their bounds and the `extra` best others."""
    rows, box = region
    assets = scores.size
    inside = ((box[LOWER] < x) & (x < box[UPPER]))[:assets]
    ranked = np.argsort(np.where(inside, -np.inf, -scores), kind="stable")
    columns = np.sort(ranked[: inside.sum() + extra])
    entries = np.concatenate([columns, np.arange(assets, x.size)])
    hessian, costs = np.zeros((entries.size, entries.size)), np.zeros(entries.size)
    hessian[: columns.size, : columns.size] = here.hessian(returns[:, columns])
    costs[: columns.size] = gradient[columns]
    target, move = x[entries], np.zeros(x.size)
    minimize_quadratic(hessian, costs, Region(rows.take(columns, 1), box.take(entries, 1)), target)
    move[entries] = target - x[entries]
    return move


def _line_search(
    function: Callable[[Array], Expansion],
    here: Expansion,
    gains: Array,
    shift: Array,
    noise: float,
) -> tuple[float, Expansion]:
    """The whole step, or bisection on the slope until it has levelled off."""
    flat = 0.3 * abs(here.slopes @ shift) + noise
    low, high, length = 0.0, 1.0, 1.0
    with np.errstate(invalid="ignore", over="ignore"):
        for _ in range(60):
            there = function(gains + length * shift)
            slope = there.slopes @ shift
            no_higher = there.value - here.value <= noise + 1e-14 * abs(here.value)
            if (abs(slope) <= flat and no_higher) or (slope <= 0 and length == 1):
                return length, there
            low, high = (length, high) if slope <= 0 else (low, length)
            length = (low + high) / 2
    return low, function(gains + low * shift)
