"""ADMM as the paper sets it up (Algorithm 1 with appendix B.1), with its history.

    minimise (1 - alpha) t - alpha mu'w   subject to   Rw + t + z = 0,   mu'w - s = floor,

over w in the simplex, z in the acceptable set and s >= 0. The default method differs from it in
its start, its sigma, its w-step and its stopping rule, and is far faster.
"""

import math
import time
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solvers.kernels.fista import greedy_fista
from solvers.paper.long_only import onto_floor, require_plain_returns, require_reachable_floor
from solvers.problem.certificate import certified
from solvers.problem.definition import MinReturn, Problem, build_problem
from solvers.projection import project
from solvers.risk.losses import Loss
from solvers.risk.shortfall import Shortfall
from solvers.solution import Solution
from solvers.types import Array
from solvers.validation import one_of, positive_integer, positive_number


class _SigmaRule(NamedTuple):
    first: float
    factor: float
    period: int  # iterations between adjustments

    def following(self, sigma: float, iteration: int, residuals: "_Residuals") -> float:
        """Sigma after an iteration (counted from 0): it moves to shrink the far larger residual."""
        if iteration % self.period == 0:
            if residuals.primal_residual > _IMBALANCE * residuals.dual_residual:
                return sigma * self.factor
            if residuals.dual_residual > _IMBALANCE * residuals.primal_residual:
                return sigma / self.factor
        return sigma


# The paper does not say how often sigma is adjusted. Every third iteration reproduces its
# iteration counts, which are all for synthetic data.
_PRESETS = {"real": _SigmaRule(1e-5, 2.7, 1), "synthetic": _SigmaRule(1e-6, 1.7, 3)}
_IMBALANCE = 10.0
_ITERATIONS = 1000
_RESIDUAL_TOL = 1e-6
# The paper gives no tolerance or step limit for FISTA. These make the w-step as good as exact.
_FISTA_TOL = 1e-11
_FISTA_STEPS = 20_000
_GRAM_ROWS = 4096  # centred at a time, so that R is never copied whole


@dataclass(frozen=True, eq=False)
class PaperRun:
    """A solution, and how the iterations reached it.

    Attributes
    ----------
    solution : Solution
        The last iterate, moved onto the return floor and certified.
    history : dict of str to ndarray of shape (iterations,)
        `pandas.DataFrame(history)` is a table of `objective` ((1 - alpha) t - alpha mu'w, before t
        is feasible), `primal_residual`, `dual_residual`, `primal_tolerance`, `dual_tolerance`,
        `sigma`, `fista_steps`, `w_seconds` and `z_seconds` (each block's time in that iteration)
        and `seconds` (since the start).
    """

    solution: Solution
    history: dict[str, Array]


def minimize_ubsr_paper(
    R: ArrayLike,
    loss: Loss,
    level: float = 1.0,
    alpha: float = 0.3,
    min_return: MinReturn = "equal-weight",
    *,
    preset: Literal["real", "synthetic"] = "real",
    residual_tol: float = _RESIDUAL_TOL,
    max_iterations: int = _ITERATIONS,
    tol: float = 1e-9,
) -> PaperRun:
    """Solve the long-only problem of `minimize_ubsr` with the paper's settings.

    Parameters
    ----------
    R, loss, level, alpha, min_return
        The returns, of shape (scenarios, assets), and the problem, as in `minimize_ubsr`.
    preset : {"real", "synthetic"}
        The paper's constants for "real" data (sigma starts at 1e-5 and moves by a factor of 2.7)
        or for "synthetic" data (1e-6 and 1.7, every third iteration).
    residual_tol : float
        The absolute and relative tolerance of the stopping rule, which looks at residuals only.
    max_iterations : int
        The most ADMM iterations.
    tol : float
        The largest certified gap that counts as "optimal". It does not affect the iterations.

    Returns
    -------
    PaperRun
        The solution, with no Newton polish, and the history of the iterations.

    Raises
    ------
    InvalidProblemError
        For non-finite data or a bad parameter.
    InfeasibleError
        When `min_return` is above every asset's mean.

    Examples
    --------
    >>> import solvers
    >>> R = [[0.02, -0.01], [-0.01, 0.02], [0.01, 0.01]]
    >>> run = solvers.minimize_ubsr_paper(R, solvers.Exponential(beta=10))
    >>> run.solution.weights.round(4)
    array([0.5, 0.5])
    >>> len(run.history["sigma"]) == run.solution.iterations
    True
    """
    one_of("preset", preset, _PRESETS)
    residual_tol, tol = positive_number("residual_tol", residual_tol), positive_number("tol", tol)
    limit = positive_integer("max_iterations", max_iterations)
    problem = build_problem(R, Shortfall(loss, level), alpha, min_return)
    require_plain_returns(problem, "minimize_ubsr_paper")
    return _run(problem, _PRESETS[preset], residual_tol, limit, tol)


def solve(problem: Problem, tol: float, max_iterations: int | None = None) -> Solution:
    """`minimize_ubsr(method="paper")`: the constants for real data."""
    limit = max_iterations or _ITERATIONS
    return _run(problem, _PRESETS["real"], _RESIDUAL_TOL, limit, tol).solution


def _run(
    problem: Problem, rule: _SigmaRule, residual_tol: float, limit: int, tol: float
) -> PaperRun:
    require_reachable_floor(problem)
    start = time.perf_counter()
    state, sigma, rows = _Iterate(problem), rule.first, []
    for iteration in range(limit):
        before = time.perf_counter()
        fista_steps = state.update_w_and_t(sigma)
        between = time.perf_counter()
        state.update_z_and_s(sigma)
        after = time.perf_counter()
        residuals = state.update_multipliers(sigma, residual_tol)
        record = {
            "objective": state.objective(),
            **residuals._asdict(),
            "sigma": sigma,
            "fista_steps": fista_steps,
            "w_seconds": between - before,
            "z_seconds": after - between,
            "seconds": time.perf_counter() - start,
        }
        rows.append(record)
        if residuals.small_enough():
            break
        sigma = rule.following(sigma, iteration, residuals)
    weights = onto_floor(problem, state.w)  # ADMM meets the floor only in the limit
    solution = certified(problem, weights, tol, len(rows), hit_limit=not residuals.small_enough())
    return PaperRun(solution, {name: np.array([row[name] for row in rows]) for name in rows[0]})


class _Residuals(NamedTuple):
    primal_residual: float
    dual_residual: float
    primal_tolerance: float
    dual_tolerance: float

    def small_enough(self) -> bool:
        primal, dual, primal_tolerance, dual_tolerance = self
        return primal < primal_tolerance and dual < dual_tolerance


class _Iterate:
    """The variables of Algorithm 1 under the paper's names, from its cold start."""

    def __init__(self, problem: Problem) -> None:
        self.R = problem.returns
        self.loss, self.level = problem.shortfall.loss, problem.shortfall.level
        self.mu, self.alpha = problem.means, problem.alpha
        periods, assets = self.R.shape
        # Without a floor its row reads 0'w - s = 0, and has no effect.
        self.floor_row = np.zeros(assets) if problem.floor is None else self.mu
        self.floor = problem.floor or 0.0
        self.hessian, self.lipschitz = _quadratic(self.R, self.mu, self.floor_row)
        self.w, self.t, self.s = np.full(assets, 1 / assets), 0.0, 0.0
        self.gains = self.R @ self.w
        self.z = -self.gains
        self.nu1, self.nu2 = np.zeros(periods), 0.0

    def objective(self) -> float:
        return (1 - self.alpha) * self.t - self.alpha * float(self.mu @ self.w)

    def update_w_and_t(self, sigma: float) -> int:
        """Minimising over t centres the rows, and leaves a quadratic in w alone."""
        offset = self.z + self.nu1 / sigma
        wanted_mean = self.s + self.floor - self.nu2 / sigma
        linear = (offset - offset.mean()) @ self.R - wanted_mean * self.floor_row - self.mu / sigma
        steps = greedy_fista(self.hessian, linear, self.lipschitz, _FISTA_TOL, _FISTA_STEPS, self.w)
        self.gains = self.R @ self.w
        self.t = -float((self.gains + offset).mean()) - (1 - self.alpha) / (sigma * offset.size)
        return steps

    def update_z_and_s(self, sigma: float) -> None:
        z = project(-self.nu1 / sigma - self.gains - self.t, self.loss, self.level)
        s = max(float(self.floor_row @ self.w) - self.floor + self.nu2 / sigma, 0.0)
        self.z_change, self.s_change = z - self.z, s - self.s
        self.z, self.s = z, s

    def update_multipliers(self, sigma: float, epsilon: float) -> _Residuals:
        periods, assets = self.R.shape
        covered, mean = self.gains + self.t, float(self.floor_row @ self.w)
        miss, floor_miss = covered + self.z, mean - self.s - self.floor
        self.nu1 += sigma * miss
        self.nu2 += sigma * floor_miss
        primal_size = max(_length(covered, mean), _length(self.z, self.s), abs(self.floor))
        return _Residuals(
            _length(miss, floor_miss),
            sigma * self._adjoint_length(self.z_change, -self.s_change),
            epsilon * (math.sqrt(periods + 1) + primal_size),
            epsilon * (math.sqrt(assets + 1) + self._adjoint_length(self.nu1, self.nu2)),
        )

    def _adjoint_length(self, rows: Array, floor: float) -> float:
        """The norm of the constraints' transpose, on (w, t), applied to (rows, floor)."""
        return _length(rows @ self.R + floor * self.floor_row, rows.sum())


def _length(vector: Array, last: float) -> float:
    return math.hypot(np.linalg.norm(vector), last)


def _quadratic(returns: Array, means: Array, floor_row: Array) -> tuple[Array, float]:
    """The w-step's Hessian over sigma, and its largest curvature along the simplex."""
    hessian = np.outer(floor_row, floor_row)
    for first in range(0, len(returns), _GRAM_ROWS):
        centred = returns[first : first + _GRAM_ROWS] - means
        hessian += centred.T @ centred
    along = hessian - hessian.mean(axis=0)
    along -= along.mean(axis=1, keepdims=True)
    least = max(1e-12 * hessian.trace(), 1e-100)  # one asset, or twins alone, leave no curvature
    return hessian, max(float(np.linalg.eigvalsh(along)[-1]), least)
