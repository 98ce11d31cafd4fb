"""Random mandates, and their documented meaning as a model in CVXPY."""

import cvxpy as cp
import numpy as np
import pandas as pd

import solvers
from strategies import Window
from tests.strategies.optimise.plain_loop import forecast_by_loop

NAMES = list("ABCDEFGHI")
SECTORS = dict(zip(NAMES, ["Energy", "Banks", "Food"] * 3, strict=True))
CASH = 2e-4
COSTS = solvers.Costs(np.linspace(2, 20, 9), np.linspace(1e-3, 5e-3, 9), 1.5)

BOOKS = [
    {},
    {"max_weight": 0.2},
    {"min_weight": -0.1, "max_weight": {"A": 0.05, "*": 0.4}},
    {"max_gross": 1.6},
    {"max_gross": 1.3, "min_weight": {"B": 0.05}, "max_weight": 0.5},
    {"budget": 0.8},
    {"budget": [0.6, 1.2], "max_weight": 0.3},
    {"budget": 0, "max_gross": 1.0, "min_weight": {"A": 0.1}},
]
EXTRAS = [
    {"sectors": SECTORS, "groups": {"*": {"max": 0.45}, "Food": {"min": 0.1, "max": 0.3}}},
    {"limits": {"tilt": {"coefficients": {"A": 2.0, "D": -1.0, "*": 0.5}, "max": 0.45}}},
    {"max_turnover": 0.3},
    {"relative": True},
    {"half_life": 25},
    {"volatility_half_life": 15},
]


def random_case(seed, more=()):
    """A window with holdings, cash, costs and a benchmark; and keys drawn from all the above."""
    rng = np.random.default_rng(seed)
    rows = rng.choice([7, 50, 50])
    values = rng.standard_t(4, (rows, 10)) * rng.uniform(0.5, 2, 10) + rng.normal(size=(rows, 1))
    frame = pd.DataFrame(0.01 * values, pd.bdate_range("2020", periods=rows), [*NAMES, "index"])
    keys = dict(BOOKS[seed % len(BOOKS)])
    for extra in [*EXTRAS, *more]:
        keys |= extra if rng.random() < 0.45 else {}
    held = pd.Series(rng.dirichlet(np.full(9, 3.0)) * np.mean(keys.get("budget", 1)), NAMES)
    held["A"] += 0.01
    context = {"benchmark": frame.pop("index"), "risk_free": CASH, "costs": COSTS}
    return Window(frame, holdings=held, periods_per_year=252, **context), keys


def by_asset(table, default):
    if not isinstance(table, dict):
        return np.full(len(NAMES), default if table is None else table)
    return np.array([table.get(name, table.get("*", default)) for name in NAMES], dtype=float)


class Model:
    """`x` is the portfolio's return in each scenario, and `p` their probabilities."""

    def __init__(self, window, keys):
        self.keys, self.held, self.w = keys, window.held, cp.Variable(len(NAMES))
        table = window.values
        if keys.get("relative"):
            table = np.column_stack([table, window.benchmark])
        self.p, table = forecast_by_loop(table, keys, cash=CASH)
        self.R, benchmark = table[:, :9], table[:, 9] if keys.get("relative") else 0
        self.x = self.R @ self.w + (1 - cp.sum(self.w)) * CASH - benchmark
        self.deviations = np.sqrt(self.p @ (self.R - self.p @ self.R) ** 2)
        self.traded = cp.norm1(self.w - self.held)

    def standing_limits(self):
        w, keys = self.w, self.keys
        low, high = np.broadcast_to(keys.get("budget", 1), 2)
        found = [
            cp.sum(w) >= low,
            cp.sum(w) <= high,
            w >= by_asset(keys.get("min_weight"), -9 if "max_gross" in keys else 0),
            w <= by_asset(keys.get("max_weight"), 9),
            cp.norm1(w) <= keys.get("max_gross", 99),
        ]
        rows = [(by_asset(x["coefficients"], 0), x) for x in keys.get("limits", {}).values()]
        for sector in set(keys.get("sectors", {}).values()):
            members = np.array([SECTORS[name] == sector for name in NAMES], dtype=float)
            rows.append((members, keys["groups"].get(sector, keys["groups"]["*"])))
        for row, ends in rows:
            found += [row @ w >= ends.get("min", -99), row @ w <= ends.get("max", 99)]
        return found

    def limits(self):
        """With the turnover limit raised to what the others need; and whether it was."""
        found = self.standing_limits()
        if "max_turnover" not in self.keys:
            return found, False
        least, most = cp.Problem(cp.Minimize(self.traded), found).solve(cp.HIGHS), 0.3
        return [*found, self.traded <= max(least + 1e-9, most)], least > most

    def costs(self):
        trades, share = cp.abs(self.w - self.held), self.keys.get("cost_weight", 0)
        if not share:
            return 0
        spread_and_fee = COSTS.trade_bps @ trades + COSTS.short_bps * cp.sum(cp.neg(self.w))
        return share * (spread_and_fee / 1e4 + COSTS.impact @ trades**1.5)

    def risk(self, beta):
        return cp.log_sum_exp(np.log(self.p) - beta * self.x) / beta

    def margin(self):
        return self.keys.get("radius", 0) * cp.norm2(cp.multiply(self.deviations, self.w))

    def regret(self, objective, limits, weights):
        """How much more the weights, which must be feasible, cost than the optimum."""
        problem = cp.Problem(cp.Minimize(objective), limits)
        least = problem.solve(cp.CLARABEL)
        self.w.value = np.array(weights)
        assert max(np.max(each.violation()) for each in limits) < 1e-8
        return objective.value - least
