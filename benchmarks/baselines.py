"""The usual allocators on FF48, beside skfolio's walk-forward.

Needs skfolio (`make peers`) and BACKTEST_TEST_DATA. `--days N` times only the last N days.
"""

import argparse
import sys

import numpy as np
import pandas as pd

import backtest
from benchmarks.common import WINDOW, ff48, require_peer, timed, verdict
from strategies import Fitted

DAYS = 250
SHARPE_TOLERANCE = 2e-4
ADAPTER_DAYS, ADAPTER_TOLERANCE = 50, 1e-12
# Our spec, and how many times as fast as skfolio it should be.
CASES = {
    "min-variance:shrinkage=0": 1,
    "min-cvar": 1,
    "max-sharpe": 1,
    "risk-parity": 20,
    "hrp": 20,
}


def ours(returns: pd.DataFrame, spec: str | Fitted) -> np.ndarray:
    return backtest.run(returns, {"ours": spec}, window=WINDOW).returns["ours"].to_numpy()


def estimator(spec: str):
    from skfolio import RiskMeasure, cluster, optimization, seriation

    single = cluster.HierarchicalClustering(linkage_method=cluster.LinkageMethod.SINGLE)
    leaves = seriation.HierarchicalSeriation(
        hierarchical_clustering_estimator=single, optimal_ordering=False
    )
    return {
        "min-variance:shrinkage=0": optimization.MeanRisk(),
        "min-cvar": optimization.MeanRisk(risk_measure=RiskMeasure.CVAR),
        "max-sharpe": optimization.MeanRisk(optimization.ObjectiveFunction.MAXIMIZE_RATIO),
        "risk-parity": optimization.RiskBudgeting(),
        "hrp": optimization.HierarchicalRiskParity(seriation_estimator=leaves),
    }[spec]


def hrp_by_variance(window) -> pd.Series:
    """skfolio's HRP depends on the order of the columns. In this order it is ours."""
    frame = window.returns[window.returns.var().sort_values().index]
    return pd.Series(estimator("hrp").fit(frame).weights_, frame.columns)


def theirs(returns: pd.DataFrame, spec: str) -> np.ndarray:
    from skfolio.model_selection import WalkForward, cross_val_predict

    splits = WalkForward(train_size=WINDOW, test_size=1)
    return np.asarray(cross_val_predict(estimator(spec), returns, cv=splits).returns)


def measured(side, returns: pd.DataFrame, setting: str) -> tuple[float, float]:
    """The Sharpe ratio and the seconds, after a short run that pays for the imports."""
    side(returns.head(WINDOW + 3), setting)
    daily, seconds = timed(lambda: side(returns, setting))
    return daily.mean() / daily.std(ddof=1), seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=DAYS)
    days = parser.parse_args().days
    require_peer("skfolio")
    returns = ff48().tail(WINDOW + days)
    print(f"FF48, window {WINDOW}, {len(returns) - WINDOW} daily decisions")
    met = True
    recent = returns.tail(WINDOW + ADAPTER_DAYS)
    for spec, target in CASES.items():
        our_sharpe, our_seconds = measured(ours, returns, spec)
        their_sharpe, their_seconds = measured(theirs, returns, spec)
        print(f"{spec}: Sharpe {our_sharpe:.6f}, skfolio {their_sharpe:.6f}")
        if spec == "hrp":
            gap = np.abs(ours(recent, spec) - ours(recent, hrp_by_variance)).max()
            text = f"with skfolio's columns in order of variance, returns off by {gap:.1e}"
            met &= verdict(f"{text} (at most {ADAPTER_TOLERANCE:.0e})", gap <= ADAPTER_TOLERANCE)
        else:
            gap = abs(our_sharpe - their_sharpe)
            met &= verdict(
                f"off by {gap:.1e} (at most {SHARPE_TOLERANCE:.0e})", gap <= SHARPE_TOLERANCE
            )
        ratio = their_seconds / our_seconds
        text = f"{our_seconds:.2f} s, skfolio {their_seconds:.1f} s: {ratio:.0f} times as fast"
        met &= verdict(f"{text} (at least {target})", ratio >= target)
    print(f"skfolio's estimator through Fitted, {len(recent) - WINDOW} days")
    gap = np.abs(ours(recent, Fitted(estimator("min-cvar"))) - theirs(recent, "min-cvar")).max()
    met &= verdict(
        f"returns off by {gap:.1e} (at most {ADAPTER_TOLERANCE:.0e})", gap <= ADAPTER_TOLERANCE
    )
    print("All targets met." if met else "A target was missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
