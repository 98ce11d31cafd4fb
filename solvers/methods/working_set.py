"""The outer loop of ADMM and Newton: price every column, solve on the best few, repeat."""

import math
from collections.abc import Sequence

import numpy as np

from solvers.errors import InvalidProblemError
from solvers.kernels.structures import (
    FEASIBILITY_TOLERANCE,
    GAINS,
    LAST_ROUND,
    LOWER,
    MASS,
    UPPER,
    WHOLE_REGION,
    Goal,
)
from solvers.methods.effort import Effort
from solvers.methods.rolling import Rolling
from solvers.problem.certificate import status_of
from solvers.problem.definition import CUSTOM_LOSS, ON_THE_SIMPLEX, OTHER_MEASURE, Problem
from solvers.problem.feasibility import explain
from solvers.problem.iterate import Assessment, Iterate
from solvers.solution import Solution
from solvers.types import Array

_SMOOTH = {"probabilities", "means", "cash_return", "benchmark", "Budget"}
_LINEAR = {"min_weight", "max_weight", "limits", "trade_penalty_bps", "trade_bps"}
# With these, the ADMM iterations before the Newton steps only cost time.
_NEWTON_FIRST = {"radius", "impact", "short_bps", "GrossLimit", "TurnoverLimit", CUSTOM_LOSS}
_KINKED_AT_HOLDINGS = {"trade_penalty_bps", "trade_bps", "TurnoverLimit"}
FEATURES = _SMOOTH | _LINEAR | _NEWTON_FIRST | {OTHER_MEASURE}

_ITERATIONS_BEFORE_POLISH = 3  # two are a little quicker, but move the results of release 1.0
_STEPS_A_ROUND = 60
_STEPS_WHEN_SMOOTHED = 300  # in a round, which narrows the smoothing several times
_STEPS_AT_A_KINK = 8  # in a round, for a loss that has one or nearly; each step is then slow
_PATIENCE_AT_A_KINK = 40  # Newton steps, after which a custom loss that has one is refused
_IDLE_ROUNDS = 2  # rounds on every column that gain nothing, after which none will
_CLOSING_IN = 0.02  # a round that leaves this share of the gap earns another, whatever the effort
# Two kinks at 0 are smoothed, less by a factor each time: the robust term's, and a polynomial
# loss's, whose first knee is a share of the greatest shortfall.
_ROUNDING_FACTOR = 1e-2
_FIRST_KNEE, _KNEE_FACTOR = 0.1, 0.1
_LEAST_SMOOTHING = 1e-15
_SPECK = 1e-4
# With no interior-point method to take over, these bound a working set and its square matrices.
_MOST_EXTRA, _MOST_FREE = 1000, 5000
_MOST_SHRUNK = 20_000  # assets: shrinkage spreads an optimum over more than could be free


def solve(
    problem: Problem,
    method: str,
    polish: bool,
    tol: float,
    limit: int,
    start: Array | None,
    effort: Effort | None = None,
    workspace: "Workspace | None" = None,
) -> Solution:
    """With an `effort`, it returns early, as "inaccurate", once that is spent."""
    workspace = workspace or Workspace()
    search = workspace.search_for(problem, method, polish)
    search.restart(problem, start, limit, effort)
    search.start(tol)
    found = search.found
    if found.gap > tol:
        found = search.minimize(tol)
    elif start is not None and not problem.features:
        workspace.rolling = Rolling(search, search.last_round)
    if problem.features not in ON_THE_SIMPLEX and not search.gave_up:
        found = search.settled(found, tol)
    gap, count = found.gap, search.iterations
    status = status_of(gap, found.violation, tol, count >= limit)
    weights, risk = search.weights(), search.reported_risk(found)
    solution = Solution(weights, risk, found.objective, gap, status, count, methods=search.methods)
    if search.smoothing is not None:
        solution._set_slopes(search.slopes())
    search.unload()
    return solution


def tightly_certified(
    problem: Problem, weights: Array, tol: float, iterations: int, hit_limit: bool
) -> Solution:
    """As `certificate.certified`, with more work for a better bound where the objective is kinked.

    There the tangent plane at the weights bounds it poorly, so Newton steps find a plane from
    nearer the optimum.
    """
    iterate = Iterate(problem, weights)
    found = iterate.assess()
    gap, slopes = found.gap, iterate.slopes()
    has_kink = not {"radius", "impact", OTHER_MEASURE}.isdisjoint(problem.features)
    if gap > tol and (has_kink or problem.shortfall.loss.is_sharply_bent()):
        better = solve(problem, "newton", True, tol / 10, 10 * _STEPS_A_ROUND, weights)
        gap = min(gap, max(found.objective - better.objective + better.gap, 0.0))
        slopes = better._slopes
    status = status_of(gap, found.violation, tol, hit_limit)
    risk = iterate.reported_risk(found)
    solution = Solution(weights, risk, found.objective, gap, status, iterations)
    solution._set_slopes(slopes)
    return solution


class Workspace:
    """Keeps a search and its arrays, for as long as problems differ only in their numbers."""

    rolling: Rolling | None = None  # if the last search took one round, and can be repeated
    _search: "Search"
    _form: tuple[object, ...] = ()

    def search_for(self, problem: Problem, method: str, polish: bool) -> "Search":
        self.rolling = None
        shape = problem.returns.shape
        form = shape, problem.features, problem.measure, problem.alpha, method, polish
        if form != self._form:
            self._search = Search(problem, method, polish)
            self._form = form
        return self._search


class Search(Iterate):
    """An iterate that is moved into the region, and then toward the minimum of its goal.

    It is made for a form of problem, and `restart` gives it each problem of that form.
    """

    found: Assessment  # of the point, once the search has started
    _first_steps = _STEPS_A_ROUND
    _kinks: Sequence[float] = ()  # of a custom loss
    _is_sharply_bent = False

    def __init__(self, problem: Problem, method: str, polish: bool) -> None:
        self._allocate(problem)
        if OTHER_MEASURE in problem.features:
            self._first_steps, admm_pays = _STEPS_WHEN_SMOOTHED, False
        else:
            loss = problem.shortfall.loss
            self._kinks, self._is_sharply_bent = loss.kinks(), loss.is_sharply_bent()
            if self._kinks or self._is_sharply_bent:
                self._first_steps = _STEPS_AT_A_KINK
            admm_pays = not loss.is_steep() and _NEWTON_FIRST.isdisjoint(problem.features)
        self.newton = method == "newton" or polish
        self._starts_with_admm = method == "admm" and (admm_pays or not polish)
        # On the simplex, the whole region's multipliers are quick to find, and rank columns well.
        self._pricing = WHOLE_REGION if self._is_on_simplex else LAST_ROUND

    def restart(
        self,
        problem: Problem,
        start: Array | None,
        limit: int,
        effort: Effort | None,
        goal: Goal | None = None,
    ) -> None:
        """Take up a problem, and forget the last."""
        is_warm = start is not None
        self._load(problem, _cold_start(problem) if start is None else start, goal, is_warm)
        self.limit = limit
        self.iterations = 0
        self.methods: tuple[str, ...] = ()
        self.admm = self._starts_with_admm
        self.gave_up = False  # for want of effort
        self._effort = effort
        self._steps = self._first_steps
        self._growth = 0  # in the number of columns that a round adds
        self._first_extra = 4 + problem.means.size // (100 if is_warm else 25)
        self._most_extra = self.point.size
        if self.smoothing is not None:
            self._first_extra = min(self._first_extra, _MOST_EXTRA)
            self._most_extra = min(self._most_extra, _MOST_EXTRA)

    def unload(self) -> None:
        """Let go of the returns, which may be large."""
        del self.problem, self.model
        self.smoothing = self._effort = None

    def start(self, tol: float, with_round: bool = True) -> None:
        """Move the point into the region and assess it. One call can run the first round too."""
        if self.smoothing is not None and self.point.size > _MOST_FREE:
            self.found = self.advance(True, 0, 0, 0, self._pricing, tol)  # to know its size
        elif with_round:
            self._round(self._first_extra, self._steps, tol, afresh=True)
            self._growth = self._first_extra
        else:
            self.found = self.advance(True, 0, 0, 0, self._pricing, tol)
        if self.found.violation > FEASIBILITY_TOLERANCE and not self.iterations:
            raise explain(self.problem)

    def aim_at(self, goal: Goal) -> None:
        """Change the goal. The next round is run whatever the last one found."""
        if self.understatement:
            goal = goal._replace(cap=goal.cap - self.understatement)
        self.model = self.model._replace(goal=goal)
        self.found = self.found._replace(tangent_gap=math.inf)

    def is_spent(self) -> bool:
        return self.gave_up or self.iterations >= self.limit

    def minimize(self, tol: float) -> Assessment:
        """Run rounds until the gap is within `tol`, or can be brought no lower."""
        # The columns to add grow from round to round like Fibonacci's numbers.
        extra, growth, idle = self._first_extra, self._growth, 0
        closing_in = False
        while self.found.gap > tol and not self.is_spent():
            before = self.found
            if self._smooth_anew(tol, stalled=idle >= _IDLE_ROUNDS):
                idle = 0
            elif idle >= _IDLE_ROUNDS:
                break
            if self.smoothing is not None:
                self._require_room()
                if self.smoothing.has_found_columns():  # many steps are to come, so add few
                    extra = self._first_extra // 2
            if self._effort is None or closing_in:
                found = self._round(extra, self._steps, tol)
            else:
                found = self._round_within(self._effort, extra, tol)
            if found.gap <= tol:
                break
            closing_in = found.gap < _CLOSING_IN * before.gap < math.inf
            gained = before.objective - found.objective > 1e-4 * found.gap + tol
            if extra >= self._most_extra and not (gained or found.gap < before.gap / 2):
                idle += 1
            if self._kinks:
                self._refuse_kinks_in_use(stalled=idle > 0)
            extra, growth = min(extra + growth, self._most_extra), extra
        return self.found

    def _require_room(self) -> None:
        assets, free = self.problem.means.size, self.found.free
        if self.problem.measure.shrinkage.ridge and assets > _MOST_SHRUNK:
            raise InvalidProblemError(
                f"a shrunk variance takes at most {_MOST_SHRUNK:,} assets, not {assets:,}: their "
                f"covariance would need {8e-9 * assets**2:.1f} GB. Use fewer, or no shrinkage"
            )
        if free > _MOST_FREE:
            raise InvalidProblemError(
                f"{free:,} of the {assets:,} weights lie between their bounds, and for "
                f"{self.problem.measure} the most is {_MOST_FREE:,}. Use fewer assets"
            )

    def _round_within(self, effort: Effort, extra: int, tol: float) -> Assessment:
        """A round of the steps that the effort allows. With too few, the search gives up."""
        columns = min(self.found.free + extra, self.point.size)
        steps = effort.steps_left(columns, self.found.free)
        if steps:
            before = self.iterations
            found = self._round(extra, min(steps, self._steps), tol)
            effort.spend(columns, found.free, self.iterations - before)
        else:
            self.gave_up = True
        return self.found

    def _round(self, extra: int, steps: int, tol: float, afresh: bool = False) -> Assessment:
        left = self.limit - self.iterations
        if not self.newton:
            admm = min(left, steps) if self._kinks else left
            newton = 0
        else:
            admm = min(left, _ITERATIONS_BEFORE_POLISH) if self.admm else 0
            newton = min(left - admm, steps)
        self.last_round = afresh, extra, admm, newton, self._pricing, tol
        self.found = found = self.advance(*self.last_round)
        done = found.admm_iterations + found.newton_steps
        if done == 0 and not afresh:
            done = 1  # a round that does nothing counts too, so that the limit is reached
        self.iterations += done
        if found.admm_iterations and "admm" not in self.methods:
            self.methods += ("admm",)
        if found.newton_steps and "newton" not in self.methods:
            self.methods += ("newton",)
        return found

    def _smooth_anew(self, tol: float, stalled: bool) -> bool:
        """Start to smooth a kink that slows Newton's method, or smooth less if that is due."""
        found, model = self.found, self.model
        loss, rounding = model.loss, model.rounding
        if found.allowance > tol / 4 and (found.tangent_gap <= found.allowance or stalled):
            if max(rounding, loss.smoothing) <= _LEAST_SMOOTHING:
                return False
            rounding = max(rounding * _ROUNDING_FACTOR, min(rounding, _LEAST_SMOOTHING, tol / 10))
            knee = loss.smoothing * _KNEE_FACTOR
        elif (stalled or found.newton_steps == self._steps) and self._may_smooth_loss():
            shortfalls = self._shortfalls()
            knee = _FIRST_KNEE * float(min(shortfalls.max(), np.ptp(shortfalls))) + _LEAST_SMOOTHING
            self._steps = _STEPS_A_ROUND
        else:
            return False
        self.model = model._replace(loss=loss._replace(smoothing=knee), rounding=rounding)
        return True

    def _may_smooth_loss(self) -> bool:
        is_smoothed = self.model.loss.smoothing > 0
        return self.newton and not is_smoothed and self._is_sharply_bent

    def _shortfalls(self) -> Array:
        """The loss's argument in each possible scenario."""
        outcomes = self.model.outcomes
        return -outcomes[GAINS, outcomes[MASS] > 0] - self.reported_risk(self.found)

    def _refuse_kinks_in_use(self, stalled: bool) -> None:
        if self.newton and not stalled and self.iterations <= _PATIENCE_AT_A_KINK:
            return
        shortfalls = self._shortfalls()
        for kink in self._kinks:
            if shortfalls.min() - 1e-9 <= kink <= shortfalls.max() + 1e-9:
                raise InvalidProblemError(
                    f"the loss's derivative jumps at {kink:g}, so no optimum can be certified. "
                    "Round off that kink: solvers.Polynomial(eta=1.1) is close to max(x, 0)"
                )

    def settled(self, found: Assessment, tol: float) -> Assessment:
        """Tidy the point, and give an unfinished one the best gap that its tangent plane allows."""
        if found.gap > tol:
            found = min(found, self.assess(), key=lambda each: each.gap)
        weights = self.tidied()
        if weights is None:
            return found
        kept = self.point
        self.point = self.columns.point(weights)
        tidy = self.assess(LAST_ROUND)
        gap = max(tidy.objective - found.objective + found.gap, 0.0)
        if gap <= max(tol, found.gap + 1e-15) and tidy.violation <= FEASIBILITY_TOLERANCE:
            return tidy._replace(tangent_gap=gap, allowance=0.0)
        self.point = kept
        self.assess(LAST_ROUND)
        return found

    def tidied(self) -> Array | None:
        """Weights to assess again, if any.

        The rounded robust term leaves specks where nothing should be held, and pieces that are
        filled out of order overstate the costs.
        """
        radii = self.problem.radii
        if radii is not None and self.found.allowance > 0:
            weights = self.weights()
            if np.linalg.norm(radii * weights) < self.model.rounding:
                specks = np.abs(weights) < _SPECK
                largest = np.argmax(np.abs(weights))
                weights[largest] += weights[specks].sum()
                return np.where(specks, 0.0, weights)
        return self.weights() if self.point.size > self.problem.returns.shape[1] else None


def _cold_start(problem: Problem) -> Array:
    """A point with few weights between breakpoints, so that the first working set is small.

    That is the holdings, if trading has a kink there. Otherwise it is a vertex: every weight at its
    least, or at 0 if that is a kink, and the rest of the budget spent on the best means.
    """
    features, means = problem.features, problem.means
    if problem.holdings is not None and not _KINKED_AT_HOLDINGS.isdisjoint(features):
        return problem.holdings
    if "min_weight" not in features and "max_weight" not in features:
        return np.zeros(means.size)  # the repair takes a step or two from here
    lower, upper = problem.region.box[[LOWER, UPPER], : means.size]
    is_hardly_bounded = OTHER_MEASURE in features and lower.min() < -1
    if "GrossLimit" in features or "short_bps" in features or is_hardly_bounded:
        lower = np.clip(0.0, lower, upper)
    order = np.argsort(-means)
    room = (upper - lower)[order]
    left = problem.constraints.budget[0] - lower.sum() - (room.cumsum() - room)
    weights = lower.copy()
    weights[order] = np.where(left >= room, upper[order], lower[order] + np.maximum(left, 0.0))
    return weights
