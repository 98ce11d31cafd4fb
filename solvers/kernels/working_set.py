"""The problem on a few columns, with the other weights held where they are."""

from typing import NamedTuple

import numpy as np

from solvers.kernels.compiler import inlined, subroutine
from solvers.kernels.linear_algebra import dot, dot_rows, fill
from solvers.kernels.region import place
from solvers.kernels.risk import risk_and_slopes
from solvers.kernels.structures import (
    ANCHOR,
    BOX_ROWS,
    GAINS,
    LOWER,
    PENALTY,
    UPPER,
    CompiledLoss,
    H,
    Objective,
    Q,
    Region,
)
from solvers.types import Array, Indices


class WorkingSet(NamedTuple):
    columns: Indices
    returns: Array  # transposed: one row for each chosen column
    means: Array
    region: Region  # the bounds of its rows are net of the held weights' share
    x: Array
    alpha: float
    loss: CompiledLoss
    outcomes: Array  # of the whole portfolio, kept up to date as x moves


@subroutine
def select(
    objective: Objective, region: Region, weights: Array, outcomes: Array, scores: Array, extra: int
) -> WorkingSet:
    """Take the weights that lie between breakpoints, and the `extra` others that score highest."""
    table, by_asset, all_means, alpha, loss = objective
    columns = _choose(region.box, weights, scores, extra)
    height, width, count = region.rows.shape[0], weights.size, columns.size
    whole = np.empty(width + height)
    place(region, weights, whole)
    means, x = np.empty(count), np.empty(count + height)
    rows, box = np.empty((height, count)), np.empty((BOX_ROWS, count + height))
    for k in range(count + height):
        j = columns[k] if k < count else width + k - count
        x[k] = whole[j]
        for part in range(BOX_ROWS):
            box[part, k] = region.box[part, j]
        if k < count:
            means[k] = all_means[j]
            for r in range(height):
                rows[r, k] = region.rows[r, j]
        else:
            held = x[k] - dot(rows[k - count], x)
            x[k] -= held
            box[LOWER, k] -= held
            box[UPPER, k] -= held
    returns = _copy_columns(table, by_asset, columns)
    return WorkingSet(columns, returns, means, Region(rows, box), x, alpha, loss, outcomes)


@subroutine
def write_back(working: WorkingSet, weights: Array) -> None:
    for k in range(working.columns.size):
        weights[working.columns[k]] = working.x[k]


@inlined
def current_risk(working: WorkingSet) -> float:
    """The risk of the outcomes' gains. It brings their q and h up to date."""
    outcomes = working.outcomes
    return risk_and_slopes(working.loss, outcomes[GAINS], outcomes[Q], outcomes[H])


@subroutine
def objective_gradient(working: WorkingSet, centres: Array, gradient: Array) -> None:
    """Fill centres = R'q, and gradient = -(1 - alpha) R'q - alpha means, with 0 for the slacks."""
    alpha = working.alpha
    dot_rows(working.returns, working.outcomes[Q], centres)
    fill(gradient, 0.0)
    for k in range(centres.size):
        gradient[k] = -(1.0 - alpha) * centres[k] - alpha * working.means[k]


@subroutine
def _choose(box: Array, weights: Array, scores: Array, extra: int) -> Indices:
    """The chosen columns, in order. Each one's score is set to infinity, to mark it as taken."""
    count = 0
    for j in range(weights.size):
        on_kink = box[PENALTY, j] > 0.0 and weights[j] == box[ANCHOR, j]
        if box[LOWER, j] < weights[j] < box[UPPER, j] and not on_kink:
            scores[j] = np.inf
            count += 1
    for _ in range(min(extra, weights.size - count)):
        best, highest = 0, -np.inf
        for j in range(weights.size):
            if highest <= scores[j] < np.inf:
                best, highest = j, scores[j]
        scores[best] = np.inf
    columns, count = np.empty(weights.size, np.int64), 0
    for j in range(weights.size):
        if scores[j] == np.inf:
            columns[count] = j
            count += 1
    return columns[:count]


@subroutine
def _copy_columns(table: Array, by_asset: bool, columns: Indices) -> Array:
    scenarios = table.shape[1] if by_asset else table.shape[0]
    block = np.empty((columns.size, scenarios))
    if by_asset:
        for k in range(columns.size):
            for i in range(scenarios):
                block[k, i] = table[columns[k], i]
    else:
        for i in range(scenarios):
            for k in range(columns.size):
                block[k, i] = table[i, np.uint64(columns[k])]
    return block
