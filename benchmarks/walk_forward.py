"""The 1,000-window FF48 study through `backtest.run`, beside CVXPY with parameters and Clarabel."""

import sys
from functools import partial

import numpy as np

import backtest
import solvers
from benchmarks.common import WINDOW, clarabel_walk, ff48, seconds, verdict

LOSSES = [(solvers.Exponential(10), 1.0), (solvers.Polynomial(10), 0.01)]
TARGETS = {"admm": 50, "newton": 150}


def main() -> int:
    returns, met = ff48(), []
    for loss, level in LOSSES:
        their_weights, their_time = clarabel_walk(returns, loss, level)
        failures = np.isnan(their_weights).any(axis=1).sum()
        print(f"{loss}: Clarabel {their_time:.1f} s, giving up on {failures} windows")
        for method, target in TARGETS.items():
            strategy = backtest.strategy("ubsr", loss=loss, level=level, method=method)
            ours = partial(backtest.run, returns, {"ours": strategy}, window=WINDOW)
            our_time, result = seconds(ours, 15), ours()
            ratio, gap = their_time / our_time, result.diagnostics["ours"]["gap"].max()
            differences = np.abs(result.weights["ours"].to_numpy() - their_weights)
            apart = np.nanmedian(differences.max(axis=1))
            met += [
                verdict(
                    f"{method} {1e3 * our_time:.0f} ms, {ratio:.0f} times faster (target {target})",
                    ratio >= target,
                ),
                verdict(
                    f"largest gap {gap:.0e}, weights typically {apart:.0e} from Clarabel's",
                    gap <= 1e-9 and apart <= 1e-3,
                ),
            ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
