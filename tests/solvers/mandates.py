"""Seeded random mixes of every limit and cost, and their answers from the definitions alone.

Nothing here uses the package's own models. `benchmarks/stress.py` runs the same checks at length.
"""

import warnings
from dataclasses import dataclass, field, replace

import cvxpy as cp
import numpy as np
from scipy.optimize import brentq, linprog
from scipy.special import logsumexp

import solvers
from solvers.risk.measure import NO_SHRINKAGE, Shrinkage
from solvers.risk.variance import MeanVariance, ShrunkVolatility
from tests.solvers import cases, definitions


@dataclass(frozen=True)
class Case:
    R: np.ndarray
    loss: solvers.Loss
    lower: np.ndarray
    upper: np.ndarray
    held: np.ndarray
    level: float = 1.0
    alpha: float = 0.3
    p: np.ndarray | None = None
    means: np.ndarray | None = None
    cash: float = 0.0
    benchmark: np.ndarray | None = None
    budget: tuple | None = None
    rows: list = field(default_factory=list)  # of (coefficients, least, most)
    gross: float | None = None
    turnover: float | None = None
    floor: float | None = None
    radius: float = 0.0
    trade_bps: np.ndarray | float = 0.0
    impact: np.ndarray | float = 0.0
    short_bps: np.ndarray | float = 0.0
    cap: float | None = None
    utility: str = "linear"
    measure: object = None  # in place of the loss

    def solve(self, *more_limits, **options):
        limits = [solvers.LinearLimit(row, lower=low, upper=high) for row, low, high in self.rows]
        if self.budget is not None:
            limits.append(solvers.Budget(*self.budget))
        if self.gross is not None:
            limits.append(solvers.GrossLimit(self.gross))
        if self.turnover is not None:
            limits.append(solvers.TurnoverLimit(self.turnover))
        scenarios = solvers.Scenarios(self.R, self.p, self.means, self.cash, self.benchmark)
        options |= {
            "min_weight": self.lower,
            "max_weight": self.upper,
            "limits": [*limits, *more_limits],
            "holdings": self.held,
            "radius": self.radius,
            "costs": solvers.Costs(self.trade_bps, self.impact, self.short_bps),
        }
        if self.measure is not None and self.cap is None:
            return solvers.minimize_risk(scenarios, self.measure, self.alpha, self.floor, **options)
        if self.measure is not None:
            return solvers.maximize_return(scenarios, self.measure, self.cap, **options)
        if self.cap is None:
            problem = scenarios, self.loss, self.level, self.alpha, self.floor
            return solvers.minimize_ubsr(*problem, **options)
        options |= {"cap": self.cap, "utility": self.utility}
        if self.utility == "exponential":
            options["risk_aversion"] = AVERSION
        return solvers.maximize_utility(scenarios, self.loss, self.level, **options)

    @property
    def chances(self):
        return np.full(len(self.R), 1 / len(self.R)) if self.p is None else self.p

    @property
    def deviations(self):
        return np.sqrt(self.chances @ (self.R - self.chances @ self.R) ** 2)

    def gains(self, w):
        """For an array or a CVXPY variable."""
        shifted = self.R if self.means is None else self.R - self.chances @ self.R + self.means
        benchmark = 0.0 if self.benchmark is None else self.benchmark
        return (shifted - self.cash) @ w + self.cash - benchmark

    def worst_gains(self, w):
        return self.gains(w) - self.radius * np.linalg.norm(self.deviations * w)

    @property
    def is_volatility(self):
        return isinstance(self.measure, solvers.Volatility)

    def risk(self, gains, w=None):
        p, gains = self.chances[self.chances > 0], gains[self.chances > 0]
        if self.measure is not None:
            return definitions.risk(self.measure, p, gains, w)
        if isinstance(self.loss, solvers.Exponential):
            return logsumexp(-self.loss.beta * gains, b=p / self.level) / self.loss.beta
        eta = self.loss.eta
        edge = (eta * self.level) ** (1 / eta)

        def excess(t):
            return p @ np.maximum((-gains - t) / edge, 0) ** eta - 1

        return brentq(excess, -gains.max() - 2 * edge, -gains.min(), xtol=1e-16, rtol=1e-15)

    def cost(self, w):
        """What is minimised: under a cap, minus the objective."""
        traded, gains = np.abs(w - self.held), self.worst_gains(w)
        bps = self.trade_bps * traded + self.short_bps * np.maximum(-w, 0)
        paid = np.sum(bps / 1e4 + self.impact * traded**1.5)
        if self.cap is None:
            risk = self.risk(self.gains(w), w) + self.radius * np.linalg.norm(self.deviations * w)
            return paid + (1 - self.alpha) * risk - self.alpha * self.chances @ gains
        gains = np.where(self.chances > 0, gains, 0.0)
        if self.utility == "log":
            gains = np.log1p(gains)
        elif self.utility == "exponential":
            gains = -np.expm1(-AVERSION * gains) / AVERSION
        return paid - self.chances @ gains

    def inequalities(self):
        """A and b of A w <= b for the budget, the rows and the floor, with entries up to 1."""
        assets = self.held.size
        rows = [(np.ones(assets), *(self.budget or (1, 1))), *self.rows]
        pairs = [(row, high) for row, _, high in rows if high is not None]
        pairs += [(-row, -low) for row, low, _ in rows if low is not None]
        pairs = [(row / size, b / size) for row, b in pairs for size in [np.abs(row).max() or 1]]
        if self.floor is not None:
            nothing = self.chances @ self.gains(np.zeros(assets))
            means = np.array([self.chances @ self.gains(unit) for unit in np.eye(assets)]) - nothing
            size = 2 * np.abs(means).max() + abs(self.floor) + 0.01 * np.abs(self.R).max()
            pairs.append((-means / size, (nothing - self.floor) / size))
        return np.array([row for row, _ in pairs]), np.array([b for _, b in pairs])

    def violation(self, w):
        matrix, most = self.inequalities()
        misses = [*(matrix @ w - most), *(self.lower - w), *(w - self.upper)]
        if self.gross is not None:
            misses.append(np.abs(w).sum() - self.gross)
        if self.turnover is not None:
            misses.append(np.abs(w - self.held).sum() - self.turnover)
        if self.cap is not None:
            misses.append(self.risk(self.worst_gains(w), w) - self.cap)
        return max(misses)

    def least_violation(self):
        """By how much the limits other than the cap must be eased for some portfolio to fit."""
        (matrix, most), n = self.inequalities(), self.held.size
        eye, none = np.eye(n), np.zeros((n, n))
        blocks = [np.hstack([matrix, np.zeros((len(matrix), 2 * n)), -np.ones((len(matrix), 1))])]
        sides = [most]
        for limit, origin, pick in (self.gross, 0, [eye, none]), (self.turnover, 1, [none, eye]):
            if limit is not None:
                sizes = np.hstack([*pick, np.zeros((n, 1))])
                blocks += [np.hstack([sign * eye, -sizes]) for sign in (1, -1)]
                blocks.append(np.concatenate([np.zeros(n), sizes.sum(axis=0)[:-1], [-1]])[None])
                sides += [origin * self.held, -origin * self.held, [limit]]
        bounds = [*zip(self.lower, self.upper, strict=True), *[(0, None)] * (2 * n + 1)]
        options = {"primal_feasibility_tolerance": 1e-10}
        costs = np.append(np.zeros(3 * n), 1)
        found = linprog(costs, np.vstack(blocks), np.hstack(sides), bounds=bounds, options=options)
        return found.fun

    def conic_weights(self):
        """Clarabel's weights, or None where it gives up."""
        w, t, p = cp.Variable(self.held.size), cp.Variable(), self.chances
        gains, (matrix, most) = self.gains(w), self.inequalities()
        limits = [matrix @ w <= most, w >= self.lower, w <= np.minimum(self.upper, 1e3)]
        move = self.radius * cp.norm2(cp.multiply(self.deviations, w)) if self.radius else 0.0
        plain, gains, p = gains[p > 0], gains[p > 0] - move, p[p > 0]
        if self.gross is not None:
            limits.append(cp.norm1(w) <= self.gross)
        if self.turnover is not None:
            limits.append(cp.norm1(w - self.held) <= self.turnover)
        shortfalls = -gains - (t if self.cap is None else self.cap)
        if self.measure is not None:
            risk, cones = definitions.conic_risk(self.measure, p, plain, w)
            robust = 0.0 if self.is_volatility and self.cap is not None else move
            limits += [*cones, risk + robust <= (t if self.cap is None else self.cap)]
        elif isinstance(self.loss, solvers.Exponential):
            limits.append(cp.sum(cp.exp(self.loss.beta * shortfalls + np.log(p / self.level))) <= 1)
        else:
            eta, z, power = self.loss.eta, cp.Variable(p.size), cp.Variable(p.size)
            limits += [z >= shortfalls / (eta * self.level) ** (1 / eta), p @ power <= 1]
            limits.append(cp.PowCone3D(power, np.ones(p.size), z, 1 / eta))
        if self.cap is None:
            goal = (1 - self.alpha) * t - self.alpha * p @ gains
        elif self.utility == "exponential":
            goal = p @ cp.exp(-AVERSION * gains) / AVERSION
        else:
            goal = -p @ (cp.log1p(gains) if self.utility == "log" else gains)
        ones = np.ones(self.held.size)
        for rates, amounts in (
            (self.trade_bps / 1e4, lambda: cp.abs(w - self.held)),
            (self.impact, lambda: cp.power(cp.abs(w - self.held), 1.5)),
            (self.short_bps / 1e4, lambda: cp.neg(w)),
        ):
            if np.any(rates):
                goal = goal + (rates * ones) @ amounts()
        problem = cp.Problem(cp.Minimize(goal / self.R.std()), limits)
        tight = {"tol_feas": 1e-11, "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-11}
        for step in 0.99, 0.7:
            with warnings.catch_warnings(action="ignore"):
                try:
                    problem.solve("CLARABEL", max_step_fraction=step, warm_start=False, **tight)
                except cp.SolverError:
                    continue
            return w.value
        return None


AVERSION = 3.0


def draw(rng, capped=False, shape=None):
    """A case that is usually feasible, and sometimes only just or not quite."""
    periods, assets = shape or (rng.choice([8, 25, 60]), rng.choice([2, 5, 12, 30]))

    def sometimes(chance=0.35):
        return rng.random() < chance

    def by_asset(typical):
        some = typical * rng.uniform(0, 2, assets) * (rng.random(assets) < 0.8)
        return some if sometimes(0.6) else typical

    R = cases.market(rng, periods, assets).clip(-0.12, 0.12)
    if sometimes(0.2):
        R = cases.degenerate_columns(rng, {"R": R})["R"]
    eta = rng.choice([1.1, 2, 10, rng.uniform(1.1, 2), rng.uniform(2, 10)])
    beta = rng.choice([1, 1000, *10 ** rng.uniform(0, 3, 6)])
    loss = solvers.Exponential(beta) if sometimes(0.5) else solvers.Polynomial(eta)
    level = 10 ** rng.uniform(-3, 0)
    if isinstance(loss, solvers.Polynomial) and sometimes(0.6):  # so that the loss's kink matters
        level = (10 ** rng.uniform(-3, -1)) ** eta / eta
    short = rng.choice([0.0, rng.uniform(0.1, 2) / assets])
    lower = -np.broadcast_to(by_asset(short), assets)
    upper = np.full(assets, rng.uniform(1, 4) / assets if sometimes() else np.inf)
    held = rng.dirichlet(np.ones(assets)) * (rng.random(assets) < 0.8) + lower * rng.random(assets)
    held = held / held.sum() if held.sum() > 0.5 and sometimes(0.8) else held
    fields = {"alpha": rng.choice([0.0, 0.3, rng.uniform(0, 0.95)]), "level": level}
    if sometimes():
        p = rng.dirichlet(np.ones(periods)) * (rng.random(periods) < rng.choice([0.8, 1]))
        p[0] += 0.01
        fields["p"] = p / p.sum()
    if sometimes():
        fields["means"] = rng.normal(5e-4, rng.choice([0, 1e-4, 1e-3]), assets)
    if sometimes(0.25):
        fields["benchmark"] = R @ rng.dirichlet(np.ones(assets)) + rng.normal(0, 0.002, periods)
    if sometimes():
        fields["budget"] = [(0, 0), (0, 1), (0.9, 1.3), (0.5, 0.5)][rng.integers(4)]
        fields["cash"] = rng.choice([0, 2e-4])
    even = np.full(assets, np.mean(fields.get("budget", 1)) / assets)
    rows = []
    for _ in range(rng.choice([0, 0, 2, 6])):
        row = 1.0 * (rng.random(assets) < 0.4) if sometimes(0.6) else rng.normal(0, 10, assets)
        middle = row @ even + sometimes(0.1) * rng.normal(0, 0.2) * np.abs(row).max()
        width, kept = rng.choice([0, 0.05, 0.2]) * np.abs(row).max(), rng.integers(3)
        rows.append((row, middle - width if kept else None, None if kept == 1 else middle + width))
    if sometimes():
        fields["gross"] = even.sum() + rng.choice([0, 0.1, 0.6])
    if sometimes():
        fields["turnover"] = np.abs(even - held).sum() * rng.choice([0, 0.3, 0.6, 1, 1, 1.2])
    for name, typical in ("radius", 0.05), ("trade_bps", 3), ("impact", 2e-3), ("short_bps", 2):
        if sometimes():
            size = typical * 10 ** rng.uniform(-1, 1)
            fields[name] = size if name == "radius" else by_asset(size)
    case = Case(R if sometimes(0.5) else np.asfortranarray(R), loss, lower, upper, held, **fields)
    case = replace(case, rows=rows)
    if capped:
        cap = case.risk(case.worst_gains(even)) + rng.choice([-5e-4, 1e-5, 1e-3, 0.02])
        return replace(case, cap=cap, utility=str(rng.choice(["linear", "log", "exponential"])))
    if sometimes():
        return replace(case, floor=case.chances @ case.gains(even) + rng.choice([0, 3e-4]))
    return case


MEASURES = ("volatility", "cvar", "evar", "expectile", "mean-variance")


def draw_measured(rng, name, capped=False, shape=None):
    """Such a case under another measure than shortfall risk."""
    case = draw(rng, shape=shape)
    confidence = rng.choice([0.5, 0.8, 0.95, 0.99, rng.uniform(0.5, 1)])
    shrinkage = NO_SHRINKAGE
    if rng.random() < 0.5:
        anchor = rng.dirichlet(np.ones(case.held.size)) if rng.random() < 0.5 else None
        shrinkage = Shrinkage(rng.choice([1, *rng.random(3)]), case.R.var(), anchor)
    measure = {
        "volatility": ShrunkVolatility(shrinkage),
        "cvar": solvers.CVaR(confidence),
        "evar": solvers.EVaR(confidence),
        "expectile": solvers.Expectile(confidence),
        "mean-variance": MeanVariance(10 ** rng.uniform(0, 3), shrinkage),
    }[name]
    case = replace(case, measure=measure)
    if not capped:
        return case
    even = np.full(case.held.size, np.mean(case.budget or 1) / case.held.size)
    cap = case.risk(case.worst_gains(even), even) + rng.choice([-3e-3, -5e-4, 1e-5, 1e-3, 0.02])
    return replace(case, cap=cap, floor=None)


def judge(case, rival_of=Case.conic_weights, **options):
    """Return "optimal" or "infeasible" if the solver's answer is right, or else its fault."""
    try:
        found = case.solve(**options)
    except solvers.InfeasibleError as error:
        if error.least_risk is None:
            return "infeasible" if case.least_violation() > 1e-11 else "false infeasible"
        free = {"trade_bps": 0.0, "impact": 0.0, "short_bps": 0.0}
        free["radius"] = 0.0 if case.is_volatility else case.radius
        safest = rival_of(replace(case, cap=None, alpha=0.0, **free))
        fits = safest is not None and case.violation(safest) < 1e-10
        return "false infeasible" if fits else "infeasible"
    if found.status != "optimal":
        return "failure"
    cost, sign = case.cost(found.weights), 1 if case.cap is None else -1
    if case.violation(found.weights) > 1e-10 or abs(sign * found.objective - cost) > 1e-11:
        return "false optimal"
    rival = rival_of(case)
    if rival is None or case.violation(rival) > 1e-9:
        return "optimal, with no rival"
    # A rival that misses a limit gains by it, at about the limit's price.
    gained = max(case.violation(rival), 0.0) * (1 + sum(map(abs, found.binding.values())))
    beaten = case.cost(rival) + gained < cost - found.gap - 1e-11
    return "false optimal" if beaten else "optimal"


def simple(assets=8, periods=60):
    """A case with shorts and equal holdings, to add one thing to."""
    returns = cases.market(np.random.default_rng(1), periods, assets)
    bounds = np.full(assets, -0.1), np.full(assets, 0.6)
    return Case(returns, solvers.Exponential(40), *bounds, held=np.full(assets, 1 / assets))
