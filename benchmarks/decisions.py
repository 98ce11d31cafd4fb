"""A backtest's decisions, timed beside Clarabel on a sample of the very same problems."""

import warnings
from collections.abc import Callable
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd

import backtest
from benchmarks.common import WINDOW, seconds, verdict
from strategies import Window

Model = Callable[[Window, cp.Variable], cp.Problem]
"""A window's problem in CVXPY, on the given weights. It minimises a return for one row."""

AGREEMENT = 1e-6  # of the objectives: Clarabel runs at its default accuracy


def shortfall_risk(returns: cp.Expression, beta: float) -> cp.Expression:
    return (cp.log_sum_exp(-beta * returns) - np.log(returns.size)) / beta


def decisions(returns: pd.DataFrame, strategy, **options) -> list[tuple[Window, np.ndarray]]:
    """Each window of a run, and the strategy's answer."""
    found = []

    def recorded(window: Window) -> np.ndarray:
        found.append((window, strategy(window)))
        return found[-1][1]

    backtest.run(returns, recorded, window=WINDOW, **options)
    return found


def clarabel(model: Model, window: Window, ours: np.ndarray, **settings) -> tuple[float, float]:
    """Clarabel's own time, without CVXPY's; and its objective less ours, or NaN if it gave up."""
    weights = cp.Variable(len(ours))
    problem = model(window, weights)
    with warnings.catch_warnings(action="ignore"):
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
        answer = chain.solve_via_data(problem, data, solver_opts=settings)
        if str(answer.status) != "Solved":
            return answer.solve_time, np.nan
        problem.unpack_results(answer, chain, inverse)
    theirs, weights.value = problem.value, np.array(ours)
    if max(np.max(limit.violation()) for limit in problem.constraints) > 1e-8:
        return answer.solve_time, np.inf
    return answer.solve_time, theirs - problem.objective.value


def beside_clarabel(
    name: str, target: float, returns: pd.DataFrame, strategy, model: Model, samples: int, **options
) -> bool:
    """Our time is the whole of `backtest.run`: the forecast, the accounts and the diagnostics."""
    run = partial(backtest.run, returns, {name: strategy}, window=WINDOW, **options)
    total, made = seconds(run, 5), decisions(returns, strategy, **options)
    chosen = np.linspace(1, len(made) - 1, samples).astype(int)
    times, apart = np.transpose([clarabel(model, *made[at]) for at in chosen])
    solved = ~np.isnan(apart)
    ours, theirs, apart = total / len(made), times[solved].mean(), np.abs(apart[solved]).max()
    print(f"{name}: {len(made):,} decisions, {1e3 * ours:.3f} ms each")
    speed = f"Clarabel {1e3 * theirs:.1f} ms, {theirs / ours:.0f} times as long (target {target})"
    agreement = f"objectives within {apart:.0e} on the {solved.sum()} of {samples} that it solved"
    return verdict(speed, theirs >= target * ours) & verdict(agreement, apart <= AGREEMENT)
