"""The engine beside its peers, and how it grows with the rows.

Needs skfolio (`make peers`) and BACKTEST_TEST_DATA. Exits 1 if a target is missed.
"""

import importlib.util
import os
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import backtest
import solvers

WINDOW = 250
SAMPLED_WINDOWS = 15
LINEAR = 12  # the most that ten times the rows may cost


def read(name: str, not_an_asset: str) -> pd.DataFrame:
    folder = os.environ.get("BACKTEST_TEST_DATA")
    if not folder:
        sys.exit(f"Set BACKTEST_TEST_DATA to the folder that has {name}.")
    table = pd.read_csv(Path(folder) / name, index_col=0).drop(columns=not_an_asset)
    return table.set_axis(pd.to_datetime(table.index.astype(str)))


def seconds(job: Callable[[], object], repeats: int) -> float:
    """The median CPU time, after a call that pays for imports and compilation."""
    job()
    times = []
    for _ in range(repeats):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return float(np.median(times))


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def verdict(text: str, met: bool) -> bool:
    print(f"  {text}: {'met' if met else 'MISSED'}")
    return met


def against_skfolio(ff48: pd.DataFrame) -> list[bool]:
    from skfolio.model_selection import WalkForward, cross_val_predict
    from skfolio.optimization import EqualWeighted

    ours = partial(backtest.run, ff48, "equal-weight", window=WINDOW)
    splits = WalkForward(train_size=WINDOW, test_size=1)
    theirs = partial(cross_val_predict, EqualWeighted(), ff48, cv=splits)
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


def overhead(ff48: pd.DataFrame) -> None:
    each = seconds(partial(backtest.run, ff48, Idle(), window=WINDOW), 15) / (len(ff48) - WINDOW)
    print(f"The engine around a strategy that reports diagnostics: {1e6 * each:.1f} us a row")


def against_clarabel(stocks: pd.DataFrame) -> list[bool]:
    from solvers.conic_model import WindowModel

    ours = partial(backtest.run, stocks, "ubsr", window=WINDOW)
    result = ours()
    weights, gap = result.weights["ubsr"].to_numpy(), result.diagnostics["ubsr"]["gap"].max()
    our_time = seconds(ours, 3)

    loss, alpha, values = solvers.Exponential(beta=10), 0.3, stocks.to_numpy()
    model = WindowModel(WINDOW, stocks.shape[1], loss, 1.0, alpha)
    model.solve(values[:WINDOW], solver="clarabel")  # CVXPY compiles the model once
    times, excess = [], []
    for start in np.linspace(0, len(weights) - 1, SAMPLED_WINDOWS).astype(int):
        window = values[start : start + WINDOW]
        began = time.process_time()
        peer = model.solve(window, solver="clarabel").clip(0)
        times.append(time.process_time() - began)
        mine, theirs = (
            (1 - alpha) * solvers.shortfall_risk(gains, loss, 1.0) - alpha * gains.mean()
            for gains in (window @ weights[start], window @ peer / peer.sum())
        )
        excess.append(mine - theirs)

    their_time = np.mean(times) * len(weights)
    ratio = their_time / our_time
    print(
        f"Daily UBSR on {stocks.shape[1]} stocks, {len(weights):,} windows: {our_time:.2f} s; "
        f"Clarabel {their_time:.0f} s, from {1e3 * np.mean(times):.0f} ms on {len(times)} of them"
    )
    return [
        verdict(f"{ratio:.0f} times faster (target 300)", ratio >= 300),
        verdict(f"largest gap {gap:.1e} (at most 1e-9)", gap <= 1e-9),
        verdict(f"objective less Clarabel's {max(excess):.0e} (at most 1e-9)", max(excess) <= 1e-9),
    ]


def growth(name: str, spec: str, missing: float) -> list[bool]:
    """Time and memory for 2,000 and for 20,000 decisions on 48 simulated assets."""
    rng = np.random.default_rng(0)
    values = 0.0004 + 0.01 * rng.standard_normal((WINDOW + 20_000, 48))
    values[rng.random(values.shape) < missing] = np.nan
    returns = pd.DataFrame(values, pd.bdate_range("1940-01-01", periods=len(values)))
    short, long = (
        partial(backtest.run, returns.head(WINDOW + rows), spec, window=WINDOW, cost_bps=10)
        for rows in (2_000, 20_000)
    )
    times = seconds(short, 7), seconds(long, 3)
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
    if importlib.util.find_spec("skfolio") is None:
        sys.exit("skfolio is not installed here. `make peers` makes an environment that has it.")
    ff48 = read("ff48_percent_with_rf.csv", "RF") / 100
    met = against_skfolio(ff48)
    overhead(ff48)
    met += against_clarabel(read("sp500_returns_2007_2016.csv.gz", "USDOLLAR"))
    met += growth("Equal weight", "equal-weight", 0)
    met += growth("Equal weight with 2% of returns missing", "equal-weight", 0.02)
    met += growth("UBSR", "ubsr", 0)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
