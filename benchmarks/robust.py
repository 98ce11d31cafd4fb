"""`ubsr-robust` walking forward, its forecast included, beside Clarabel on the same problems.

Usage: python -m benchmarks.robust
"""

import sys

import cvxpy as cp
import numpy as np

import backtest
from benchmarks.common import WINDOW, ff48, stocks, timed, verdict
from benchmarks.decisions import beside_clarabel, clarabel, decisions, shortfall_risk
from strategies import Window
from strategies.builtin.ubsr import RobustDefaults as Defaults
from strategies.optimise.forecast import Forecast, Means
from strategies.optimise.keys import ReturnKeys
from strategies.optimise.objective import RADIUS_TIMES_ROWS

SCENARIOS, FACTORS = 20_000, 10


def robust_problem(returns: np.ndarray, held: np.ndarray, weights: cp.Variable) -> cp.Problem:
    risk, mean = shortfall_risk(returns @ weights, Defaults.beta), returns.mean(axis=0) @ weights
    objective = (1 - ReturnKeys.alpha) * risk - ReturnKeys.alpha * mean
    objective += RADIUS_TIMES_ROWS / WINDOW * cp.norm2(cp.multiply(returns.std(axis=0), weights))
    objective += Defaults.trade_penalty_bps / 1e4 * cp.norm1(weights - held)
    return cp.Problem(cp.Minimize(objective), [weights >= 0, cp.sum(weights) == 1])


def on_the_forecast(window: Window, weights: cp.Variable) -> cp.Problem:
    means = Means(mean_shrinkage=Defaults.mean_shrinkage)
    forecast = Forecast(volatility_half_life=Defaults.volatility_half_life, means=means)
    found = forecast.from_rows(window, with_cash=False)
    return robust_problem(found.R - found.R.mean(axis=0) + found.means, window.held, weights)


def simulate(window: Window) -> np.ndarray:
    """Fat-tailed draws of the leading principal components, beside resampled residuals."""
    centred = window.values - window.values.mean(axis=0)
    scores, sizes, directions = np.linalg.svd(centred, full_matrices=False)
    loadings = sizes[:FACTORS, None] * directions[:FACTORS]
    residuals = centred - scores[:, :FACTORS] @ loadings + window.values.mean()
    draws = window.rng.standard_t(5, (SCENARIOS, FACTORS)) * (0.6 / len(centred)) ** 0.5
    scenarios = residuals[window.rng.integers(len(centred), size=SCENARIOS)]
    scenarios += draws @ loadings
    return scenarios


def many_scenarios() -> bool:
    """The first of the data's ten years is a window, so our time is scaled up to 120 months."""
    returns, robust = stocks(), backtest.strategy("ubsr-robust", scenarios=simulate)
    window, weights = decisions(returns.head(WINDOW + 30), robust, rebalance="monthly")[-1]
    options = {"window": WINDOW, "rebalance": "monthly"}
    result, ours = timed(lambda: backtest.run(returns, {"ours": robust}, **options))
    solves = result.diagnostics["ours"]["seconds"]
    print(
        f"{SCENARIOS:,} scenarios of {returns.shape[1]} stocks: {len(solves)} monthly decisions in "
        f"{ours:.1f} s, of which {solves.sum():.1f} s in the solver"
    )
    ours *= 120 / len(solves)
    window = Window(window.returns, holdings=window.holdings)  # whose draws begin afresh
    theirs, apart = clarabel(
        lambda window, x: robust_problem(simulate(window), window.held, x),
        *(window, weights),
        time_limit=1.1 * ours,
    )
    ending = "and had not finished" if np.isnan(apart) else f"to an objective {apart:.0e} from ours"
    text = f"120 take {ours:.0f} s. Clarabel took {theirs:.0f} s on one, {ending}"
    return verdict(text, theirs > ours)


def main() -> int:
    robust = backtest.strategy("ubsr-robust")
    met = beside_clarabel("daily on FF48", 75, ff48(), robust, on_the_forecast, samples=100)
    return 0 if met & many_scenarios() else 1


if __name__ == "__main__":
    sys.exit(main())
