"""The numbers behind one decision of an optimiser, for the report of `weights`."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd

import solvers
from solvers.baselines.linear import highest
from solvers.baselines.outcomes import mean_return, portfolio_returns, probabilities_of, shift_of
from solvers.problem.losses import compile_loss
from solvers.problem.risk import risk_and_weights
from strategies.builtin.giving_way import USABLE
from strategies.builtin.mandate import Mandate
from strategies.window import Window

FRONTIER_POINTS = 20
LARGEST_SHORT = 10.0  # times wealth: a baseline may have no bound, but a frontier must end


class RiskMeasure(NamedTuple):
    """A shortfall risk. The default is the paper's."""

    loss: solvers.Loss = solvers.Exponential(10.0)
    level: float = 1.0

    def __str__(self) -> str:
        name = "custom loss"
        if isinstance(self.loss, solvers.Exponential):
            name = f"exponential loss, beta {self.loss.beta:g}"
        elif isinstance(self.loss, solvers.Polynomial):
            name = f"polynomial loss, eta {self.loss.eta:g}"
        return f"{name}, level {self.level:g}"


class Explanation(NamedTuple):
    """Means and risks are for one row. A risk is less that of a return that is always 0."""

    measure: str  # the shortfall risk, in words
    relative: bool  # whether every return is less the benchmark's
    outlook: pd.DataFrame  # mean and risk, of the portfolios held and proposed
    frontier: pd.DataFrame  # the least risk for each mean, within the mandate
    marginal_risk: pd.Series  # of the proposed portfolio, by asset
    scenarios: pd.DataFrame  # weight, probability if they differ, and the returns held and proposed
    binding: dict[str, float]  # what the objective would gain from a unit more of room


def explained(
    window: Window,
    scenarios: solvers.Scenarios,
    dates: pd.DatetimeIndex | None,
    mandate: Mandate,
    portfolios: dict[str, np.ndarray],
    binding: dict[str, float],
    measure: RiskMeasure,
) -> Explanation:
    """`dates` label the scenarios, if they are the window's rows."""
    loss, riskless = compile_loss(*measure), solvers.shortfall_risk([0.0], *measure)
    returns = {name: portfolio_returns(scenarios, weights) for name, weights in portfolios.items()}
    shares = risk_and_weights(loss, returns["proposed"], scenarios.probabilities)[1]
    table = {"weight": shares}
    if scenarios.probabilities is not None:
        table["probability"] = scenarios.probabilities

    def point(weights: np.ndarray) -> tuple[float, float]:
        outcomes = portfolio_returns(scenarios, weights)
        risk = risk_and_weights(loss, outcomes, scenarios.probabilities)[0]
        return mean_return(scenarios, weights), risk - riskless

    frontier = _frontier(scenarios, mandate, window.held, measure)
    return Explanation(
        str(measure),
        scenarios.benchmark is not None,
        pd.DataFrame(map(point, portfolios.values()), list(portfolios), ["mean", "risk"]),
        pd.DataFrame(map(point, frontier), columns=["mean", "risk"]),
        pd.Series(-(shares @ scenarios.R + shift_of(scenarios)), window.assets),
        pd.DataFrame(table | returns, dates),
        {name: abs(price) for name, price in binding.items()},
    )


def _frontier(
    scenarios: solvers.Scenarios, mandate: Mandate, held: np.ndarray, measure: RiskMeasure
) -> list[np.ndarray]:
    """From the safest portfolio to that of the highest mean, with more points where it bends.

    Costs and the radius are left out, and so are the floor and the cap, which only cut it short.
    """
    arguments = mandate.arguments(held)
    arguments["min_weight"] = np.maximum(mandate.min_weight, -LARGEST_SHORT)
    means = probabilities_of(scenarios) @ scenarios.R + shift_of(scenarios)
    found = [solvers.minimize_ubsr(scenarios, *measure, 0.0, None, **arguments)]
    least = mean_return(scenarios, found[0].weights)
    most = mean_return(scenarios, highest(means, **arguments))
    shares = np.linspace(0, 1 - 1e-7, FRONTIER_POINTS)[1:] ** 2 if most > least + 1e-12 else ()
    for share in shares:
        with contextlib.suppress(solvers.InfeasibleError):  # under limits on holdings
            floor = least + share * (most - least)
            found.append(
                solvers.minimize_ubsr(
                    scenarios, *measure, 0.0, floor, warm_start=found[-1], **arguments
                )
            )
    return [solution.weights for solution in found if solution.status in USABLE]
