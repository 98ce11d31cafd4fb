"""CVaR, EVaR and the expectile: daily decisions and cold solves, beside Clarabel and UBSR.

Needs BACKTEST_TEST_DATA, and about 1 GB of memory.
"""

import sys
from functools import partial

import numpy as np

import backtest
import solvers
from benchmarks.common import WINDOW, ff48, in_turn, peak_bytes, seconds, stocks, verdict
from benchmarks.decisions import AGREEMENT
from data_loaders.sources.synthetic import gaussian_returns
from solvers.methods import conic
from solvers.problem.definition import build_problem
from solvers.risk.measure import Measure

MEASURES = [solvers.CVaR(), solvers.EVaR(), solvers.Expectile()]
PAPER_RISKS = [
    solvers.Shortfall(solvers.Exponential(1)),
    solvers.Shortfall(solvers.Polynomial(2), 0.1),
]


def certified(returns: np.ndarray, measure: Measure) -> solvers.Solution:
    solution = solvers.minimize_risk(returns, measure)
    if solution.status != "optimal":
        sys.exit(f"{measure} ended as {solution.status}")
    return solution


def clarabel(returns: np.ndarray, measure: Measure) -> tuple[float, float]:
    """Its own time at its default accuracy, without CVXPY's; and its risk less ours, or NaN."""
    model = conic.portfolio_model(build_problem(returns, measure, 0.0, None))
    weights = conic.run(model, "clarabel", {})
    if weights is None:
        return np.nan, np.nan
    apart = measure.value(returns @ weights) - certified(returns, measure).risk
    return model.program.solver_stats.solve_time, apart


def agrees(apart: np.ndarray) -> bool:
    most = np.abs(apart).max()
    return verdict(f"risks within {most:.0e} on the {apart.size} that it solved", most <= AGREEMENT)


def daily(measure: Measure) -> list[bool]:
    """Our time is the whole of `backtest.run`: the forecast, the accounts and the diagnostics."""
    returns = ff48()
    run = partial(backtest.run, returns, f"min-risk:risk={measure.name}", window=WINDOW)
    ours = seconds(run, 3) / (len(returns) - WINDOW)
    starts = np.linspace(0, len(returns) - WINDOW, 20).astype(int)
    found = np.array([clarabel(returns.to_numpy()[at : at + WINDOW], measure) for at in starts])
    times, apart = found[~np.isnan(found[:, 0])].T
    ratio = times.mean() / ours
    print(f"{measure} on FF48: {1e3 * ours:.3f} ms a decision")
    speed = f"Clarabel {1e3 * times.mean():.1f} ms, {ratio:.0f} times as long (target 20)"
    return [verdict(speed, ratio >= 20), agrees(apart)]


def cold() -> list[bool]:
    """The scenarios are days drawn at random, with noise so that no two are the same."""
    rng, days = np.random.default_rng(0), stocks().to_numpy()[:, :200]
    returns = rng.choice(days, 10_000) + rng.normal(0, 0.002, (10_000, 200))
    ours = seconds(partial(certified, returns, solvers.CVaR()), 5)
    theirs, apart = clarabel(returns, solvers.CVaR())
    print(f"Least CVaR on 10,000 scenarios of 200 stocks, cold: {1e3 * ours:.1f} ms")
    speed = f"Clarabel {theirs:.1f} s, {theirs / ours:.0f} times as long (target 100)"
    return [verdict(speed, theirs >= 100 * ours), agrees(np.array([apart]))]


def large() -> list[bool]:
    returns = gaussian_returns(100_000, 500)
    jobs = [partial(certified, returns, measure) for measure in PAPER_RISKS + MEASURES]
    times = in_turn(*jobs, rounds=3)
    ubsr, met = np.mean(times[:2]), []
    print(f"100,000 by 500: UBSR {times[0]:.2f} s (exponential) and {times[1]:.2f} s (polynomial)")
    for measure, job, ours in zip(MEASURES, jobs[2:], times[2:], strict=True):
        ratio, memory = ours / ubsr, peak_bytes(job) / returns.nbytes
        speed = f"{measure} {ours:.2f} s, {ratio:.1f} times their mean (at most 10)"
        met.append(verdict(speed, ratio <= 10))
        met.append(verdict(f"extra memory {memory:.2f} of R (under 0.5)", memory < 0.5))
    return met


def main() -> int:
    met = [each for measure in MEASURES for each in daily(measure)] + cold() + large()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
