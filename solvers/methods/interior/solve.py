"""A primal-dual interior-point method on BLAS, for dense optima and many limits.

Mehrotra's steps approach the optimum from inside the bounds. A last Newton step, with the bounds
that are about to bind made exact, leaves true zeros and untouched holdings.
"""

import contextlib
import math

import numpy as np
from threadpoolctl import ThreadpoolController

from solvers.kernels.structures import FEASIBILITY_TOLERANCE
from solvers.methods.interior.iterate import Iterate
from solvers.methods.interior.model import Model
from solvers.methods.interior.normal import Normal
from solvers.methods.interior.system import System
from solvers.problem.definition import Problem
from solvers.problem.pieces import split_at_kinks
from solvers.problem.valuation import Cap, Multipliers, Valuation, lower_bound, value
from solvers.solution import Solution
from solvers.types import Array

_MOST_STEPS, _MOST_CRAWLS = 120, 12  # in one attempt: steps, and very short steps
# For each attempt: the least share of the complementarity that a step keeps, and how much of the
# way to a bound it may go.
_BOLD, _CAUTIOUS = [(0.0, 0.995)], [(0.1, 0.9), (0.4, 0.7)]
_TRUSTED = 0.25
_WORTH_THREADS = 1_000_000  # returns
_BLAS = ThreadpoolController().select(user_api="blas")
# Where NumPy brings a BLAS of its own, its idle threads would spin while SciPy's work.
_NUMPYS_BLAS = _BLAS.select(
    filepath=[each["filepath"] for each in _BLAS.info() if "numpy" in each["filepath"]]
)
_ROUNDING = 2e-16  # no gap is known to be a smaller share of the cost


class Search:
    """The best feasible weights and the best bound found so far."""

    def __init__(self, problem: Problem, cap: Cap | None, tol: float) -> None:
        self.problem, self.cap, self.tol = problem, cap, tol
        self.pieces = split_at_kinks(
            problem.constraints, problem.holdings, problem.costs, problem.region
        )
        self.best: Valuation | None = None
        self.bound, self.iterations = -math.inf, 0
        self.methods: tuple[str, ...] = ()

    @property
    def gap(self) -> float:
        if self.best is None:
            return math.inf
        return float(max(self.best.cost - self.bound, _ROUNDING * abs(self.best.cost)))

    def offer_weights(self, weights: Array, allowance: float = 0.0) -> None:
        """Keep them if they are feasible, and cost at most `allowance` more than the best."""
        found = value(self.problem, self.cap, weights)
        better = self.best is None or found.cost <= self.best.cost + allowance
        if better and found.violation <= FEASIBILITY_TOLERANCE / 2:
            self.best = found

    def offer_multipliers(self, multipliers: Multipliers) -> None:
        bound = lower_bound(self.problem, self.cap, self.pieces, multipliers)
        if self.bound < bound < math.inf:
            self.bound = bound

    def take(self, solution: Solution) -> None:
        """Count in what another method found."""
        self.offer_weights(solution.weights)
        cost = solution.objective if self.cap is None else -solution.objective
        self.bound = max(self.bound, cost - solution.gap)
        self.iterations += solution.iterations
        self._ran(*solution.methods)

    def run(self, limit: int, bold: bool) -> None:
        """Go on until the gap is met, or the search has made `limit` iterations."""
        for centring, reach in _BOLD if bold else _CAUTIOUS:
            if self.gap > self.tol and self.iterations < limit:
                self._ran("interior")
                with (
                    _BLAS.limit(limits=_threads(self.problem)),
                    _NUMPYS_BLAS.limit(limits=1),
                    np.errstate(all="ignore"),
                    contextlib.suppress(np.linalg.LinAlgError),
                ):
                    _attempt(self, centring, reach, limit)

    def _ran(self, *methods: str) -> None:
        self.methods = tuple(dict.fromkeys(self.methods + methods))


def _threads(problem: Problem) -> int:
    """SciPy's BLAS may have been loaded after the caller limited NumPy's, so take the lower.

    A BLAS that was built without threads, as SCS brings one, says nothing of the caller's wish.
    """
    threaded = [each for each in _BLAS.info() if each.get("threading_layer") != "disabled"]
    allowed = min((library["num_threads"] for library in threaded), default=1)
    return allowed if problem.returns.size >= _WORTH_THREADS else 1


def _attempt(search: Search, centring: float, boldness: float, limit: int) -> None:
    model = Model(search.problem, search.cap, search.pieces)
    if not model.moving.size:
        return
    point, normal = Iterate(model), Normal(model.returns)
    near = min(search.tol / model.unit, 1e-7) / 4
    crawled = 0
    first = total = point.complementarity()
    for _ in range(min(_MOST_STEPS, limit - search.iterations)):
        search.iterations += 1
        system = System(point, normal)
        predicted = system.step(0.0)
        reach = min(point.longest(predicted), 1.0)
        kept = max((point.complementarity(predicted, reach) / total) ** 3, centring, 1e-4)
        if reach < _TRUSTED:  # the second-order term of a step that cannot be taken would mislead
            predicted = predicted.scaled(reach / _TRUSTED)
        step = system.step(max(min(kept, 1.0) * total, near * 1e-5), predicted)
        length = min(boldness * point.longest(step), 1.0)
        crawled += length < 0.05
        if not length > 1e-10 or crawled > _MOST_CRAWLS:
            break
        point.advance(step, length)
        total = point.complementarity()
        if not total < 1e4 * first:  # the prices run away, as they do when the limits clash
            return
        if total <= near:
            _finish(search, point, normal)
            if search.gap <= search.tol:
                return
    search.offer_weights(_weights(model, point.slacks[point.filled]))
    search.offer_multipliers(point.multipliers())


def _finish(search: Search, point: Iterate, normal: Normal) -> None:
    """Newton's step on the face where each slack that is smaller than its dual is 0."""
    model, tight = point.model, point.slacks < point.duals
    filled, left = point.slacks[point.filled], point.slacks[point.left]
    face = np.where(filled < left, -1.0 * tight[point.filled], 1.0 * tight[point.left])
    for _ in range(4):
        step = System(point, normal, face).step(0.0)
        there = filled + step.slacks[point.filled]
        outside = (face == 0) & ((there < 0) | (there > model.ranges))
        if not outside.any():
            break
        face[outside] = np.sign(there[outside])
    there = np.where(face == 0, there, (face > 0) * model.ranges)
    search.offer_weights(_weights(model, there), search.tol / 100)
    search.offer_multipliers(point.multipliers(step))
    if search.gap > search.tol:
        search.offer_multipliers(point.multipliers())


def _weights(model: Model, filled: Array) -> Array:
    start, end = model.pieces.bounds
    x, filled = start.copy(), filled[: model.moving.size]
    x[model.moving] = np.where(filled < model.lengths, x[model.moving] + filled, end[model.moving])
    return model.pieces.weights(x.clip(start, end))
