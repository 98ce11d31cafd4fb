"""Each optimiser on a random problem, against its documented meaning in CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from strategies import strategy
from tests.strategies.optimise.mandate_model import CASH, NAMES, Model, random_case

MEASURES = ["volatility", "cvar", "evar", "expectile", "ubsr"]
MORE = [{"mean_shrinkage": 0.5}, {"radius": 0.03}, {"cost_weight": 0.5}, {"trade_penalty_bps": 2}]
BETA, CONFIDENCE = 60, 0.8
ACCURACY = 3e-7


def risk_of(model, name, confidence=CONFIDENCE, x=None):
    """An expression whose least value, under the constraints that come with it, is the risk."""
    x, p, t = model.x if x is None else x, model.p, cp.Variable()
    if name == "volatility":
        return cp.norm2(cp.multiply(np.sqrt(p), x - p @ x)), []
    if name == "cvar":
        return t + p @ cp.pos(-x - t) / (1 - confidence), []
    if name == "expectile":
        return t, [(2 * confidence - 1) * p @ cp.pos(-x - t) <= (1 - confidence) * (t + p @ x)]
    if name == "ubsr":
        return cp.log_sum_exp(np.log(p) - BETA * x) / BETA, []
    scale, u = cp.Variable(nonneg=True), cp.Variable(len(p))  # these are in percent
    cone = cp.ExpCone(-100 * x - t, scale * np.ones(len(p)), u)
    return (t - scale * np.log(1 - confidence)) / 100, [cone, p @ u <= scale]


class Case:
    """A window, a strategy's keys, and the model's parts."""

    def __init__(self, seed, risk=None):
        self.window, self.keys = random_case(seed, MORE)
        self.risk = risk or MEASURES[seed % len(MEASURES)]
        self.model = model = Model(self.window, self.keys)
        self.limits = model.limits()[0]
        self.mean, self.margin = model.p @ model.x, model.margin()
        self.costs = model.costs() + self.keys.get("trade_penalty_bps", 0) / 1e4 * model.traded
        self.measure = {"risk": self.risk}
        if self.risk != "volatility":
            self.measure |= {"beta": BETA} if self.risk == "ubsr" else {"confidence": CONFIDENCE}

    def decide(self, name, **keys):
        weights = np.array(strategy(name, **self.keys, **keys)(self.window))
        self.model.w.value = weights
        assert max(np.max(each.violation()) for each in self.limits) < 1e-8
        return weights

    def least(self, objective, constraints):
        problem = cp.Problem(cp.Minimize(100 * objective), constraints)
        try:
            return problem.solve(cp.CLARABEL) / 100
        except cp.SolverError:
            return problem.solve(cp.SCS, eps=1e-9) / 100

    def at(self, weights, objective, constraints=()):
        return self.least(objective + 0 * self.mean, [*constraints, self.model.w == weights])

    def assert_optimal(self, weights, objective, constraints=()):
        least = self.least(objective, [*constraints, *self.limits])
        assert self.at(weights, objective, constraints) == pytest.approx(least, abs=ACCURACY)


def check_min_risk(seed):
    case, alpha = Case(seed), [0, 0.4][seed // 5 % 2]
    if case.risk == "volatility":
        alpha = 0.4  # without it, a mandate that allows all cash is refused
    weights = case.decide("min-risk", alpha=alpha, **case.measure)
    risk, constraints = risk_of(case.model, case.risk)
    objective = (1 - alpha) * risk - alpha * case.mean + case.margin + case.costs
    case.assert_optimal(weights, objective, constraints)


def check_mean_variance(seed):
    case, aversion = Case(seed), [1, 10, 200][seed % 3]
    weights = case.decide("mean-variance", risk_aversion=aversion)
    variance = case.model.p @ cp.square(100 * (case.model.x - case.mean)) / 1e4
    assert case.window.diagnostics["risk"] == pytest.approx(np.sqrt(variance.value), abs=1e-12)
    case.assert_optimal(weights, aversion / 2 * variance - case.mean + case.margin + case.costs)


def check_max_return(seed):
    case = Case(seed)
    risk, constraints = risk_of(case.model, case.risk)
    risk += 0 if case.risk == "volatility" else case.margin
    cap = case.least(risk, [*constraints, *case.limits]) + 0.002
    weights = case.decide("max-return", cap=cap, **case.measure)
    assert case.at(weights, risk, constraints) <= cap + ACCURACY
    loss = case.margin + case.costs - case.mean
    least = case.least(loss, [*constraints, *case.limits, risk <= cap])
    assert case.at(weights, loss) == pytest.approx(least, abs=ACCURACY)


def check_max_sharpe(seed):
    """A ratio is the best if no portfolio has more reward than that ratio of its risk."""
    case = Case(seed)
    weights = case.decide("max-sharpe", **case.measure)
    hurdle = 0 if case.keys.get("relative") else CASH
    risk, constraints = risk_of(case.model, case.risk, x=case.model.x - hurdle)
    worst = risk + (0 if case.risk == "volatility" else case.margin)
    loss = hurdle + case.margin + case.costs - case.mean
    fallback = case.window.diagnostics.get("fallback")
    assert (fallback in {kind for kind, *_ in case.window.events}) == bool(fallback)
    if fallback is None:
        ratio = case.window.diagnostics["ratio"]
        own_risk = case.at(weights, worst, constraints)
        assert own_risk > 1e-6
        assert -case.at(weights, loss) == pytest.approx(
            ratio * own_risk, abs=ACCURACY * (1 + ratio)
        )
        least = case.least((ratio * worst + loss) / (1 + ratio), [*constraints, *case.limits])
        assert least > -ACCURACY
        return
    case.assert_optimal(weights, risk + case.margin + case.costs, constraints)
    if fallback == "no-excess-return":
        assert case.least(loss + 1e-4 * worst, [*constraints, *case.limits]) > -ACCURACY
    else:
        assert case.least(cp.maximum(worst, loss + 1e-8), [*constraints, *case.limits]) < ACCURACY


def check_risk_parity(seed):
    """The weights are optimal at some price, with their sum left free if that is on the budget."""
    case = Case(seed)
    case.keys.pop("relative", None)
    if case.keys.get("budget") == 0:
        case.keys["budget"] = 0.9
    budgets = np.random.default_rng(seed).dirichlet(np.full(9, 2.0))
    case.model = model = Model(case.window, case.keys)
    standing = [*model.standing_limits(), model.w >= 0]
    turnover = []
    if "max_turnover" in case.keys:
        needed = cp.Problem(cp.Minimize(model.traded), standing).solve(cp.HIGHS)
        turnover = [model.traded <= max(needed + 1e-9, 0.3)]
    case.limits, case.mean = standing + turnover, model.p @ model.x
    made = strategy(
        "risk-parity",
        risk_budgets=dict(zip(NAMES, budgets, strict=True)),
        **case.keys,
        **case.measure,
    )
    weights = np.array(made(case.window))
    model.w.value = weights
    assert max(np.max(each.violation()) for each in case.limits) < 1e-8

    is_adjusted = "risk-adjusted" in {kind for kind, *_ in case.window.events}
    risk, constraints = risk_of(model, case.risk, x=model.x - is_adjusted * case.mean)
    if is_adjusted and case.risk == "volatility":
        moves = cp.multiply(np.sqrt(model.p), model.x - case.mean)
        risk = cp.norm2(cp.hstack([moves, 0.1 * cp.multiply(model.deviations, model.w)]))
    held, price = weights > 1e-9, case.window.diagnostics["price"]
    for asset in np.flatnonzero(~held):
        assert case.least(-model.w[asset], case.limits) > -1e-6
    costs = model.costs() + case.keys.get("trade_penalty_bps", 0) / 1e4 * model.traded
    spread = budgets[held] @ cp.log(model.w[held])
    objective = (risk + model.margin() + costs - price * spread) / max(100 * price, 1)
    case.assert_optimal(weights, objective, constraints)
    if "parity-out-of-reach" not in {kind for kind, *_ in case.window.events}:
        case.limits = case.limits[2:]
        case.assert_optimal(weights, objective, constraints)


CHECKS = {
    "min-risk": check_min_risk,
    "max-return": check_max_return,
    "max-sharpe": check_max_sharpe,
    "mean-variance": check_mean_variance,
    "risk-parity": check_risk_parity,
}
