"""Seeded problems with scenarios, a radius and costs, stated twice apart from the product: in
NumPy for given weights, and in CVXPY."""

import warnings

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq
from scipy.special import logsumexp

import solvers
from tests.solvers import cases

OF_SCENARIOS = ("probabilities", "means", "cash_return", "benchmark")


def probabilities(rng, case):
    p = rng.dirichlet(np.ones(len(case["R"]))) * (rng.random(len(case["R"])) < 0.8)
    p[:2] += 0.01
    return {"probabilities": p / p.sum()}


def means(rng, case):
    return {"means": rng.normal(0.05, 0.05, case["R"].shape[1]) * case["R"].std()}


def radius(rng, case):
    return {"radius": 10 ** rng.uniform(-2.5, 0)}


def cash(rng, case):
    budget = [(0.0, 1.0), (0.5, 1.5), (-0.5, 1.0)][rng.integers(3)]
    return {"budget": budget, "cash_return": rng.uniform(0, 0.05) * case["R"].std()}


def benchmark(rng, case):
    noise = rng.normal(0, 0.2 * case["R"].std(), len(case["R"]))
    return {"benchmark": case["R"] @ rng.dirichlet(np.ones(case["R"].shape[1])) + noise}


def _held(rng, case):
    return {"holdings": case.get("holdings", cases.trade_penalty(rng, case)["holdings"])}


def _rates(rng, case):
    assets = case["R"].shape[1]
    size = case["R"].std() * 10 ** rng.uniform(-3, -0.5)
    return size * rng.random(assets) * (rng.random(assets) < 0.9)


def spreads(rng, case):
    return _held(rng, case) | {"trade": _rates(rng, case)}


def impact(rng, case):
    return _held(rng, case) | {"impact": _rates(rng, case)}


def borrowing(rng, case):
    return cases.shorting(rng, case) | {"short": _rates(rng, case)}


def gross_limit(rng, case):
    return cases.shorting(rng, case) | {"gross": rng.uniform(1, 2)}


def turnover_limit(rng, case):
    """Equal weights stay within reach."""
    held = _held(rng, case)["holdings"]
    return {"holdings": held, "turnover": np.abs(held - 1 / held.size).sum() + 1e-3}


FORECASTS = [probabilities, means, radius, cash, benchmark]
BOUNDS = [cases.weight_cap, cases.shorting, cases.groups]
MANDATES = [cases.trade_penalty, spreads, impact, borrowing, gross_limit, turnover_limit]


def arguments(case):
    """The case as keywords of `minimize_ubsr`, or of `maximize_utility` if it has a cap."""
    given = dict(case)
    scenarios = {name: given.pop(name) for name in OF_SCENARIOS if name in given}
    given["R"] = solvers.Scenarios(case["R"], **scenarios)
    given["limits"] = limits = list(case.get("limits", []))
    if "budget" in given:
        limits.append(solvers.Budget(*given.pop("budget")))
    if "gross" in given:
        limits.append(solvers.GrossLimit(given.pop("gross")))
    if "turnover" in given:
        limits.append(solvers.TurnoverLimit(given.pop("turnover")))
    trade, impact, short = (given.pop(name, 0.0) for name in ("trade", "impact", "short"))
    given["costs"] = solvers.Costs(1e4 * trade, impact, 1e4 * short)
    if "cap" in given:
        del given["alpha"], given["min_return"]
    return given


class Statement:
    """The problem of a case. Its floor must be None or a number."""

    def __init__(self, case):
        self.case, returns = case, case["R"]
        self.p = case.get("probabilities", np.full(len(returns), 1 / len(returns)))
        centred = returns - self.p @ returns
        self.returns = centred + case.get("means", self.p @ returns)
        self.deviations = np.sqrt(self.p @ centred**2)
        self.held = case.get("holdings", np.zeros(returns.shape[1]))

    def gains(self, w):
        cash = (1 - w.sum()) * self.case.get("cash_return", 0.0)
        return self.returns @ w + cash - self.case.get("benchmark", 0.0)

    def worst_gains(self, w):
        """The gains once every scenario has made the most harmful move that the radius allows."""
        exposures = self.deviations * w
        direction = exposures / (np.linalg.norm(exposures) or 1.0)
        return self.gains(w) - self.case.get("radius", 0.0) * (self.deviations * direction) @ w

    def risk(self, gains):
        loss, level = self.case["loss"], self.case["level"]
        p, gains = self.p[self.p > 0], gains[self.p > 0]
        if isinstance(loss, solvers.Exponential):
            return (logsumexp(-loss.beta * gains, b=p) - np.log(level)) / loss.beta
        ends = -gains.max() - 50, -gains.min() + 50
        return brentq(lambda t: p @ loss.value(-gains - t) - level, *ends, xtol=1e-17, rtol=1e-15)

    def _rates(self):
        zeros, case = np.zeros(self.held.size), self.case
        trade = zeros + case.get("trade", 0.0) + case.get("trade_penalty_bps", 0.0) / 1e4
        return trade, case.get("impact", zeros), case.get("short", zeros)

    def objective(self, w):
        """What is minimised: under a cap, minus the product's objective."""
        case, gains, traded = self.case, self.worst_gains(w), np.abs(w - self.held)
        trade, impact, short = self._rates()
        costs = trade @ traded + impact @ traded**1.5 + short @ np.maximum(-w, 0)
        if "cap" not in case:
            return (1 - case["alpha"]) * self.risk(gains) - case["alpha"] * self.p @ gains + costs
        utility = {"linear": np.array, "log": np.log1p, "exponential": lambda x: -np.expm1(-x)}
        return costs - self.p @ utility[case["utility"]](gains)

    def _slacks(self, w, norm1):
        """Expressions that must not be negative."""
        case, (low, high) = self.case, self.case.get("budget", (1.0, 1.0))
        slacks = [w.sum() - low, high - w.sum(), w - case.get("min_weight", 0.0)]
        slacks.append(np.minimum(case.get("max_weight", 1e3), 1e3) - w)
        for limit in case.get("limits", []):
            slacks += [] if limit.lower is None else [limit.coefficients @ w - limit.lower]
            slacks += [] if limit.upper is None else [limit.upper - limit.coefficients @ w]
        slacks += [case["gross"] - norm1(w)] if "gross" in case else []
        slacks += [case["turnover"] - norm1(w - self.held)] if "turnover" in case else []
        if case["min_return"] is not None:
            slacks.append(self.p @ self.gains(w) - case["min_return"])
        return slacks

    def violation(self, w):
        return -min(np.min(slack) for slack in self._slacks(w, lambda v: np.abs(v).sum()))

    def conic_optimum(self):
        """Clarabel's weights, or None where it gives up."""
        case, possible = self.case, self.p > 0
        w, t, loss, p = cp.Variable(self.held.size), cp.Variable(), case["loss"], self.p[possible]
        robust = case.get("radius", 0.0) * cp.norm2(cp.multiply(self.deviations, w))
        gains = self.gains(w)[possible] - robust
        trade, impact, short = self._rates()
        goal = trade @ cp.abs(w - self.held) + short @ cp.neg(w)
        if impact.any():
            goal += impact @ cp.abs(w - self.held) ** 1.5
        if "cap" in case:
            t = case["cap"]
            utility = {"linear": gains, "log": cp.log1p(gains), "exponential": 1 - cp.exp(-gains)}
            goal -= p @ utility[case["utility"]]
        else:
            goal += (1 - case["alpha"]) * t - case["alpha"] * p @ gains
        if isinstance(loss, solvers.Exponential):
            held = cp.log_sum_exp(loss.beta * (-gains - t) + np.log(p)) <= np.log(case["level"])
        else:
            shortfalls = cp.multiply(p ** (1 / loss.eta), cp.pos(-gains - t))
            held = cp.pnorm(shortfalls, loss.eta) <= (loss.eta * case["level"]) ** (1 / loss.eta)
        constraints = [held, *(slack >= 0 for slack in self._slacks(w, cp.norm1))]
        program = cp.Problem(cp.Minimize(goal / case["R"].std()), constraints)
        tight = dict.fromkeys(["tol_feas", "tol_gap_abs", "tol_gap_rel"], 1e-10)
        for options in (tight, {}, {"max_step_fraction": 0.7}):
            with warnings.catch_warnings(action="ignore"):
                try:
                    program.solve(solver="CLARABEL", warm_start=False, **options)
                except cp.SolverError:
                    continue
            if program.status == "optimal":
                return w.value
        return None
