"""Independent answers: SciPy's root finder and HiGHS, and models written directly in CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq, linprog
from scipy.special import logsumexp, softmax

import solvers


def risk(gains, loss, level):
    if isinstance(loss, solvers.Exponential):
        return (logsumexp(-loss.beta * gains) - np.log(gains.size * level)) / loss.beta
    if isinstance(loss, solvers.Polynomial):
        unit = (loss.eta * level) ** (1 / loss.eta)
        reach = 2 * unit * gains.size ** (1 / loss.eta)

        def excess(t):
            return np.mean(np.maximum((-gains - t) / unit, 0) ** loss.eta) - 1

        low, high = -gains.min() - reach, -gains.min()
    else:

        def excess(t):
            return loss.value(-gains - t).mean() - level

        low, high = -gains.max() - 50, -gains.min() + 50
    return brentq(excess, low, high, xtol=1e-17, rtol=1e-15)


def scenario_weights(gains, loss, level):
    if isinstance(loss, solvers.Exponential):
        return softmax(-loss.beta * gains)
    slopes = loss.derivative(-gains - risk(gains, loss, level))
    return slopes / slopes.sum()


def objective(case, weights):
    gains, alpha = case["R"] @ weights, case["alpha"]
    value = (1 - alpha) * risk(gains, case["loss"], case["level"]) - alpha * gains.mean()
    return value + _penalty(case) * np.abs(weights - _holdings(case)).sum()


def inequalities(case):
    """A and b of A w <= b: the limits and the return floor, each scaled to entries up to 1."""
    means = case["R"].mean(axis=0)
    rows = [(np.zeros(means.size), 1.0)]
    for limit in case.get("limits", ()):
        rows += [(limit.coefficients, limit.upper)] * (limit.upper is not None)
        rows += [(-limit.coefficients, -(limit.lower or 0))] * (limit.lower is not None)
    floor = case.get("min_return")
    if floor is not None:
        excess = means - (means.mean() if floor == "equal-weight" else floor)
        if np.abs(excess).max() > 1e-14 * np.abs(case["R"]).max():
            rows.append((-excess, 0.0))
    matrix, bounds = np.array([row for row, _ in rows]), np.array([bound for _, bound in rows])
    scales = np.abs(matrix).max(axis=1)
    scales[scales == 0] = 1
    return matrix / scales[:, None], bounds / scales


def bounds(case):
    assets, upper = case["R"].shape[1], case.get("max_weight")
    lower = np.broadcast_to(case.get("min_weight", 0.0), assets)
    return lower, np.broadcast_to(np.inf if upper is None else upper, assets)


def violation(case, weights):
    (matrix, limits), (lower, upper) = inequalities(case), bounds(case)
    excesses = [matrix @ weights - limits, lower - weights, weights - upper]
    return max(abs(weights.sum() - 1), *(excess.max() for excess in excesses))


def linear_minimum(case, costs):
    """The least costs'v plus the trade penalty over the feasible v; None if there is none."""
    assets, held = costs.size, _holdings(case)
    (matrix, limits), eye = inequalities(case), np.eye(assets)
    scale = np.abs(costs).max() + _penalty(case) + 1e-300
    found = linprog(
        np.concatenate([costs, np.full(assets, _penalty(case))]) * (1e3 / scale),
        A_ub=np.block([[matrix, np.zeros_like(matrix)], [eye, -eye], [-eye, -eye]]),
        b_ub=np.concatenate([limits, held, -held]),
        A_eq=[[1.0] * assets + [0.0] * assets],
        b_eq=[1.0],
        bounds=[*zip(*bounds(case), strict=True), *[(0, None)] * assets],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert found.status in (0, 2), found.message
    return found.fun * scale / 1e3 if found.status == 0 else None


def gap(case, weights):
    """How far the objective's tangent plane at `weights` falls over the feasible set."""
    returns, alpha = case["R"], case["alpha"]
    q = scenario_weights(returns @ weights, case["loss"], case["level"])
    gradient = -(1 - alpha) * q @ returns - alpha * returns.mean(axis=0)
    here = gradient @ weights + _penalty(case) * np.abs(weights - _holdings(case)).sum()
    return here - linear_minimum(case, gradient)


def conic_minimum(case):
    """The weights that CVXPY finds for `minimize_ubsr`."""
    returns, alpha = case["R"], case["alpha"]
    w, t = cp.Variable(returns.shape[1]), cp.Variable()
    goal = (1 - alpha) * t - alpha * returns.mean(axis=0) @ w
    if _penalty(case):
        goal += _penalty(case) * cp.norm1(w - _holdings(case))
    return _solve(case, goal, w, t)


def conic_capped(case):
    """The weights that CVXPY finds for `maximize_utility`."""
    w = cp.Variable(case["R"].shape[1])
    gains, aversion = case["R"] @ w, case.get("risk_aversion", 1.0)
    utility = {
        "linear": gains,
        "log": cp.log(1 + gains),
        "exponential": (1 - cp.exp(-aversion * gains)) / aversion,
    }[case["utility"]]
    return _solve(case, -cp.sum(utility) / gains.size, w, case["cap"])


def expected_utility(case, weights):
    gains, aversion = case["R"] @ weights, case.get("risk_aversion", 1.0)
    if case["utility"] == "exponential":
        return np.mean(1 - np.exp(-aversion * gains)) / aversion
    return np.mean(np.log1p(gains) if case["utility"] == "log" else gains)


def _solve(case, goal, w, t):
    """Minimise `goal` with a shortfall risk of at most `t`. None where Clarabel gives up."""
    returns, loss, level = case["R"], case["loss"], case["level"]
    (matrix, limits), (lower, upper) = inequalities(case), bounds(case)
    shortfalls, count = -returns @ w - t, len(returns)
    if isinstance(loss, solvers.Exponential):
        acceptable = cp.log_sum_exp(loss.beta * shortfalls) <= np.log(count * level)
    else:
        radius = (count * loss.eta * level) ** (1 / loss.eta)
        acceptable = cp.pnorm(cp.pos(shortfalls), loss.eta) <= radius
    region = [cp.sum(w) == 1, matrix @ w <= limits, w >= lower, w <= np.minimum(upper, 1e3)]
    problem = cp.Problem(cp.Minimize(goal / (returns.std() or 1)), [acceptable, *region])
    tight = {"tol_feas": 1e-10, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10}
    for options in (tight, {}, {"max_step_fraction": 0.8}, {"max_step_fraction": 0.5}):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                problem.solve(solver="CLARABEL", warm_start=False, **options)
            except cp.SolverError:
                continue
        if problem.status == "optimal":
            return w.value
    return None


def _penalty(case):
    return case.get("trade_penalty_bps", 0.0) / 1e4


def _holdings(case):
    return case.get("holdings", np.zeros(case["R"].shape[1]))
