"""The analysis of momentum in the 431 stocks, beside alphalens-reloaded.

Needs alphalens (`make peers`) and BACKTEST_TEST_DATA. Exits 1 if a target is missed.
"""

import contextlib
import io
import logging
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import backtest
from benchmarks.common import in_turn, require_peer, stocks, verdict

HORIZONS = (1, 5, 21)
NOISE_SIGNALS = 200


def ours(returns: pd.DataFrame, momentum: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    analysis = backtest.analyze_signal(returns, momentum, HORIZONS)
    return analysis.ic, analysis.quantile_returns


def theirs(prices: pd.DataFrame, factor: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    from alphalens import performance, utils

    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        data = utils.get_clean_factor_and_forward_returns(
            factor, prices, periods=HORIZONS, filter_zscore=None
        )
        by_quantile, _ = performance.mean_return_by_quantile(data, demeaned=False)
        return performance.factor_information_coefficient(data).dropna(), by_quantile


def against_alphalens(returns: pd.DataFrame) -> list[bool]:
    prices = (1 + returns).cumprod()
    momentum = (prices.shift(21) / prices.shift(252) - 1).dropna()
    jobs = partial(ours, returns, momentum), partial(theirs, prices, momentum.stack())
    (ic, _), (their_ic, their_quantiles) = (job() for job in jobs)
    ic_apart = np.abs(ic.loc[their_ic.index].to_numpy() - their_ic.to_numpy()).max()
    # alphalens drops a date that lacks any horizon, so its quantiles leave out the last month.
    ends = [returns.index[horizon - max(HORIZONS) - 1] for horizon in HORIZONS]
    quantiles = [
        backtest.analyze_signal(returns, momentum, [horizon], end=end).quantile_returns
        for horizon, end in zip(HORIZONS, ends, strict=True)
    ]
    quantiles_apart = np.abs(np.hstack(quantiles) - their_quantiles.to_numpy()).max()
    our_time, their_time = in_turn(*jobs, rounds=3, least=1.0)
    ratio = their_time / our_time
    print(f"Momentum on {len(their_ic):,} dates: {our_time:.2f} s; alphalens {their_time:.1f} s")
    return [
        verdict(f"{ratio:.0f} times faster (target 20)", ratio >= 20),
        # Returns from prices differ in their last bits, which can break a tie.
        verdict(f"correlations differ by {ic_apart:.0e} (at most 1e-3)", ic_apart <= 1e-3),
        verdict(f"quantiles differ by {quantiles_apart:.0e} (1e-12)", quantiles_apart <= 1e-12),
    ]


def false_alarms(returns: pd.DataFrame) -> list[bool]:
    """Scores that are slow noise, with a half-life of 69 days, beside real returns."""
    p_values = []
    for seed in range(NOISE_SIGNALS):
        shocks = np.random.default_rng(seed).standard_normal(returns.shape)
        noise = pd.DataFrame(shocks, returns.index, returns.columns).ewm(alpha=0.01).mean()
        p_values.append(backtest.analyze_signal(returns, noise, HORIZONS).p_value)
    share = np.mean(np.less(p_values, 0.05))
    print(f"{NOISE_SIGNALS} signals of slow noise on {returns.shape[1]} stocks")
    return [verdict(f"{share:.1%} are called significant (2% to 9%)", 0.02 <= share <= 0.09)]


def main() -> int:
    require_peer("alphalens")
    logging.disable(logging.WARNING)
    returns = stocks()
    return 0 if all([*against_alphalens(returns), *false_alarms(returns.iloc[:, :100])]) else 1


if __name__ == "__main__":
    sys.exit(main())
