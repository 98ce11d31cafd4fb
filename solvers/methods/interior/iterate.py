"""The primal and dual variables of the interior-point method, and where they start."""

import math
from typing import NamedTuple

import numpy as np

from solvers.kernels.structures import EXPONENTIAL
from solvers.methods.interior import cone
from solvers.methods.interior.model import Model
from solvers.problem.valuation import Multipliers, probabilities_of
from solvers.types import Array


class Step(NamedTuple):
    slacks: Array
    duals: Array
    prices: Array
    gains: Array
    risk: float
    cone: tuple[Array, Array] | None

    def scaled(self, factor: float) -> "Step":
        slacks, duals, prices, gains = (factor * part for part in self[:4])
        cone = self.cone and (factor * self.cone[0], factor * self.cone[1])
        return Step(slacks, duals, prices, gains, factor * self.risk, cone)


class Iterate:
    """Each slack has a dual, and their products go to 0 together.

    slack                                    dual
    filled: a variable's distance from 0     of that bound
    left: its distance from its range        of that bound
    spare = z + gains + risk                 q, the scenario's weight
    z itself, for the polynomial loss        of z >= 0

    The shortfalls z lie on the edge of the acceptable set, mean(loss(z)) = level.
    """

    def __init__(self, model: Model) -> None:
        self.model, loss = model, model.problem.shortfall.compiled
        self.exponential = loss.kind == EXPONENTIAL
        count, periods = model.ranges.size, model.p.size
        self.filled, self.left = slice(count), slice(count, 2 * count)
        self.spare, self.z = slice(2 * count, 2 * count + periods), slice(2 * count + periods, None)
        self.risk_weight = 1 - model.problem.alpha
        if self.exponential:
            self.beta = loss.parameter * model.unit
        else:
            self.eta = loss.parameter
            self.edge = (self.eta * loss.level) ** (1 / self.eta) / model.unit
        self._start()

    def _start(self) -> None:
        model, periods = self.model, self.model.p.size
        filled, size = _starting_point(model)
        weights = model.weights(filled)
        self.gains = model.returns @ weights + model.offsets
        self.prices = np.zeros(model.kept.size)
        product = size * (0.3 + float(np.abs(model.slopes).mean()))
        self.cone = None
        if model.radii is not None:
            move = np.append(model.radii * weights, model.fixed_move)
            primal = np.append(np.linalg.norm(move) + product, move)
            self.cone = primal, np.append(1.0, np.zeros(move.size))
            self.gains -= primal[0]
        spread = float(np.ptp(self.gains)) / 4 + 0.1
        q = self.risk_weight * (model.p + 1 / periods) / 2
        slacks = [filled, model.ranges - filled, np.full(periods, spread)]
        duals = [product / slacks[0], product / slacks[1], q]
        if not self.exponential:
            slacks.append(np.full(periods, self.edge))
            duals.append(q * min(spread / self.edge, 1.0))
        self.slacks, self.duals = np.concatenate(slacks), np.concatenate(duals)
        # Each product keeps the share of their total that it starts with.
        self.shares = np.full(self.slacks.size, self.risk_weight * spread / periods)
        self.shares[: self.left.stop] = product
        self.cone_share = 0.0 if self.cone is None else self.cone[0][0]
        total = self.shares.sum() + self.cone_share
        self.shares /= total
        self.cone_share /= total
        if model.cap is None:
            self.risk = spread - float(model.p @ (self.shortfalls() + self.gains))
        else:
            self.risk = model.cap.limit / model.unit

    @property
    def q(self) -> Array:
        return self.duals[self.spare]

    def shortfalls(self) -> Array:
        if not self.exponential:
            return self.slacks[self.z]
        level = self.model.problem.shortfall.level
        return (np.log(self.q / (self.q.sum() * self.model.p)) + math.log(level)) / self.beta

    def complementarity(self, step: Step | None = None, length: float = 0.0) -> float:
        """The sum of the products, which is the duality gap once the equations hold."""
        pairs = [(self.slacks, self.duals), *([self.cone] if self.cone else [])]
        if step is not None:
            moves = [(step.slacks, step.duals), *([step.cone] if step.cone else [])]
            pairs = [
                (s + length * ds, z + length * dz)
                for (s, z), (ds, dz) in zip(pairs, moves, strict=True)
            ]
        return float(sum(s @ z for s, z in pairs))

    def longest(self, step: Step) -> float:
        """The length at which a slack or a dual would reach its bound."""
        rate = -min((step.slacks / self.slacks).min(), (step.duals / self.duals).min())
        length = 1 / rate if rate > 0 else math.inf
        if self.cone is not None and step.cone is not None:
            length = min(length, *map(cone.longest_step, self.cone, step.cone))
        return length

    def advance(self, step: Step, length: float) -> None:
        q, dq = self.q, length * step.duals[self.spare]
        self.slacks = self.slacks + length * step.slacks
        self.duals = self.duals + length * step.duals
        growth = dq.sum() / q.sum()
        if self.exponential and growth < 0:
            # z depends on the shape of q alone, whose step a fall in its sum must not magnify.
            self.duals[self.spare] = (q + dq - growth * q) * (1 + growth)
        self.prices = self.prices + length * step.prices
        self.gains = self.gains + length * step.gains
        self.risk += length * step.risk
        if self.cone is not None and step.cone is not None:
            self.cone = self.cone[0] + length * step.cone[0], self.cone[1] + length * step.cone[1]
        if not self.exponential:  # back to the edge of the acceptable set
            z = self.slacks[self.z]
            z /= z.max()
            z *= self.edge / float(self.model.p @ z**self.eta) ** (1 / self.eta)

    def multipliers(self, step: Step | None = None) -> Multipliers:
        """Those of the whole problem, here or after all of `step`."""
        model, problem = self.model, self.model.problem
        q, gains = np.zeros((2, probabilities_of(problem).size))
        prices = np.zeros(len(model.pieces.region.rows))
        q[model.scenarios] = self.q + (step.duals[self.spare] if step else 0.0)
        gains[model.scenarios] = self.gains + (step.gains if step else 0.0)
        prices[model.kept] = self.prices + (step.prices if step else 0.0)
        ball = None
        if self.cone is not None and problem.radii is not None:
            dual = self.cone[1] + (step.cone[1] if step and step.cone else 0.0)
            dual = -dual[1:] / dual[0]
            ball = problem.radii * model.lowest / (model.unit * model.fixed_move or 1.0) * dual[-1]
            ball[model.columns] = dual[:-1]
        return Multipliers(q, gains * model.unit, ball, prices * model.unit)


def _starting_point(model: Model) -> tuple[Array, float]:
    """Weights as even as the budget allows, moved off every bound; and the size of that move."""
    constraints, start = model.problem.constraints, model.pieces.bounds[0, model.moving]
    lowest, room = model.lowest[model.columns], model.by_asset(model.lengths)
    even = np.clip(0.0, lowest, lowest + room)
    lacking = np.mean(constraints.budget) - model.lowest.sum() - (even - lowest).sum()
    free = lowest + room - even if lacking > 0 else even - lowest
    even += free * np.clip(lacking / (free.sum() or 1.0), -1.0, 1.0)
    size = max(float(np.abs(even).mean()), 1 / even.size)
    if constraints.gross == math.inf:
        size = max(size, min(float(np.median(-lowest)), 1.0) / 4)
    margins = np.minimum(model.lengths / 4, size)
    filled = np.clip(even[model.asset] - start, margins, model.lengths - margins)
    values = np.concatenate([model.rows @ model.by_asset(filled), model.signs @ filled])
    ranges = model.ranges[filled.size :]
    margins = np.minimum(ranges / 4, 0.1)
    of_rows = np.clip((values - model.least)[model.ranged], margins, ranges - margins)
    return np.concatenate([filled, of_rows]), size
