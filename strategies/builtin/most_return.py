"""The strategies that seek return: under a cap on risk, for each unit of it, or net of variance."""

import math
from abc import abstractmethod
from dataclasses import astuple, dataclass
from typing import Annotated, Any, Literal

import numpy as np

import solvers
from data_loaders.common.notices import caution, note
from solvers import Costs, Scenarios, Solution
from solvers.problem.costs import cost_rates
from solvers.risk import variance
from solvers.risk.measure import Measure
from solvers.risk.scenarios import as_scenarios, mean_return
from solvers.validation import finite_number, non_negative_number, positive_number
from strategies.builtin.least_risk import CHARGE_KEYS, MEASURE_KEYS
from strategies.builtin.simple import equal_weight
from strategies.errors import StrategyError
from strategies.optimise.forecast import Forecast, Means
from strategies.optimise.keys import EQUAL_WEIGHT, ShrinkageKeys, SolverKeys, is_given
from strategies.optimise.mandate import Mandate, Positions
from strategies.optimise.objective import CertifiedObjective, MeasuredObjective, shrinkage_used
from strategies.optimise.optimiser import BuiltIn
from strategies.optimise.problem import USABLE, Answer, Limits, Problem

FAR_ABOVE = 3  # a cap this many times the risk taken may be in other units
LEAST_RATIO = 1e-4  # a ratio for one row that is below this counts as 0
NEGLIGIBLE = 1e-6  # a risk or a reward, as a share of the assets' typical return
MOST_ROUNDS = 50


@dataclass(kw_only=True)
class CappedObjective(CertifiedObjective):
    """The best portfolio whose risk is at most a cap."""

    cap: Annotated[
        float | Literal["equal-weight"], "the most risk for one row: a number, or 'equal-weight'"
    ] = EQUAL_WEIGHT

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cap != "equal-weight":
            finite_number("cap", self.cap)
        self.has_given_limit = is_given(self.cap)
        self._are_units_checked = self.cap == "equal-weight"

    @abstractmethod
    def best_under(self, cap: float, measure: Measure, problem: Problem) -> Solution:
        """The optimum, whose `risk` is the worst within the radius."""

    def with_own_limits(self, limits: Limits, relative: bool) -> Limits:
        return limits._replace(cap=self.cap)

    def solve(self, problem: Problem) -> Answer:
        scenarios, cap = as_scenarios(problem.scenarios), problem.limits.cap
        measure = self.measure_on(scenarios)
        if cap == "equal-weight":
            cap = self.worst_risk(equal_weight(problem.window), scenarios, measure)
        if cap is None:  # the default was out of reach, so the least risk takes its place
            keywords = self.keywords(problem)
            keywords.update(costs=None, trade_penalty_bps=0.0)
            if not measure.counts_sure_losses:
                keywords["radius"] = 0.0
            solver = self.solver_for(problem)
            solution = solver.minimize_risk(scenarios, measure, **keywords)
            cap = risk = solution.objective
        else:
            solution = self.best_under(cap, measure, problem)
            risk = solution.risk
        diagnostics = {"cap": cap} | shrinkage_used(measure)
        if self.robustness.radius and measure.counts_sure_losses:
            diagnostics.update(risk=risk, risk_margin=self.margin(solution.weights, scenarios))
        return Answer(problem, solution, diagnostics)

    def report(self, answer: Answer, seconds: float) -> None:
        answer.problem.window.diagnostics["cap"] = answer.diagnostics["cap"]  # as the first column
        super().report(answer, seconds)
        if not self._are_units_checked:
            self._are_units_checked = True
            self._check_units(float(self.cap), answer)

    def _check_units(self, cap: float, answer: Answer) -> None:
        """A cap above the risk of every asset was probably meant for a year."""
        scenarios, weights = as_scenarios(answer.problem.scenarios), answer.solution.weights
        measure = self.measure_on(scenarios)
        of_nothing = measure.value([0.0])
        if cap - of_nothing <= FAR_ABOVE * abs(answer.solution.risk - of_nothing):
            return
        size = max(float(np.abs(weights).sum()), 1.0)
        alone = (size * np.eye(1, weights.size, asset)[0] for asset in range(weights.size))
        riskiest = max(self.worst_risk(each, scenarios, measure) for each in alone)
        if cap > riskiest:
            text = (
                f"cap={cap:g} is a risk for one row, and cannot bind: in the first window, the "
                f"riskiest asset alone has {riskiest:.2g}. Give a cap below that, or leave it out. "
                f"For a volatility of {100 * cap:g}% a year, use max-return:annual_cap={cap:g}."
            )
            self.tell_once("cap", caution(text))


@dataclass(kw_only=True)
class MostReturn(CappedObjective, MeasuredObjective):
    """The problem of `solvers.maximize_return`."""

    prices_are_returns = True

    annual_cap: Annotated[float | None, "the most volatility a year, in place of cap"] = None
    method: Literal["admm", "interior", "cvxpy"] = "admm"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.annual_cap is None:
            return
        non_negative_number("annual_cap", self.annual_cap)
        if self.has_given_limit:
            raise StrategyError("Give cap or annual_cap, but not both.")
        if self.risk.risk != "volatility":
            raise StrategyError(
                f"annual_cap belongs to risk=volatility, since {self.risk.risk} does not grow as "
                "the root of time. Give cap, which is for one row."
            )
        self.has_given_limit = True

    def solve(self, problem: Problem) -> Answer:
        if self.annual_cap is None:
            return super().solve(problem)
        to_a_year = math.sqrt(problem.window.periods_per_year)
        try:
            return super().solve(problem.with_limits(cap=self.annual_cap / to_a_year))
        except solvers.InfeasibleError as error:
            if error.least_risk is not None:
                text = (
                    f"annual_cap={self.annual_cap:g} is out of reach: the least that the limits "
                    f"allow is {error.least_risk * to_a_year:.4g}. Raise annual_cap, or allow cash "
                    "with budget=[0,1]"
                )
                error.args = (text,)
            raise

    def with_own_limits(self, limits: Limits, relative: bool) -> Limits:
        return limits._replace(cap=self.cap if self.annual_cap is None else None)

    def best_under(self, cap: float, measure: Measure, problem: Problem) -> Solution:
        solver = self.solver_for(problem)
        return solver.maximize_return(problem.scenarios, measure, cap, **self.keywords(problem))

    def report(self, answer: Answer, seconds: float) -> None:
        super().report(answer, seconds)
        if self.annual_cap is not None and self.annual_cap > 1:
            text = (
                f"annual_cap={self.annual_cap:g} is a volatility of {self.annual_cap:.0%} a year. "
                f"For {self.annual_cap:g}%, give {self.annual_cap / 100:g}."
            )
            self.tell_once("annual_cap", caution(text))


@dataclass(kw_only=True)
class BestRatio(MeasuredObjective):
    """The highest reward for each unit of risk, by Dinkelbach's method.

    The portfolio with the most `reward - ratio * risk` has a higher ratio, unless that is the best.
    Finding it is a problem of least risk, so every limit holds as it stands.
    """

    needs_cash = True

    def solve(self, problem: Problem) -> Answer:
        scenarios = as_scenarios(problem.scenarios)
        measure = self.measure_on(scenarios)
        keywords = self.keywords_with_free_entry(problem)
        negligible = NEGLIGIBLE * float(np.abs(scenarios.R[-100:]).mean())
        start = equal_weight(problem.window) if problem.start is None else problem.start
        reward, risk = self._reward_and_risk(start, scenarios, measure, keywords)
        ratio = LEAST_RATIO
        if risk > negligible:
            ratio = max(0.99 * reward / risk, LEAST_RATIO)  # a guess, best a little low

        best, best_reward, iterations = None, 0.0, 0
        for _ in range(MOST_ROUNDS):
            solution = self._best_at(ratio, problem, measure, keywords)
            iterations += solution.iterations
            if solution.status not in USABLE:
                return Answer(problem, solution, {})
            keywords["warm_start"] = solution.weights
            reward, risk = self._reward_and_risk(solution.weights, scenarios, measure, keywords)
            is_settled = best is not None and reward - ratio * risk <= self.accuracy.tol
            if risk <= negligible and not is_settled and (best is not None or reward > negligible):
                return self._least_risk(problem, measure, keywords, "no-risk")
            # At the best ratio, a mix of the optimum and cash ties with it. The larger one stays.
            is_diluted = is_settled and reward < 0.99 * best_reward
            if reward > max(LEAST_RATIO * risk, negligible) and risk > 0 and not is_diluted:
                best, best_reward, ratio = solution, reward, reward / risk
            elif best is None and ratio == LEAST_RATIO:
                return self._least_risk(problem, measure, keywords, "no-excess-return")
            elif best is None:
                ratio = LEAST_RATIO
            if best is not None and is_settled:
                best.iterations = iterations
                return Answer(problem, best, {"ratio": ratio} | shrinkage_used(measure))
        raise StrategyError(
            f"The best ratio did not settle in {MOST_ROUNDS} rounds. Accept less with a larger tol."
        )

    def _reward_and_risk(
        self, weights: np.ndarray, scenarios: Scenarios, measure: Measure, keywords: dict[str, Any]
    ) -> tuple[float, float]:
        """Of the return above cash, or above the benchmark. Costs come out of the reward."""
        hurdle = scenarios.cash_return if scenarios.benchmark is None else 0.0
        reward = mean_return(scenarios, weights) - hurdle - self.margin(weights, scenarios)
        costs, penalty = keywords.get("costs"), keywords["trade_penalty_bps"]
        if rates := cost_rates(costs, penalty, weights.size, None)[0]:
            reward -= float(rates.at(weights, keywords["holdings"]).sum())
        return reward, self.worst_risk(weights, scenarios, measure) - measure.value([hurdle])

    def _best_at(
        self, ratio: float, problem: Problem, measure: Measure, keywords: dict[str, Any]
    ) -> Solution:
        """The least `ratio * risk - reward`, which is divided by `1 + ratio` to give `alpha`."""
        alpha = 1 / (1 + ratio)
        scaled = keywords | {"trade_penalty_bps": alpha * keywords["trade_penalty_bps"]}
        if "costs" in keywords:
            scaled["costs"] = Costs(*(alpha * rate for rate in astuple(keywords["costs"])))
        if not measure.counts_sure_losses:  # the radius then lowers the reward alone
            scaled["radius"] *= alpha
        return self.solver_for(problem).minimize_risk(problem.scenarios, measure, alpha, **scaled)

    def _least_risk(
        self, problem: Problem, measure: Measure, keywords: dict[str, Any], cause: str
    ) -> Answer:
        """What is held when no portfolio has a best ratio."""
        solution = self.solver_for(problem).minimize_risk(problem.scenarios, measure, **keywords)
        return Answer(problem, solution, {"fallback": cause} | shrinkage_used(measure))

    def report(self, answer: Answer, seconds: float) -> None:
        super().report(answer, seconds)
        cause = str(answer.diagnostics.get("fallback", ""))
        if not cause:
            return
        rival = "the benchmark" if answer.problem.relative else "cash"
        reason = f"No portfolio within the limits is expected to beat {rival}"
        if cause == "no-risk":
            reason = f"A portfolio beats {rival} with a risk of 0 or less, so no ratio is highest"
        answer.problem.window.log_event(cause, f"{reason}. This decision takes the least risk.")
        text = f"{reason}, at some decisions. They take the least risk, with the event {cause!r}."
        self.tell_once(cause, note(text))


@dataclass(kw_only=True)
class MeanLessVariance(MeasuredObjective):
    """Markowitz's problem."""

    prices_are_returns = True

    risk_aversion: Annotated[float, "twice the mean given up for a unit less of variance"] = 10.0

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_number("risk_aversion", self.risk_aversion)

    def solve(self, problem: Problem) -> Answer:
        scenarios = as_scenarios(problem.scenarios)
        volatility = self.measure_on(scenarios)
        measure = variance.MeanVariance(self.risk_aversion, volatility.shrinkage)
        solver = self.solver_for(problem)
        solution = solver.minimize_risk(scenarios, measure, **self.keywords(problem))
        risk = self.worst_risk(solution.weights, scenarios, volatility)
        return Answer(problem, solution, {"risk": risk} | shrinkage_used(volatility))


SHARED_KEYS = (Mandate, Forecast, Means, *CHARGE_KEYS, SolverKeys)


class MaximumReturn(BuiltIn, objective=MostReturn, keys=(*MEASURE_KEYS, *SHARED_KEYS, MostReturn)):
    """The highest mean return under a cap on risk, which by default is the risk of equal weights.

    With `relative=true` and volatility, the cap is on the tracking error.
    """


class MaximumSharpe(
    BuiltIn, objective=BestRatio, keys=(*MEASURE_KEYS, *SHARED_KEYS, Positions, BestRatio)
):
    """The highest mean above cash for each unit of risk; the least risk if nothing beats cash."""


class MeanVariance(
    BuiltIn,
    objective=MeanLessVariance,
    keys=(ShrinkageKeys, *SHARED_KEYS, Positions, MeanLessVariance),
):
    """The highest mean return less risk_aversion / 2 times the variance."""
