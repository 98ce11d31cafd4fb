"""What the scenarios expect of a portfolio, and the numbers behind an optimiser's decision."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd

import solvers
from solvers.baselines.linear import highest
from solvers.risk.measure import Measure
from solvers.risk.scenarios import mean_return, portfolio_returns, probabilities_of, shift_of
from strategies.optimise.objective import Objective
from strategies.optimise.problem import USABLE, Answer, Problem

FRONTIER_POINTS = 20
LARGEST_SHORT = 10.0  # times wealth: a baseline may have no bound, but a frontier must end
RISK_NAMES = {"ubsr": "shortfall risk", "cvar": "CVaR", "evar": "EVaR"}


class Outlook(NamedTuple):
    """One portfolio's prospects for one row."""

    mean: float
    risk: float  # less that of a return that is always 0
    marginal_risk: np.ndarray  # the slope of the risk in each weight, bought with cash
    returns: np.ndarray  # by scenario
    scenario_weights: np.ndarray  # they add up to 1: for volatility, shares of the variance


def outlook(scenarios: solvers.Scenarios, weights: np.ndarray, measure: Measure) -> Outlook:
    """The prospects of any weights, under any measure of risk."""
    returns = portfolio_returns(scenarios, weights)
    risk, shares, own_slopes = measure.of_portfolio(returns, scenarios.probabilities, weights)
    mean = float(probabilities_of(scenarios) @ returns)
    slopes = own_slopes - (shares @ scenarios.R + shares.sum() * shift_of(scenarios))
    if not measure.counts_sure_losses:
        shares = probabilities_of(scenarios) * (returns - mean) ** 2
        shares /= shares.sum() or 1.0
    return Outlook(
        mean=mean,
        risk=risk - measure.value([0.0]),
        marginal_risk=slopes,
        returns=returns,
        scenario_weights=shares,
    )


class Explanation(NamedTuple):
    """The numbers for the report on a decision. Means and risks are those of an `Outlook`."""

    measure: str  # in words, with its settings
    risk_name: str  # what a sentence calls it
    relative: bool  # whether every return is less the benchmark's
    outlook: pd.DataFrame  # mean and risk, of the portfolios held and proposed
    frontier: pd.DataFrame  # the least risk for each mean, within the mandate
    marginal_risk: pd.Series  # of the proposed portfolio, by asset
    scenarios: pd.DataFrame  # weight, probability if they differ, and the returns held and proposed
    binding: dict[str, float]  # what the objective would gain from a unit more of room
    prices_are_returns: bool  # whether those gains are returns a row


def explained(
    answer: Answer,
    objective: Objective,
    scenarios: solvers.Scenarios,
    dates: pd.DatetimeIndex | None,
    portfolios: dict[str, np.ndarray],
    scale: float,
) -> Explanation:
    """`dates` label the scenarios, if they are the window's rows."""
    measure = objective.measure_on(scenarios)
    outlooks = {name: outlook(scenarios, weights, measure) for name, weights in portfolios.items()}
    efficient = [scale * weights for weights in _frontier(answer.problem, scenarios, measure)]
    table = {"weight": outlooks["proposed"].scenario_weights}
    if scenarios.probabilities is not None:
        table["probability"] = scenarios.probabilities
    table |= {name: found.returns for name, found in outlooks.items()}
    return Explanation(
        measure=str(measure),
        risk_name=RISK_NAMES.get(measure.name, measure.name),
        relative=answer.problem.relative,
        outlook=_points(list(outlooks.values())).set_axis(list(outlooks)),
        frontier=_points([outlook(scenarios, weights, measure) for weights in efficient]),
        marginal_risk=pd.Series(outlooks["proposed"].marginal_risk, answer.problem.window.assets),
        scenarios=pd.DataFrame(table, dates),
        binding={name: abs(price) for name, price in answer.solution.binding.items()},
        prices_are_returns=objective.prices_are_returns,
    )


def _points(outlooks: list[Outlook]) -> pd.DataFrame:
    return pd.DataFrame([(each.mean, each.risk) for each in outlooks], columns=["mean", "risk"])


def _frontier(problem: Problem, scenarios: solvers.Scenarios, risk: Measure) -> list[np.ndarray]:
    """From the safest portfolio to that of the highest mean, with more points where it bends.

    Costs and the radius are left out, and so are the floor and the cap, which only cut it short.
    """
    keywords = problem.limits.keywords()
    keywords["min_weight"] = np.maximum(problem.limits.min_weight, -LARGEST_SHORT)
    held = problem.window.held
    solver = solvers.Solver(held.size, **keywords)

    def safest(floor: float | None, start: solvers.Solution | None) -> solvers.Solution:
        return solver.minimize_risk(scenarios, risk, 0.0, floor, holdings=held, warm_start=start)

    found = [safest(None, None)]
    means = probabilities_of(scenarios) @ scenarios.R + shift_of(scenarios)
    least = mean_return(scenarios, found[0].weights)
    most = mean_return(scenarios, highest(means, holdings=held, **keywords))
    if most > least + 1e-12:
        for share in np.linspace(0, 1 - 1e-7, FRONTIER_POINTS)[1:] ** 2:
            with contextlib.suppress(solvers.InfeasibleError):  # under limits on holdings
                found.append(safest(least + share * (most - least), found[-1]))
    return [solution.weights for solution in found if solution.status in USABLE]
