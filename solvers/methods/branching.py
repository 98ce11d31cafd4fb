"""Branch and bound for a HoldingsLimit. Each node is a convex problem with narrower bounds."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.errors import SolverError
from solvers.kernels.structures import FEASIBILITY_TOLERANCE, LOWER, UPPER, Region
from solvers.problem.certificate import status_of
from solvers.problem.definition import Problem
from solvers.problem.feasibility import feasible_vertex, feasible_weights, repaired
from solvers.problem.sensitivities import attach
from solvers.solution import Solution
from solvers.types import Array, Indices, Mask

ConvexSolve = Callable[[Problem, Array | None], Solution]  # from a problem and a warm start

_ROUNDING = FEASIBILITY_TOLERANCE / 100
_NODES_BETWEEN_DIVES = 50


class Node(NamedTuple):
    bounds: Array  # the least and the most of each weight
    counted: Mask  # whether each asset has been given one of the places


def solve(problem: Problem, convex: ConvexSolve, tol: float, start: Array | None) -> Solution:
    search = _Search(problem, convex, tol)
    root = search.root()
    relaxed = search.relax(root, start)
    if relaxed is None:
        feasible_weights(problem)  # raises if the convex limits clash by themselves
    elif search.offenders(relaxed.weights).size:
        for earlier in start, problem.holdings:
            if earlier is not None and 0 < np.count_nonzero(earlier) <= search.places:
                search.dive(search.without(root, np.flatnonzero(earlier == 0)), earlier)
                break
        search.dive(root, relaxed.weights, relaxed)
    if search.best is None:
        weights = feasible_vertex(problem, with_positions=True)
        search.relax(search.around(weights), weights)
    if relaxed is None or search.best is None:
        raise SolverError("the limits can be met only to within rounding. Ease one a little")
    search.swap(root, relaxed.weights)
    return search.verdict(*search.branch(root, relaxed))


class _Search:
    def __init__(self, problem: Problem, convex: ConvexSolve, tol: float) -> None:
        limit = problem.constraints.positions
        assert limit is not None
        self.problem, self.convex, self.tol = problem, convex, tol
        self.assets = problem.returns.shape[1]
        self.places = limit.max_assets or self.assets
        self.least = limit.min_position or 0.0
        self.max_nodes = limit.max_nodes
        self.nodes = self.iterations = 0
        self.best: Solution | None = None
        self.methods: dict[str, None] = {}
        self.hit_limit = False

    def root(self) -> Node:
        """A side of 0 with no room for the least position is closed."""
        lower, upper = self.problem.region.box[[LOWER, UPPER], : self.assets]
        least = self.least
        lower = np.where(lower > 0, np.maximum(lower, least), np.where(lower > -least, 0.0, lower))
        upper = np.where(upper < 0, np.minimum(upper, -least), np.where(upper < least, 0.0, upper))
        return self._closed_if_full(Node(np.array([lower, upper]), (lower > 0) | (upper < 0)))

    def without(self, node: Node, assets: Indices) -> Node:
        bounds = node.bounds.copy()
        bounds[:, assets[~node.counted[assets]]] = 0.0
        return Node(bounds, node.counted)

    def holding(self, node: Node, assets: Indices, signs: Array) -> Node:
        """These assets take a place each and, if there is a least position, the side given."""
        lower, upper = node.bounds.copy()
        counted = node.counted.copy()
        counted[assets] = True
        if self.least:
            long, short = assets[signs > 0], assets[signs < 0]
            lower[long] = np.maximum(lower[long], self.least)
            upper[short] = np.minimum(upper[short], -self.least)
        return self._closed_if_full(Node(np.array([lower, upper]), counted))

    def around(self, weights: Array) -> Node:
        """The portfolios with the same positions, on the same sides."""
        held = np.flatnonzero(weights)
        node = self.holding(self.root(), held, weights[held])
        return self.without(node, np.flatnonzero(weights == 0))

    def _closed_if_full(self, node: Node) -> Node:
        full = np.count_nonzero(node.counted) >= self.places
        return self.without(node, np.arange(self.assets)) if full else node

    def narrowed(self, node: Node) -> Problem:
        box = self.problem.region.box.copy()
        box[[LOWER, UPPER], : self.assets] = node.bounds
        return self.problem._replace(region=Region(self.problem.region.rows, box))

    def offenders(self, weights: Array) -> Indices:
        """Every position if there are too many, or else those that are too small."""
        held = np.flatnonzero(weights)
        if held.size > self.places:
            return held
        return held[abs(weights[held]) < self.least - _ROUNDING]

    def relax(self, node: Node, start: Array | None) -> Solution | None:
        """The node's convex optimum, or None if it has none. The best that obeys all is kept."""
        self.nodes += 1
        if self._plainly_empty(node):
            return None
        found = self._solved(node, start)
        if found is None:
            return None
        self.iterations += found.iterations
        self.methods |= dict.fromkeys(found.methods)
        self.hit_limit |= found.status == "iteration-limit"
        if found.objective < self.ceiling and not self.offenders(found.weights).size:
            self.best = found
        return found

    def _solved(self, node: Node, start: Array | None) -> Solution | None:
        """Most nodes have closed most assets, and are solved on the other columns alone."""
        problem, sales = self.narrowed(node), 0.0
        columns = np.flatnonzero(node.bounds.any(axis=0))
        if 0 < columns.size <= self.assets / 2 and problem.measure.shrinkage.anchor is None:
            problem, sales = problem.on_columns(columns)
        else:
            columns = np.arange(self.assets)
        feasible = repaired(problem, None if start is None else start[columns])
        if feasible is None:
            return None
        found = self.convex(problem, None if start is None else feasible)
        weights = np.zeros(self.assets)
        weights[columns] = found.weights
        found.weights = weights
        slopes = found._slopes
        if slopes is not None:
            own = np.zeros(self.assets)
            own[columns] = slopes[1]
            found._set_slopes((slopes[0], own))
        found.objective += sales
        return found

    def _plainly_empty(self, node: Node) -> bool:
        """Whether the bounds cross, or the places left cannot make up the budget."""
        (lower, upper), counted = node
        left = self.places - np.count_nonzero(counted)
        if left < 0 or (lower > upper).any():
            return True
        most = upper[counted].sum() + np.sort(upper[~counted])[::-1][:left].sum()
        least, highest = self.problem.constraints.budget
        return max(least - most, lower.sum() - highest) > FEASIBILITY_TOLERANCE

    @property
    def ceiling(self) -> float:
        return math.inf if self.best is None else self.best.objective

    def dive(self, node: Node, start: Array, found: Solution | None = None) -> None:
        """Round: drop the smallest positions, a third of the excess at a time, and solve again.

        Where one cannot be dropped, or is nearer to the least position than to 0, it is kept.
        """
        found = found or self.relax(node, start)
        while found and found.objective < self.ceiling:
            weights = found.weights
            offenders = self.offenders(weights)
            excess = np.count_nonzero(weights) - self.places
            open_ = offenders[~node.counted[offenders]]
            if not open_.size:
                return
            open_ = open_[np.argsort(np.abs(weights[open_]), kind="stable")]
            too_many = excess if excess > 0 else open_.size
            batch = open_[: math.ceil(too_many / 3)]
            closed = self.without(node, np.flatnonzero(weights == 0))
            drops = [self.without(closed, batch)] if batch.size > 1 else []
            drops += [self.without(closed, batch[:1]), self.without(node, batch[:1])]
            keep = self.holding(node, batch[:1], weights[batch[:1]])
            near_enough = excess <= 0 and abs(weights[batch[0]]) > self.least / 2
            attempts = [keep, *drops] if near_enough else [*drops, keep]
            for node in attempts:
                found = self.relax(node, weights)
                if found:
                    break

    def swap(self, root: Node, wanted: Array) -> None:
        """Offer the best portfolio each asset that the relaxation holds, in place of another."""
        for asset in np.argsort(-np.abs(wanted), kind="stable")[: np.count_nonzero(wanted)]:
            assert self.best is not None
            weights = self.best.weights
            if self.nodes >= self.max_nodes / 2:
                return
            if weights[asset] == 0:
                others = np.flatnonzero(weights == 0)
                node = self.without(root, others[others != asset])
                self.dive(self.holding(node, np.array([asset]), wanted[[asset]]), weights)

    def branch(self, root: Node, relaxed: Solution) -> tuple[float, bool]:
        """Best bound first. Returns a bound on the optimum, and whether nodes were left open.

        A node waits with its parent's bound and solution, which may well be its own too.
        """
        order = itertools.count()
        closed = math.inf  # the least bound of the nodes that need no more search
        next_dive = self.nodes + _NODES_BETWEEN_DIVES
        queue = [(relaxed.objective - relaxed.gap, 0, root, relaxed)]
        while queue and queue[0][0] < self.ceiling - self.tol:
            bound, _, node, parent = queue[0]
            found: Solution | None = parent
            if (parent.weights.clip(*node.bounds) != parent.weights).any():
                if self.nodes >= self.max_nodes:
                    return min(closed, bound), True
                found = self.relax(node, parent.weights)
            heapq.heappop(queue)
            if found is None:
                continue
            bound = max(bound, found.objective - found.gap)
            offenders = self.offenders(found.weights)
            offenders = offenders[~node.counted[offenders]]
            if not offenders.size or bound >= self.ceiling - self.tol:
                closed = min(closed, bound)
                continue
            if self.nodes >= next_dive:
                self.dive(node, found.weights, found)
                next_dive = self.nodes + max(_NODES_BETWEEN_DIVES, self.nodes // 4)
            for child in self._children(node, found.weights, offenders):
                heapq.heappush(queue, (bound, -next(order), child, found))
        if queue:
            closed = min(closed, queue[0][0])
        return closed, False

    def _children(self, node: Node, weights: Array, offenders: Indices) -> list[Node]:
        """Split on the largest of too many positions, or on the one most in doubt of the small."""
        sizes = np.abs(weights[offenders])
        if np.count_nonzero(weights) <= self.places:
            sizes = np.minimum(sizes, self.least - sizes)
        asset = offenders[[np.argmax(sizes)]]
        sides = [side for side in node.bounds[:, asset] if side[0]]
        if not self.least:  # taking a place then narrows no bound, so both sides are one node
            sides = sides[:1]
        return [self.without(node, asset), *(self.holding(node, asset, side) for side in sides)]

    def verdict(self, bound: float, unfinished: bool) -> Solution:
        best = self.best
        assert best is not None
        gap = max(best.objective - bound, 0.0)
        status = status_of(gap, 0.0, self.tol, self.hit_limit)
        if unfinished and status != "optimal":
            status = "node-limit"
        methods = (*self.methods, "branch-and-bound")
        solution = Solution(
            best.weights, best.risk, best.objective, gap, status, self.iterations, methods=methods
        )
        solution._set_slopes(best._slopes)
        if self.least or np.count_nonzero(best.weights) == self.places:
            return attach(solution, self.narrowed(self.around(best.weights)))
        return attach(solution, self.problem)
