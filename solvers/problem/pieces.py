"""Weights split at their kinks, which makes every limit a linear row and every spread a slope."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.structures import BOX_ROWS, LOWER, UPPER, Region
from solvers.problem.constraints import Constraints
from solvers.problem.costs import CostRates
from solvers.types import Array, Indices


class Pieces(NamedTuple):
    """Each weight's range, cut at 0 and at the holding where a limit or a cost bends there.

    A piece's variable is the weight clipped to that piece, so a weight is the sum of its pieces
    less the cuts. Other values of the pieces overstate the gross exposure, turnover and costs of
    the weights that they add up to, so a linear or quadratic programme on them is exact.
    """

    asset: Indices  # of each piece, in increasing order
    first: Indices  # each asset's first piece
    cuts: Array  # the sum of each asset's cuts
    slopes: Array  # each piece's spread and borrowing fee
    region: Region  # the linear rows, then gross exposure and turnover where they are limited

    @property
    def bounds(self) -> Array:
        """The start and the end of each piece."""
        return self.region.box[LOWER : UPPER + 1, : self.asset.size]

    def split(self, weights: Array) -> Array:
        return weights[self.asset].clip(*self.bounds)

    def weights(self, x: Array) -> Array:
        """The weights of the pieces in `x`. One within rounding of a cut or a bound lands on it."""
        weights = np.add.reduceat(x[: self.asset.size], self.first) - self.cuts
        rounding = 1e-15 * (1 + np.abs(self.cuts[self.asset]))
        for ends in self.bounds:
            near = np.abs(weights[self.asset] - ends) <= rounding
            weights[self.asset[near]] = ends[near]
        return weights


def split_at_kinks(
    constraints: Constraints,
    holdings: Array | None = None,
    costs: CostRates | None = None,
    region: Region | None = None,
) -> Pieces:
    """`region` replaces that of the constraints: a problem's own has its floor too."""
    rows, box = region or constraints.region
    assets = rows.shape[1]
    lower, upper = box[LOWER, :assets], box[UPPER, :assets]
    gross, turnover = constraints.gross, constraints.turnover
    held = np.zeros(assets) if holdings is None else holdings
    at_zero, at_holding = np.full(assets, gross < math.inf), np.full(assets, turnover < math.inf)
    if costs is not None:
        at_zero |= costs.short > 0
        at_holding |= (costs.trade > 0) | (costs.impact > 0)
    kinks = np.array([np.where(at_zero, 0.0, upper), np.where(at_holding, held, upper)])
    kinks = kinks.clip(lower, upper)
    points = np.column_stack([lower, kinks.min(axis=0), kinks.max(axis=0), upper])
    used = points[:, 1:] > points[:, :-1]
    used[:, 0] |= lower == upper  # a fixed weight is one piece of no length
    asset = np.nonzero(used)[0]
    start, end = points[:, :-1][used], points[:, 1:][used]
    first = np.searchsorted(asset, np.arange(assets))
    inner = start.copy()
    inner[first] = 0.0
    cuts = np.add.reduceat(inner, first)

    long, bought = np.where(start >= 0, 1.0, -1.0), np.where(start >= held[asset], 1.0, -1.0)
    slopes = np.zeros(asset.size)
    if costs is not None:
        slopes = costs.trade[asset] * bought + costs.short[asset] * np.minimum(long, 0.0)
    matrix = [rows.take(asset, 1)]
    constants = [-(rows @ cuts)]  # for each row, the limit's own value less the row's
    limits = [box[[LOWER, UPPER], assets:]]
    for most, signs, origin in (gross, long, np.zeros(assets)), (turnover, bought, held):
        if most < math.inf:
            nearest = origin.clip(lower, upper)
            row_there = signs @ nearest[asset].clip(start, end)
            matrix.append(signs[None])
            constants.append(np.array([np.abs(nearest - origin).sum() - row_there]))
            limits.append(np.array([[min(most, 0.0) - 1.0], [most]]))
    constant = np.concatenate(constants)
    lifted = np.zeros((BOX_ROWS, asset.size + constant.size))
    lifted[[LOWER, UPPER]] = np.hstack([np.array([start, end]), np.hstack(limits) - constant])
    return Pieces(asset, first, cuts, slopes, Region(np.vstack(matrix), lifted))
