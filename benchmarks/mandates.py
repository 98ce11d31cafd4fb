"""Optimisers under mandates, walking forward, beside Clarabel on the same problems.

Usage: python -m benchmarks.mandates
"""

import sys

import cvxpy as cp
import numpy as np

import backtest
from benchmarks.common import WINDOW, ff48, stocks
from benchmarks.decisions import beside_clarabel, shortfall_risk
from strategies import Window

SECTORS = 11  # the data have none, so the stocks are dealt out in turn
BOOK = {"min_weight": -0.05, "max_weight": 0.05, "max_gross": 1.6, "max_turnover": 0.1}
SECTOR_RANGE = {"min": 0.05, "max": 0.12}
BETA, ALPHA, LARGEST, SHRINKAGE = 50, 0.3, 0.02, 0.1


def long_short(window: Window, weights: cp.Variable) -> cp.Problem:
    returns, means = window.values, window.values.mean(axis=0)
    sectors = (np.arange(weights.size) % SECTORS == np.arange(SECTORS)[:, None]) @ weights
    limits = [
        cp.sum(weights) == 1,
        weights >= BOOK["min_weight"],
        weights <= BOOK["max_weight"],
        cp.norm1(weights) <= BOOK["max_gross"],
        cp.norm1(weights - window.held) <= BOOK["max_turnover"],
        sectors >= SECTOR_RANGE["min"],
        sectors <= SECTOR_RANGE["max"],
        means @ weights >= means.mean(),
    ]
    objective = (1 - ALPHA) * shortfall_risk(returns @ weights, BETA) - ALPHA * means @ weights
    return cp.Problem(cp.Minimize(objective), limits)


def capped(window: Window, weights: cp.Variable) -> cp.Problem:
    returns = window.values
    cap = np.log(np.exp(-10 * returns.mean(axis=1)).mean()) / 10
    limits = [weights >= 0, cp.sum(weights) == 1, shortfall_risk(returns @ weights, 10) <= cap]
    return cp.Problem(cp.Minimize(-returns.mean(axis=0) @ weights), limits)


def least_variance(window: Window, weights: cp.Variable) -> cp.Problem:
    """The variance is times 100, which makes it about as large as a return."""
    sample = np.cov(window.values.T, ddof=0)
    shrunk = (1 - SHRINKAGE) * sample + SHRINKAGE * sample.diagonal().mean() * np.eye(len(sample))
    limits = [weights >= 0, weights <= LARGEST, cp.sum(weights) == 1]
    return cp.Problem(cp.Minimize(cp.quad_form(weights, cp.psd_wrap(100 * shrunk))), limits)


def main() -> int:
    returns = stocks().tail(WINDOW + 500)
    sectors = {name: f"sector {at % SECTORS}" for at, name in enumerate(returns.columns)}
    book = backtest.strategy("ubsr", beta=BETA, sectors=sectors, groups={"*": SECTOR_RANGE}, **BOOK)
    variance = backtest.strategy("min-variance", max_weight=LARGEST, shrinkage=SHRINKAGE)
    cap = backtest.strategy("ubsr-cap")
    met = [
        beside_clarabel("130/30 on 431 stocks", 30, returns, book, long_short, samples=12),
        beside_clarabel("ubsr-cap on FF48", 100, ff48(), cap, capped, samples=100),
        beside_clarabel("bounded min-variance", 20, returns, variance, least_variance, samples=20),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
