"""Minimum variance and minimum 95% CVaR on FF48, beside skfolio's walk-forward.

Needs skfolio (`make peers`) and BACKTEST_TEST_DATA. `--days N` times only the last N days.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import backtest
from benchmarks.common import WINDOW, ff48, require_peer, timed
from strategies import Fitted

ALL_DAYS = 1000
SHARPE_TOLERANCE = 2e-4
ADAPTER_DAYS, ADAPTER_TOLERANCE = 50, 1e-12
# Our spec, skfolio's risk measure, and skfolio's daily Sharpe ratio over all the days.
CASES = [("min-variance:shrinkage=0", "VARIANCE", 0.04479), ("min-cvar", "CVAR", 0.05282)]


def ours(returns: pd.DataFrame, spec: str | Fitted) -> np.ndarray:
    return backtest.run(returns, {"ours": spec}, window=WINDOW).returns["ours"].to_numpy()


def estimator(measure: str):
    from skfolio import RiskMeasure
    from skfolio.optimization import MeanRisk

    return MeanRisk(risk_measure=RiskMeasure[measure])


def theirs(returns: pd.DataFrame, measure: str) -> np.ndarray:
    from skfolio.model_selection import WalkForward, cross_val_predict

    splits = WalkForward(train_size=WINDOW, test_size=1)
    return np.asarray(cross_val_predict(estimator(measure), returns, cv=splits).returns)


def measured(side, returns: pd.DataFrame, setting: str) -> tuple[float, float]:
    """The Sharpe ratio and the seconds, after a short run that pays for the imports."""
    side(returns.head(WINDOW + 3), setting)
    daily, seconds = timed(lambda: side(returns, setting))
    return daily.mean() / daily.std(ddof=1), seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=ALL_DAYS)
    days = parser.parse_args().days
    require_peer("skfolio")
    returns = ff48().tail(WINDOW + days)
    print(f"FF48, window {WINDOW}, {len(returns) - WINDOW} daily decisions")
    met = True
    for spec, measure, reference in CASES:
        our_sharpe, our_seconds = measured(ours, returns, spec)
        their_sharpe, their_seconds = measured(theirs, returns, measure)
        wanted = [their_sharpe, reference] if days >= ALL_DAYS else [their_sharpe]
        gap = max(abs(our_sharpe - sharpe) for sharpe in wanted)
        met &= gap <= SHARPE_TOLERANCE and our_seconds < their_seconds
        print(
            f"{spec}\n"
            f"  Sharpe {our_sharpe:.6f}, skfolio {their_sharpe:.6f}: "
            f"off by {gap:.1e} (target: at most {SHARPE_TOLERANCE:.0e})\n"
            f"  {our_seconds:.2f} s, skfolio {their_seconds:.1f} s: "
            f"{their_seconds / our_seconds:.0f} times as fast (target: above 1)"
        )
    recent = returns.tail(WINDOW + ADAPTER_DAYS)
    gap = np.abs(ours(recent, Fitted(estimator("CVAR"))) - theirs(recent, "CVAR")).max()
    met &= gap <= ADAPTER_TOLERANCE
    print(
        f"skfolio's estimator through Fitted, {len(recent) - WINDOW} days\n"
        f"  returns off by {gap:.1e} (target: at most {ADAPTER_TOLERANCE:.0e})"
    )
    print("All targets met." if met else "A target was missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
