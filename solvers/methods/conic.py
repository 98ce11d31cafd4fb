"""`method="cvxpy"`: either problem as a conic program, and a conic solver's answer certified."""

import contextlib
import importlib.util
import math
import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from solvers.errors import SolverError, SolverUnavailableError
from solvers.kernels.structures import CVAR, EVAR, EXPECTILE, LOWER, UPPER, VOLATILITY
from solvers.methods.working_set import tightly_certified
from solvers.problem.capped import CappedProblem
from solvers.problem.definition import Problem
from solvers.problem.feasibility import feasible_weights
from solvers.problem.waiting import interruptible
from solvers.risk.losses import Exponential, Polynomial
from solvers.risk.measure import Measure
from solvers.risk.scenarios import probabilities_or_equal
from solvers.risk.shortfall import Shortfall
from solvers.solution import Solution
from solvers.types import Array, Mask
from solvers.validation import one_of

SOLVERS = ("clarabel", "scs", "mosek")

_HOME_LICENCE = "~/mosek/mosek.lic"
_LICENCE_REMEDY = (
    "Save a licence as mosek/mosek.lic in your home folder or name it in MOSEKLM_LICENSE_FILE, "
    "or use solver='clarabel'"
)
_MOSEK_LICENCE_CODES = range(1000, 1030)
_SCS_ITERATIONS = 20_000  # its own limit can take minutes on a small window
_SCS_INTERRUPTED = -5
_MOST_ITERATIONS = 2**31 - 1  # that the solvers can count


class Model(NamedTuple):
    program: cp.Problem
    variable: cp.Variable  # the one whose value is wanted


def solve(
    problem: Problem | CappedProblem, solver: str, tol: float, max_iterations: int | None
) -> Solution:
    """Try the solver's settings in turn until an answer is certified, and keep the best."""
    require(solver)
    if isinstance(problem, CappedProblem):
        base, judge, model = problem.base, problem.certified, capped_model(problem)
    else:
        feasible_weights(problem)  # says why a problem is infeasible, which a conic solver cannot
        base, judge = problem, partial(tightly_certified, problem)
        # On a second-order cone Clarabel stalls near a gap of 1e-9; on power cones it goes further.
        model = portfolio_model(problem, power_cones=solver == "clarabel")
    if solver == "scs":
        max_iterations = max_iterations or _SCS_ITERATIONS
    if max_iterations is not None:
        max_iterations = min(max_iterations, _MOST_ITERATIONS)
    found: list[Solution] = []
    for options in _attempts(solver, tol, max_iterations):
        raw = run(model, solver, options)
        if raw is None:
            continue
        count = int(model.program.solver_stats.num_iters or 0)
        hit_limit = max_iterations is not None and count >= max_iterations
        found.append(judge(feasible_weights(base, raw), tol, count, hit_limit))
        if found[-1].status != "inaccurate":
            break
    if not found:
        raise SolverError(
            f"{solver} returned no weights for this feasible problem. "
            "Use method='admm' or another solver"
        )
    best = min(found, key=lambda solution: (solution.status != "optimal", solution.gap))
    best.iterations, best.methods = sum(solution.iterations for solution in found), (solver,)
    return best


def run(model: Model, solver: str, options: dict[str, Any]) -> Array | None:
    """The variable's value as the solver leaves it, or None if it leaves none."""
    program, variable = model
    variable.value = None
    with _licence_errors_explained(), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the certificate tells
        with contextlib.suppress(cp.SolverError):
            data, chain, inverse = program.get_problem_data(solver.upper(), solver_opts=options)
            job = partial(chain.solve_via_data, program, data, solver_opts=dict(options))
            answer = interruptible(job) if solver == "clarabel" else job()
            # SCS catches Ctrl-C itself, and CVXPY would report that as any other failure.
            if solver == "scs" and answer["info"]["status_val"] == _SCS_INTERRUPTED:
                raise KeyboardInterrupt
            program.unpack_results(answer, chain, inverse)
    if variable.value is None or not np.isfinite(variable.value).all():
        return None
    return np.array(variable.value, dtype=float)


def require(solver: str) -> None:
    """Raise unless the solver is known and installed and, for MOSEK, a licence is set up."""
    one_of("solver", solver, SOLVERS)
    if importlib.util.find_spec(solver) is None:
        licence = ", and get a licence from mosek.com" if solver == "mosek" else ""
        raise SolverUnavailableError(
            f"the solver {solver} is not installed. Install it with `pip install {solver}`"
            f"{licence}, or use method='admm'"
        )
    if solver == "mosek" and not _mosek_licence_is_set_up():
        raise SolverUnavailableError(f"MOSEK is installed but has no licence. {_LICENCE_REMEDY}")


def _mosek_licence_is_set_up() -> bool:
    # Asked without one, MOSEK's licence manager would use the network before it gives up.
    setting = os.environ.get("MOSEKLM_LICENSE_FILE", "")
    if "@" in setting or "START_LICENSE" in setting:  # the user's own server, or the licence's text
        return True
    files = [*filter(None, setting.split(os.pathsep)), _HOME_LICENCE]
    return any(Path(file).expanduser().exists() for file in files)


@contextlib.contextmanager
def _licence_errors_explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("mosek"):
            raise
        reason = str(getattr(error, "msg", error)).strip().partition("\n")[0].rstrip(".")
        if int(getattr(error, "errno", 0)) in _MOSEK_LICENCE_CODES:
            raise SolverUnavailableError(
                f"MOSEK cannot use its licence: {reason}. {_LICENCE_REMEDY}"
            ) from None
        raise SolverError(f"MOSEK failed: {reason}. Use method='admm' or another solver") from None


def _attempts(solver: str, tol: float, limit: int | None) -> list[dict[str, Any]]:
    """Settings to try in turn.

    A certified gap is of first order in the weights' error where a solver's own is of second, so
    the solver is asked for a thousandth of `tol`. A later attempt is tighter, or takes shorter
    steps: an interior-point method that stalls on one path seldom does on another.
    """
    accuracy = min(max(tol / 1e3, 1e-13), 1e-8)
    if solver == "scs":
        tolerances = (10 * accuracy, accuracy / 10)
        return [{"eps_abs": eps, "eps_rel": eps, "max_iters": limit} for eps in tolerances]
    if solver == "mosek":
        names = [f"MSK_DPAR_INTPNT_CO_TOL_{name}" for name in ("REL_GAP", "PFEAS", "DFEAS")]
        cap = {"MSK_IPAR_INTPNT_MAX_ITERATIONS": limit} if limit else {}
        return [{"mosek_params": dict.fromkeys(names, accuracy) | cap, "accept_unknown": True}]
    names = ["tol_gap_abs", "tol_gap_rel", "tol_feas"]
    common = {"accept_unknown": True, "max_iter": limit or 500}
    paths = (accuracy, 0.99), (accuracy / 100, 0.8), (accuracy / 10, 0.6), (1e-8, 0.9)
    return [dict.fromkeys(names, eps) | common | {"max_step_fraction": step} for eps, step in paths]


def portfolio_model(problem: Problem, power_cones: bool = False) -> Model:
    """The problem of `minimize_ubsr`. `power_cones` uses them even for eta = 2."""
    means, alpha = problem.means, problem.alpha
    weights, unit = cp.Variable(means.size), _unit(problem.returns)
    gains, probabilities = _gains(problem, weights)
    if isinstance(problem.measure, Shortfall):
        acceptable_set = AcceptableSet(problem.measure, power_cones, probabilities)
        risk, acceptable = acceptable_set.risk_of(gains, unit)
    else:
        risk, acceptable = _risk(problem.measure, gains / unit, probabilities, weights, unit)
    cost = (1 - alpha) * risk - alpha * (means / unit) @ weights + _costs(problem, weights, unit)
    if problem.radii is not None:
        cost += cp.norm2(cp.multiply(problem.radii / unit, weights))
    return Model(cp.Problem(cp.Minimize(cost), acceptable + _allowed(problem, weights)), weights)


def capped_model(capped: CappedProblem) -> Model:
    """The problem of `maximize_utility`, but for the constants of its objective."""
    problem, utility = capped.base, capped.utility
    weights, unit = cp.Variable(problem.returns.shape[1]), _unit(problem.returns)
    gains, probabilities = _gains(problem, weights)
    expected, limits = problem.means @ weights, _allowed(problem, weights)
    if problem.radii is not None:
        move = cp.Variable()
        limits.append(cp.norm2(cp.multiply(problem.radii / unit, weights)) <= move)
        gains, expected = gains - unit * move, expected - unit * move
    if utility.name != "linear":
        if utility.name == "log":
            values = cp.log1p(gains)
        else:
            values = -cp.exp(-utility.aversion * gains) / utility.aversion
        expected = cp.mean(values) if probabilities is None else probabilities @ values
    if isinstance(problem.measure, Shortfall):
        acceptable = AcceptableSet(problem.measure, False, probabilities).holds(-gains - capped.cap)
    else:
        risk, acceptable = _risk(problem.measure, gains / unit, probabilities, weights, unit)
        acceptable.append(risk <= capped.cap / unit)
    objective = cp.Maximize(expected / unit - _costs(problem, weights, unit))
    return Model(cp.Problem(objective, acceptable + limits), weights)


def _risk(
    measure: Measure,
    gains: cp.Expression,
    probabilities: Array | None,
    weights: cp.Variable,
    unit: float,
) -> tuple[Any, list[cp.Constraint]]:
    """A bound on a measure other than shortfall risk, and its constraints. All is in `unit`s."""
    (kind, parameter), shrinkage = measure.for_kernels(), measure.shrinkage
    p, t = probabilities_or_equal(probabilities, gains.size), cp.Variable()
    if kind == CVAR:
        return t + p @ cp.pos(-gains - t) / (1 - parameter), []
    if kind == EXPECTILE:
        return t, [
            (2 * parameter - 1) * p @ cp.pos(-gains - t) <= (1 - parameter) * (t + p @ gains)
        ]
    if kind == EVAR:
        scale, terms = cp.Variable(nonneg=True), cp.Variable(p.size)
        cones = cp.ExpCone(-gains - t, scale * np.ones(p.size), terms)
        return t - scale * math.log1p(-parameter), [cones, p @ terms <= scale]
    moves: cp.Expression = cp.multiply(np.sqrt((1 - shrinkage.intensity) * p), gains - t)
    if shrinkage.ridge:
        away = weights if shrinkage.anchor is None else weights - shrinkage.anchor
        moves = cp.hstack([moves, math.sqrt(shrinkage.ridge) / unit * away])
    if kind == VOLATILITY:
        return cp.norm2(moves), []
    return parameter * unit / 2 * cp.sum_squares(moves) - p @ gains, []


def _gains(problem: Problem, weights: cp.Variable) -> tuple[cp.Expression, Array | None]:
    """The portfolio's return in each scenario that can happen, and their probabilities."""
    returns, p = problem.returns, problem.probabilities
    if problem.shift is not None:
        returns = returns + problem.shift
    possible: slice | Mask = slice(None)
    if p is not None:
        possible = p > 0
        p = p[possible]
    gains = returns[possible] @ weights
    if problem.offsets is not None:
        gains += problem.offsets[possible]
    return gains, p


def _costs(problem: Problem, weights: cp.Variable, unit: float) -> cp.Expression | float:
    if problem.costs is None:
        return 0.0
    trade, impact, short = (rates / unit for rates in problem.costs)
    total = short @ cp.neg(weights) if short.any() else 0.0
    if trade.any():
        total += trade @ cp.abs(weights - problem.holdings)
    if impact.any():
        total += impact @ cp.power(cp.abs(weights - problem.holdings), 1.5)
    return total


def _unit(returns: Array) -> float:
    """Conic solvers want numbers near 1, so objectives are in standard deviations of a return."""
    return float(returns[:1000].std()) or 1.0


class AcceptableSet:
    """{z: mean(l(z)) <= level} as cones, measured from the point where l equals the level."""

    def __init__(
        self, measure: Shortfall, power_cones: bool = False, probabilities: Array | None = None
    ) -> None:
        self._loss = measure.loss
        self._origin = measure.loss.break_even(measure.level)
        self._power_cones = power_cones
        self._probabilities = probabilities

    def holds(self, z: cp.Expression) -> list[cp.Constraint]:
        return self._holds_excess(z - self._origin)

    def risk_of(self, gains: cp.Expression, unit: float) -> tuple[cp.Variable, list[cp.Constraint]]:
        """A bound on the shortfall risk, in `unit`s, less the risk of a riskless zero return.

        That constant can be a thousand times the part that depends on the weights, and would use
        up the solver's relative tolerance.
        """
        risk = cp.Variable()
        return risk, self._holds_excess(-gains - unit * risk)

    def _holds_excess(self, excess: cp.Expression) -> list[cp.Constraint]:
        """mean(l(origin + excess) / level) <= 1."""
        loss, count = self._loss, excess.size
        mass = np.ones(count) if self._probabilities is None else count * self._probabilities
        if isinstance(loss, Exponential):
            return [mass @ cp.exp(loss.beta * excess) <= count]
        assert isinstance(loss, Polynomial), "a custom loss has no conic form"
        ratio = cp.Variable(count)  # bounds z / origin; its least magnitude is the positive part
        bounded = ratio >= 1 + excess / self._origin
        if loss.eta == 2 and not self._power_cones:
            return [bounded, cp.norm2(cp.multiply(np.sqrt(mass), ratio)) <= math.sqrt(count)]
        # A power cone is exact for every eta, where cp.power would round it to a fraction.
        power = cp.Variable(count)
        cone = cp.PowCone3D(power, np.ones(count), ratio, 1 / loss.eta)
        return [bounded, cone, mass @ power <= count]


def _allowed(problem: Problem, weights: cp.Variable) -> list[cp.Constraint]:
    """The bounds, the budget, the limits and the floor, less what the others imply."""
    rows, box = problem.region
    assets = weights.size
    least, most = box[LOWER, :assets], box[UPPER, :assets]
    gross, turnover = problem.constraints.gross, problem.constraints.turnover
    budget = problem.constraints.budget[1]
    constraints = [weights >= least]
    if gross < math.inf:
        constraints.append(cp.norm1(weights) <= gross)
    if turnover < math.inf:
        constraints.append(cp.norm1(weights - problem.holdings) <= turnover)
    capped = np.flatnonzero(most < budget - least.sum() + least)
    if capped.size:
        constraints.append(weights[capped] <= most[capped])
    reach = max(budget, 0) - 2 * np.minimum(least, 0).sum()  # no row has a coefficient above 1
    for row, low, high in zip(rows, box[LOWER, assets:], box[UPPER, assets:], strict=True):
        if not row.any():
            continue
        if low == high:
            constraints.append(row @ weights == low)
            continue
        if low > -reach - 0.5:
            constraints.append(row @ weights >= low)
        if high < reach + 0.5:
            constraints.append(row @ weights <= high)
    return constraints
