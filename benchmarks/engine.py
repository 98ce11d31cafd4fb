"""The engine beside its peers, and how it grows with the rows.

Needs skfolio (`make peers`) and BACKTEST_TEST_DATA. Exits 1 if a target is missed.
"""

import itertools
import logging
import sys
import time
from functools import partial

import numpy as np
import pandas as pd

import backtest
import data_loaders
import solvers
from benchmarks.common import (
    WINDOW,
    WindowModel,
    ff48,
    in_turn,
    peak_bytes,
    require_peer,
    seconds,
    stocks,
    verdict,
)

SAMPLED_WINDOWS = 15
LINEAR = 12  # the most that ten times the rows may cost


def against_skfolio(returns: pd.DataFrame) -> list[bool]:
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import EqualWeighted

    ours = partial(backtest.run, returns, "equal-weight", window=WINDOW)
    splits = WalkForward(train_size=WINDOW, test_size=1)
    theirs = partial(cross_val_predict, EqualWeighted(), returns, cv=splits)
    apart = np.abs(ours().returns["equal-weight"].to_numpy() - theirs().returns).max()
    our_time, their_time = seconds(ours, 15), seconds(theirs, 3)
    ratio = their_time / our_time
    print(f"Equal weight on FF48: {1e3 * our_time:.1f} ms; skfolio {their_time:.2f} s")
    return [
        verdict(f"{ratio:.0f} times faster (target 100)", ratio >= 100),
        verdict(f"returns differ by {apart:.0e} (at most 1e-12)", apart <= 1e-12),
    ]


class Idle:
    """Does all that an optimiser does with a window, but solve."""

    last = None

    def weights(self, window: backtest.Window) -> np.ndarray:
        if self.last is None:
            self.last = np.eye(window.values.shape[1])[0]
        window.report(status="optimal", gap=0.0, iterations=len(window.values), risk=0.0)
        return self.last


def overhead(returns: pd.DataFrame) -> None:
    run = partial(backtest.run, returns, Idle(), window=WINDOW)
    each = seconds(run, 15) / (len(returns) - WINDOW)
    print(f"The engine around a strategy that reports diagnostics: {1e6 * each:.1f} us a row")


def against_clarabel(returns: pd.DataFrame) -> list[bool]:
    ours = partial(backtest.run, returns, "ubsr", window=WINDOW)
    result = ours()
    weights, gap = result.weights["ubsr"].to_numpy(), result.diagnostics["ubsr"]["gap"].max()
    our_time = seconds(ours, 3)

    loss, alpha, values = solvers.Exponential(beta=10), 0.3, returns.to_numpy()
    model = WindowModel(WINDOW, returns.shape[1], loss, 1.0, alpha)
    model.solve(values[:WINDOW], solver="clarabel")  # CVXPY compiles the model once
    times, excess = [], []
    for start in np.linspace(0, len(weights) - 1, SAMPLED_WINDOWS).astype(int):
        window = values[start : start + WINDOW]
        began = time.perf_counter()
        peer = model.solve(window, solver="clarabel").clip(0)
        times.append(time.perf_counter() - began)
        mine, theirs = (
            (1 - alpha) * solvers.shortfall_risk(gains, loss, 1.0) - alpha * gains.mean()
            for gains in (window @ weights[start], window @ peer / peer.sum())
        )
        excess.append(mine - theirs)

    their_time = np.mean(times) * len(weights)
    ratio = their_time / our_time
    print(
        f"Daily UBSR on {returns.shape[1]} stocks, {len(weights):,} windows: {our_time:.2f} s; "
        f"Clarabel {their_time:.0f} s, from {1e3 * np.mean(times):.0f} ms on {len(times)} of them"
    )
    return [
        verdict(f"{ratio:.0f} times faster (target 300)", ratio >= 300),
        verdict(f"largest gap {gap:.1e} (at most 1e-9)", gap <= 1e-9),
        verdict(f"objective less Clarabel's {max(excess):.0e} (at most 1e-9)", max(excess) <= 1e-9),
    ]


def with_blanks(returns: pd.DataFrame) -> list[bool]:
    """Equal weight on complete data, and with a tenth of the cells blank: in prices, where they are
    holidays that block orders, and in returns, where they are missing."""
    blank = np.random.default_rng(0).random(returns.shape) < 0.1
    prices = (1 + returns).cumprod()
    pairs = {
        "prices": [data_loaders.load(each, kind="prices") for each in (prices, prices.mask(blank))],
        "returns": [returns, returns.mask(blank)],
    }
    met = []
    # At a max_missing of 10%, assets drop out and come back on every row: the slowest case.
    for (kind, pair), most in itertools.product(pairs.items(), (0.1, 0.2)):
        runs = (partial(backtest.run, data, "equal-weight", max_missing=most) for data in pair)
        whole, holed = in_turn(*runs, rounds=15)
        print(
            f"Equal weight on the {kind} of {returns.shape[1]} stocks: {1e3 * whole:.0f} ms, and "
            f"{1e3 * holed:.0f} ms with 10% of the cells blank and max_missing={most}"
        )
        met.append(verdict(f"{holed / whole:.1f} times as long (at most 3)", holed <= 3 * whole))
    return met


def growth(name: str, spec: str, missing: float) -> list[bool]:
    """Time and memory for 2,000 and for 20,000 decisions on 48 simulated assets."""
    rng = np.random.default_rng(0)
    values = 0.0004 + 0.01 * rng.standard_normal((WINDOW + 20_000, 48))
    values[rng.random(values.shape) < missing] = np.nan
    returns = pd.DataFrame(values, pd.bdate_range("1940-01-01", periods=len(values)))
    returns = returns.rename(columns=str)
    short, long = (
        partial(backtest.run, returns.head(WINDOW + rows), spec, window=WINDOW, cost_bps=10)
        for rows in (2_000, 20_000)
    )
    times = in_turn(short, long, rounds=5, least=0.3)
    peaks = peak_bytes(short), peak_bytes(long)
    print(
        f"{name}, 2,000 and 20,000 rows: {times[0]:.3f} and {times[1]:.3f} s, "
        f"{peaks[0] / 1e6:.1f} and {peaks[1] / 1e6:.1f} MB"
    )
    return [
        verdict(f"{big / small:.1f} times the {what} (at most {LINEAR})", big / small <= LINEAR)
        for what, (small, big) in (("time", times), ("memory", peaks))
    ]


def main() -> int:
    require_peer("skfolio")
    logging.disable(logging.WARNING)  # every run would repeat its warnings on the blanks
    met = against_skfolio(ff48())
    overhead(ff48())
    met += with_blanks(stocks())
    met += against_clarabel(stocks())
    met += growth("Equal weight", "equal-weight", 0)
    met += growth("Equal weight with 2% of returns missing", "equal-weight", 0.02)
    met += growth("UBSR", "ubsr", 0)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
