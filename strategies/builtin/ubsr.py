"""The certified strategies: the least shortfall risk, and the most utility under a cap on it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np

import solvers
from solvers.baselines.outcomes import mean_return, portfolio_returns, probabilities_of
from solvers.problem.constraints import FULLY_INVESTED
from solvers.problem.utilities import chosen_utility
from solvers.validation import finite_number, non_negative_number
from strategies.builtin.defaults import DefaultNumber, DefaultText, is_default, is_given
from strategies.builtin.keys import HoldingsKeys, ReturnKeys
from strategies.builtin.mandate import Mandate
from strategies.builtin.optimiser import Decision, Forecast, as_scenarios
from strategies.builtin.simple import equal_weight
from strategies.builtin.ubsr_base import CertifiedStrategy
from strategies.scenarios.forecast import Recipe
from strategies.scenarios.steps import deviations
from strategies.window import Window

SHARPE_RATIO_AGAINST_CASH = 0.3
RADIUS_TIMES_ROWS = 5
TRADING_DAYS = 252


@dataclass(kw_only=True)
class UBSR(ReturnKeys, HoldingsKeys, CertifiedStrategy):
    """The least utility-based shortfall risk, less alpha times the mean return, certified.

    The defaults are the paper's. The keys of the problem are those of `solvers.minimize_ubsr`.
    """

    trade_penalty_bps: Annotated[float, "a charge on trades, inside the optimiser"] = 0.0
    method: Literal["admm", "newton", "interior", "cvxpy", "paper"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._penalty_bps = non_negative_number("trade_penalty_bps", self.trade_penalty_bps)
        self._minds_holdings |= self._penalty_bps > 0
        self._has_limits |= is_given(self.min_return) or self._positions is not None
        self._limits_totals |= self.max_assets is not None

    def _restate(self, window: Window, frozen: Mapping[str, float]) -> None:
        super()._restate(window, frozen)
        is_the_papers = self._standing.budget == FULLY_INVESTED and not self.relative
        floor = self.min_return if is_the_papers or is_given(self.min_return) else None
        positions = self._positions
        if positions is not None and positions.max_assets is not None:
            positions = replace(positions, max_assets=max(positions.max_assets - len(frozen), 1))
        self._standing = self._standing._replace(floor=floor, positions=positions)
        self._has_own_floor = floor == "equal-weight" and not is_the_papers

    def _call_solver(
        self, window: Window, forecast: Forecast, mandate: Mandate, start: np.ndarray | None
    ) -> solvers.Solution:
        floor = mandate.floor
        if self._has_own_floor:  # the solver would drop "equal-weight", but the user asked for it
            floor = mean_return(as_scenarios(forecast), equal_weight(window))
        return solvers.minimize_ubsr(
            forecast,
            self._loss,
            self._level,
            self.alpha,
            floor,
            trade_penalty_bps=self._penalty_bps,
            warm_start=start,
            **self._arguments(window, mandate),
        )


@dataclass(kw_only=True)
class RobustUBSR(UBSR):
    """`ubsr` with defaults for use out of sample: shrunk means, the latest volatility, a radius.

    These defaults are not the paper's. The radius shrinks as the window grows, and the penalty
    grows with the length of a row.
    """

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
    ] = DefaultNumber(RADIUS_TIMES_ROWS / 250)
    min_return: Annotated[
        float | Literal["equal-weight"] | None,
        "the least mean return: a number, 'equal-weight' or none",
    ] = None
    trade_penalty_bps: Annotated[
        float, "a charge on trades; if not given, 0.5 for each trading day in a row"
    ] = DefaultNumber(0.5)

    def _recipe(self) -> Recipe:
        """The window's common mean is too noisy to say how much to hold in cash."""
        recipe, (low, high) = super()._recipe(), self._budget
        if self.mean_target is None and low < high:
            return recipe._replace(sharpe_ratio=SHARPE_RATIO_AGAINST_CASH)
        return recipe

    def _restate(self, window: Window, frozen: Mapping[str, float]) -> None:
        super()._restate(window, frozen)
        if is_default(self.trade_penalty_bps):
            self._penalty_bps = self.trade_penalty_bps * TRADING_DAYS / window.periods_per_year

    def _radius(self, window: Window) -> float:
        if not is_default(self.radius):
            return self.radius
        return 0.0 if self.relative else RADIUS_TIMES_ROWS / len(window.values)


@dataclass(kw_only=True)
class CappedUBSR(CertifiedStrategy):
    """The highest expected utility among portfolios whose shortfall risk is at most `cap`.

    The keys are those of `solvers.maximize_utility`. By default the cap is the risk of equal
    weights in each window. A number is in the units of the returns: with the default loss it is a
    risk-adjusted loss a row, so 0.001 is 10 bps.
    """

    cap: float | Literal["equal-weight"] = DefaultText("equal-weight")  # type: ignore[assignment]
    utility: Literal["linear", "log", "exponential"] = "linear"
    risk_aversion: Annotated[float | None, "of utility=exponential; 1 if not given"] = None
    method: Literal["admm", "cvxpy"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cap != "equal-weight":
            finite_number("cap", self.cap)
        chosen_utility(self.utility, self.risk_aversion)
        self._has_limits |= is_given(self.cap)

    def _restate(self, window: Window, frozen: Mapping[str, float]) -> None:
        super()._restate(window, frozen)
        self._standing = self._standing._replace(cap=self.cap)

    def _call_solver(
        self, window: Window, forecast: Forecast, mandate: Mandate, start: np.ndarray | None
    ) -> solvers.Solution:
        problem = forecast, self._loss, self._level
        arguments = self._arguments(window, mandate)
        arguments["warm_start"] = start
        if mandate.cap is None:  # the default was out of reach
            arguments["costs"] = None
            safest = solvers.minimize_ubsr(*problem, 0.0, None, **arguments)
            self._cap = safest.objective
            return safest
        is_number = not isinstance(mandate.cap, str)
        self._cap = mandate.cap if is_number else self._risk_of(equal_weight(window), forecast)
        return solvers.maximize_utility(
            *problem,
            cap=self._cap,
            utility=self.utility,
            risk_aversion=self.risk_aversion,
            **arguments,
        )

    def _report(self, decision: Decision) -> None:
        window, solution = decision.window, decision.solution
        window.diagnostics["cap"] = self._cap
        super()._report(decision)
        if self.radius:
            margin = self._margin(solution.weights, decision.forecast)
            risk = solution.objective if decision.mandate.cap is None else solution.risk
            window.report(risk=risk, risk_margin=margin)

    def _risk_of(self, weights: np.ndarray, forecast: Forecast) -> float:
        """The risk that the cap bounds, which is the worst within the radius."""
        if isinstance(forecast, np.ndarray):
            returns, chances = forecast @ weights, None
        else:
            returns, chances = portfolio_returns(forecast, weights), forecast.probabilities
        risk = solvers.shortfall_risk(returns, self._loss, self._level, probabilities=chances)
        return risk + self._margin(weights, forecast) if self.radius else risk

    def _margin(self, weights: np.ndarray, forecast: Forecast) -> float:
        scenarios = as_scenarios(forecast)
        spread = deviations(scenarios.R, probabilities_of(scenarios))
        return self.radius * float(np.linalg.norm(spread * weights))
