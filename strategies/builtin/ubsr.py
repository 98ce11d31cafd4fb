"""The strategies of shortfall risk: the least of it, and the most utility under a cap on it."""

import time
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

import solvers
from solvers.problem.constraints import FULLY_INVESTED
from solvers.problem.utilities import chosen_utility
from solvers.risk.measure import Measure
from solvers.risk.scenarios import as_scenarios, mean_return
from strategies.builtin.most_return import CappedObjective
from strategies.builtin.simple import equal_weight
from strategies.errors import StrategyError
from strategies.optimise.forecast import Forecast, Means
from strategies.optimise.keys import (
    DefaultNumber,
    Floor,
    LossKeys,
    PenaltyKeys,
    ReturnKeys,
    RobustnessKeys,
    SolverKeys,
    built,
    flat_signature,
    is_default,
    is_given,
)
from strategies.optimise.mandate import Mandate, Positions
from strategies.optimise.objective import RADIUS_BY_WINDOW, CertifiedObjective, report_solution
from strategies.optimise.optimiser import BuiltIn
from strategies.optimise.problem import Answer, Limits, Problem
from strategies.window import Window

SHARPE_RATIO_AGAINST_CASH = 0.3
TRADING_DAYS = 252


@dataclass(kw_only=True)
class LeastShortfall(CertifiedObjective):
    """The problem of `solvers.minimize_ubsr`."""

    prices_are_returns = True

    risk: LossKeys
    reward: ReturnKeys
    penalty: PenaltyKeys
    method: Literal["admm", "newton", "interior", "cvxpy", "paper"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.minds_holdings |= self.penalty.trade_penalty_bps > 0
        self.has_given_limit = is_given(self.reward.min_return)

    def with_own_limits(self, limits: Limits, relative: bool) -> Limits:
        """The paper's floor suits only its setting: fully invested, and with no benchmark."""
        if self.has_given_limit or (limits.budget == FULLY_INVESTED and not relative):
            return limits._replace(floor=self.reward.min_return)
        return limits

    def solve(self, problem: Problem) -> Answer:
        measure, floor = self.risk.measure, problem.limits.floor
        is_plain = problem.limits.budget == FULLY_INVESTED and not problem.relative
        if floor == "equal-weight" and not is_plain:  # the solver would drop it, but it was given
            floor = mean_return(as_scenarios(problem.scenarios), equal_weight(problem.window))
        penalty = self.penalty.trade_penalty_bps
        if is_default(penalty):  # which is for each trading day in a row
            penalty = penalty * TRADING_DAYS / problem.window.periods_per_year
        keywords = self.keywords(problem)
        keywords["trade_penalty_bps"] = penalty
        solution = self.solver_for(problem).minimize_risk(
            problem.scenarios, measure, self.reward.alpha, floor, **keywords
        )
        return Answer(problem, solution, {})


@dataclass(kw_only=True)
class MostUtility(CappedObjective):
    """The problem of `solvers.maximize_utility`."""

    risk: LossKeys
    utility: Literal["linear", "log", "exponential"] = "linear"
    risk_aversion: Annotated[float | None, "of utility=exponential; 1 if not given"] = None
    method: Literal["admm", "cvxpy"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        chosen_utility(self.utility, self.risk_aversion)

    def best_under(self, cap: float, measure: Measure, problem: Problem) -> solvers.Solution:
        return self.solver_for(problem).maximize_return(
            problem.scenarios,
            measure,
            cap,
            utility=self.utility,
            risk_aversion=self.risk_aversion,
            **self.keywords(problem),
        )


@dataclass(kw_only=True)
class RobustDefaults:
    """The keys to which `ubsr-robust` gives other defaults."""

    beta: Annotated[float | None, "risk aversion of loss=exp"] = DefaultNumber(20.0)
    volatility_half_life: Annotated[float | None, "in rows, or none"] = DefaultNumber(120.0)
    mean_shrinkage: Annotated[float | None, "0 to 1: how far the means move to mean_target"] = (
        DefaultNumber(0.95)
    )
    mean_target: Annotated[
        float | Literal["common"] | None,
        "an annual Sharpe ratio, or 'common'; if not given, 0.3 where cash is a choice",
    ] = None
    radius: Annotated[
        float, "in deviations; if not given, 5 / the window's rows, or 0 if relative"
    ] = RADIUS_BY_WINDOW
    min_return: Floor = None
    trade_penalty_bps: Annotated[
        float, "a charge on trades; if not given, 0.5 for each trading day in a row"
    ] = DefaultNumber(0.5)


SHARED_KEYS = (LossKeys, Mandate, Forecast, Means, RobustnessKeys, SolverKeys)
UBSR_KEYS = (*SHARED_KEYS, Positions, ReturnKeys, PenaltyKeys, LeastShortfall)


class UBSR(BuiltIn, objective=LeastShortfall, keys=UBSR_KEYS):
    """The least utility-based shortfall risk, less alpha times the mean return, certified.

    The defaults are the paper's.
    """


class RobustUBSR(BuiltIn, objective=LeastShortfall, keys=(*UBSR_KEYS, RobustDefaults)):
    """`ubsr` with defaults for use out of sample: shrunk means, the latest volatility, a radius."""

    def __init__(self, **given: Any) -> None:
        # The window's common mean is too noisy to say how much to hold in cash.
        is_cash_a_choice = np.ptp(given.get("budget", 1.0)) > 0
        if is_cash_a_choice and given.get("mean_target") is None:
            given["mean_target"] = DefaultNumber(SHARPE_RATIO_AGAINST_CASH)
        super().__init__(**given)


class CappedUBSR(BuiltIn, objective=MostUtility, keys=(*SHARED_KEYS, MostUtility)):
    """The highest expected utility among portfolios whose shortfall risk is at most `cap`.

    By default the cap is the risk of equal weights in each window. A number is in the units of the
    returns: with the default loss it is a risk-adjusted loss a row, so 0.001 is 10 bps.
    """


@dataclass(kw_only=True)
class BatchKeys:
    """How `sg` draws its batches of rows."""

    batch: Literal["fixed", "increasing"] = "increasing"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise StrategyError(f"seed must be 0 or more, not {self.seed}.")


class StochasticGradient:
    """The problem of `ubsr`, approached by 200 stochastic-gradient steps: the paper's baseline.

    It does not reach the optimum; each decision's `gap` says how far it may be. The rows are
    shuffled by the run's seed, the date and `seed` together.
    """

    __signature__ = flat_signature(LossKeys, ReturnKeys, BatchKeys)

    def __init__(self, **given: Any) -> None:
        self._risk = built(LossKeys, given)
        self._reward = built(ReturnKeys, given)
        self._batches = built(BatchKeys, given)

    def weights(self, window: Window) -> np.ndarray:
        """The approximate optimum, in column order."""
        measure, reward = self._risk.measure, self._reward
        seed = int(window.rng.integers(2**62)) + self._batches.seed
        problem = window.values, measure.loss, measure.level, reward.alpha, reward.min_return
        began = time.perf_counter()
        solution = solvers.minimize_ubsr_sg(*problem, batch=self._batches.batch, seed=seed)
        report_solution(window, solution, time.perf_counter() - began, self._risk)
        return solution.weights
