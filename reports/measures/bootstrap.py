"""Circular block bootstrap intervals for Sharpe ratios and shortfall risks."""

import math

import numpy as np

DRAWS = 2000
SEED = 0
NORMAL_975 = 1.959964
FEWEST_ROWS = 20
UNKNOWN = (math.nan, math.nan, math.nan)
Estimate = tuple[float, float, float]  # the value, and the ends of its 95% interval


def block_length(rows: int) -> int:
    """The rows in a block: the cube root of the record's length."""
    return max(1, round(rows ** (1 / 3)))


def sharpe_interval(excess: np.ndarray) -> Estimate:
    """The per-period Sharpe ratio of excess returns, with its interval."""
    known = excess[~np.isnan(excess)]
    return _estimate(_sharpe_draws(known), len(known))


def sharpe_difference_interval(excess: np.ndarray, benchmark_excess: np.ndarray) -> Estimate:
    """One Sharpe ratio less the other, on the rows that both have, resampled in pairs."""
    both = ~np.isnan(excess + benchmark_excess)
    draws = _sharpe_draws(excess[both]) - _sharpe_draws(benchmark_excess[both])
    return _estimate(draws, int(both.sum()))


def shortfall_difference_interval(returns: np.ndarray, others: np.ndarray, beta: float) -> Estimate:
    """One shortfall risk less the other, under the exponential loss, resampled in pairs."""
    if len(returns) < FEWEST_ROWS:
        return UNKNOWN
    return _estimate(_shortfall_draws(returns, beta) - _shortfall_draws(others, beta), len(returns))


def _shortfall_draws(returns: np.ndarray, beta: float) -> np.ndarray:
    """The risk of the rows as they are, then of each draw."""
    losses = np.exp(-beta * returns)
    sums = _resampled_sums(losses, _block_starts(len(losses)))
    return np.log(np.append(losses.sum(), sums) / len(losses)) / beta


def _sharpe_draws(excess: np.ndarray) -> np.ndarray:
    """The ratio of the rows as they are, then of each draw."""
    rows = len(excess)
    if rows < FEWEST_ROWS or np.ptp(excess) < 1e-14:
        return np.full(DRAWS + 1, np.nan)
    centred, starts = excess - excess.mean(), _block_starts(rows)
    total, squares = _resampled_sums(centred, starts), _resampled_sums(centred**2, starts)
    variance = (squares - total**2 / rows) / (rows - 1)
    variance[variance <= 1e-10 * excess.var()] = np.nan  # a draw of flat rows has no ratio
    draws = (excess.mean() + total / rows) / np.sqrt(variance)
    return np.append(excess.mean() / excess.std(ddof=1), draws)


def _block_starts(rows: int) -> np.ndarray:
    """The first row of each block of each draw. Series of one length draw the same rows."""
    return np.random.default_rng(SEED).integers(rows, size=(DRAWS, rows // block_length(rows) + 1))


def _resampled_sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each draw's sum, from the sums of its blocks; the last block is cut to fit."""
    rows = len(values)
    length = block_length(rows)
    running = np.cumsum(np.concatenate([[0.0], values, values[:length]]))
    whole, cut = (running[size : size + rows] - running[:rows] for size in (length, rows % length))
    return whole[starts[:, :-1]].sum(axis=1) + cut[starts[:, -1]]


def _estimate(draws: np.ndarray, rows: int) -> Estimate:
    if np.isnan(draws).mean() > 0.01:
        return UNKNOWN
    value = float(draws[0])
    low, high = value + _widening(rows) * (np.nanquantile(draws[1:], [0.025, 0.975]) - value)
    return value, float(low), float(high)


def _widening(rows: int) -> float:
    """The factor that widens an interval. Without it, 24 rows would cover 89% and not 95%.

    With b blocks, the draws have only (b - 1) / b of the true variance. That variance is also an
    estimate, so Student's quantile (from its series) replaces the normal one, at the degrees of
    freedom of overlapping blocks.
    """
    blocks = rows / block_length(rows)
    freedom, square = 1.5 * (blocks - 1), NORMAL_975**2
    student = 1 + (square + 1) / (4 * freedom) + (5 * square**2 + 16 * square + 3) / 96 / freedom**2
    return student * math.sqrt(blocks / (blocks - 1))
