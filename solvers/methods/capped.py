"""The capped problem, as a search for the price of risk at which the risk equals the cap.

At each price the working-set method minimises price * risk - utility + costs. Its certificate
bounds that minimum, and so, by weak duality, the highest utility under the cap. With Newton steps
the charge for risk is an augmented Lagrangian, which lands close to the cap from a poor price.
"""

import math
from typing import NamedTuple

from solvers.errors import InfeasibleError
from solvers.kernels.full_matrix import slope_spreads
from solvers.kernels.structures import FEASIBILITY_TOLERANCE, PENALTY, Region
from solvers.methods import working_set
from solvers.methods.effort import Effort
from solvers.methods.working_set import Search, Workspace
from solvers.problem.capped import CAP_ROUNDING, CappedProblem
from solvers.problem.certificate import status_of
from solvers.problem.definition import Problem
from solvers.problem.limits import CAP
from solvers.solution import Solution
from solvers.types import Array

_COSTS = {"trade_penalty_bps", "trade_bps", "impact", "short_bps"}
_PRICES_TRIED = 60
_PRICES_BEFORE_MIXING = 8
_STIFFNESS = 100.0  # the price doubles over this fraction of the spread in the assets' risks
_MOST_STIFFNESS = 1e5  # beyond this, the risk's rounding errors show in the price
_LEAST_SPREAD = 1e-2  # of a return's size: at a kink, the assets held may have the same slope
_SAFEST_STEPS = 20_000


class _Trial(NamedTuple):
    """The best portfolio at one price."""

    price: float
    risk: float
    point: Array


def solve(
    problem: CappedProblem,
    start: Array | None,
    polish: bool,
    tol: float,
    limit: int,
    effort: Effort | None,
    workspace: Workspace,
) -> Solution:
    """With an `effort`, it returns early, as "inaccurate", once that is spent."""
    search = workspace.search_for(problem.base, "admm", polish)
    search.restart(problem.base, start, limit, effort, problem.goal(1.0))
    search.start(tol, with_round=False)
    price, spread = _first_price(search)
    if search.smoothing is not None:
        spread = max(spread, _LEAST_SPREAD * problem.base.unit)
    stiffness = _STIFFNESS * price / spread if polish else 0.0
    ceiling = math.inf
    trials: list[_Trial] = []
    for _ in range(_PRICES_TRIED):
        # Aim a little under the most that is allowed, so that a near miss on either side will do.
        most, least = problem.most_risk(), problem.least_risk()
        target = most - min(0.2 * tol / max(price, 1.0) + CAP_ROUNDING / 2, (most - least) / 2)
        search.aim_at(problem.goal(price, stiffness, target))
        found = search.minimize(tol / 4)
        search.admm = not polish
        ceiling = min(ceiling, found.gap - found.rest + found.price * (problem.cap - found.risk))
        if found.risk <= most and ceiling + found.rest <= tol:
            break
        trials.append(_Trial(found.price, found.risk, search.point.copy()))
        stuck = not polish or len(trials) > _PRICES_BEFORE_MIXING
        if (stuck and _mix(search, trials, target, ceiling - tol)) or search.is_spent():
            break
        misses = [abs(trial.risk - target) for trial in trials[-2:]]
        if len(trials) > 1 and misses[1] > misses[0] / 4:
            stiffest = _MOST_STIFFNESS * max(price, found.price, 1e-3) / spread
            stiffness = min(10 * stiffness, stiffest)
            if problem.safest is None and min(trial.risk for trial in trials) > most:
                problem = with_safest(problem, search.weights(), effort)
        price = _next_price(trials, target, problem.least_risk(), polish)
    solution = _verdict(problem._replace(ceiling=ceiling), search, tol, effort)
    search.unload()
    return solution


def with_safest(
    problem: CappedProblem, start: Array | None, effort: Effort | None = None
) -> CappedProblem:
    """The problem with its portfolio of least risk. Raise if that is proven to be above the cap."""
    base, accuracy = _without_costs(problem.base), FEASIBILITY_TOLERANCE / 10
    if not base.measure.counts_sure_losses:
        base = base._replace(radii=None)
    safest = working_set.solve(base, "newton", True, accuracy, _SAFEST_STEPS, start, effort)
    safest.risk = safest.objective
    if safest.risk - safest.gap > problem.cap + FEASIBILITY_TOLERANCE / 2:
        raise InfeasibleError(
            f"the risk cap {problem.cap:.6g} is infeasible: the least reachable risk is "
            f"{safest.risk:.6g}. Raise cap",
            least_risk=safest.risk,
            clash=(CAP,),
        )
    return problem._replace(safest=safest)


def _without_costs(problem: Problem) -> Problem:
    box = problem.region.box.copy()
    box[PENALTY] = 0.0
    features = tuple(name for name in problem.features if name not in _COSTS)
    return problem._replace(costs=None, region=Region(problem.region.rows, box), features=features)


def _first_price(search: Search) -> tuple[float, float]:
    """The utility gained for a unit of risk among the assets held, and their risks' spread."""
    assets = search.model.assets
    only_held = search.found.free > 2 and search.point.size == assets.shape[1]
    risks, utilities, count = slope_spreads(assets, only_held)
    if count == 0:
        risks, utilities, count = slope_spreads(assets, False)
    if min(risks, utilities) <= 1e-40:
        return 1.0, 1e-3
    return min(max(math.sqrt(utilities / risks), 1e-3), 1e3), math.sqrt(risks / count)


def _next_price(trials: list[_Trial], target: float, least: float, augmented: bool) -> float:
    """A secant step, kept between the prices known to be too low and too high."""
    low = max((trial.price for trial in trials if trial.risk > target), default=0.0)
    high = min((trial.price for trial in trials if trial.risk <= target), default=math.inf)
    last, before = trials[-1], trials[max(len(trials) - 2, 0)]
    risks = [before.risk, last.risk, target]
    if -math.inf < least < min(risks):
        # Near its least, the risk falls with the square of the price. This straightens it.
        risks = [(risk - least) ** -0.5 for risk in risks]
    crawling = not augmented and len(trials) % 4 == 0
    if risks[0] != risks[1] and not crawling:
        slope = (last.price - before.price) / (risks[1] - risks[0])
        price = min(last.price + slope * (risks[2] - risks[1]), 30 * last.price)
        if max(low, last.price / 10) < price < high:
            return price
    if augmented and (len(trials) == 1 or abs(last.risk - target) < abs(before.risk - target) / 2):
        return last.price
    if high == math.inf:
        return 4 * low or 1e-3
    if low == 0:
        return high / 4
    return math.sqrt(low * high)


def _mix(search: Search, trials: list[_Trial], target: float, wanted: float) -> bool:
    """Move to the blend that meets the target, of the nearest trials on its two sides.

    Return whether there is one, and it has the utility `wanted`.
    """
    over = min((t for t in trials if t.risk > target), key=lambda t: t.risk, default=None)
    under = max((t for t in trials if t.risk <= target), key=lambda t: t.risk, default=None)
    if over is None or under is None:
        return False
    share = (over.risk - target) / (over.risk - under.risk)
    search.point = over.point + share * (under.point - over.point)
    search.found = search.assess()
    return -search.found.rest >= wanted


def _verdict(problem: CappedProblem, search: Search, tol: float, effort: Effort | None) -> Solution:
    found, hit_limit = search.found, search.iterations >= search.limit
    gap = max(problem.ceiling + found.rest, 0.0)
    status = status_of(gap, max(found.violation, found.risk - problem.cap), tol, hit_limit)
    solution = Solution(search.weights(), found.risk, -found.rest, gap, status, search.iterations)
    if found.risk - problem.cap > FEASIBILITY_TOLERANCE:
        if problem.safest is None:
            problem = with_safest(problem, solution.weights, effort)
        solution = problem.certified(solution.weights, tol, search.iterations, hit_limit)
    elif (tidy := search.tidied()) is not None:
        other = problem.certified(tidy, tol, search.iterations, hit_limit)
        if other.status == "optimal" or status != "optimal":
            solution = other
    solution.methods = search.methods
    solution._set_slopes(search.slopes())
    return solution
