"""`bench markets` on four real markets and a skewed one, with the targets of `ubsr-robust`.

Needs BACKTEST_TEST_DATA. Nothing here is timed.
"""

import sys

import numpy as np
import pandas as pd

import backtest
import data_loaders
from backtest.bench import markets, runner
from backtest.settings import Settings
from benchmarks.common import data_folder, verdict

FILES = {
    "30 industries": ("ind30_percent_1960_2018.csv.gz", {"units": "percent", "start": "1990"}),
    "431 stocks": ("sp500_returns_2007_2016.csv.gz", {"drop": "USDOLLAR"}),
    "48 industries": ("ff48_percent_with_rf.csv", {"units": "percent", "drop": "RF"}),
    "18 funds": ("etf18_returns_2006_2022.csv.gz", {}),
}
MOST_OF_THE_PAPERS_RISK = 0.55
MOST_ABOVE_MIN_VARIANCE = 0.7  # basis points
PLAIN = "plain min-variance"  # with its own defaults
SKEWED = "demo:skewed=true"
BETA, SEEDS, WINDOWS = 10, 10, (60, 120, 240)


def beside_mean_variance() -> None:
    """What UBSR gains over mean-variance on bonds that default, at the same risk aversion."""
    rivals = {
        "ubsr": f"ubsr:beta={BETA},alpha=0,min_return=none",
        "mean-variance": f"mean-variance:risk_aversion={BETA}",
    }
    for window in WINDOWS:
        gains = []
        for seed in range(SEEDS):
            bonds = data_loaders.load(f"{SKEWED},seed={seed}").returns.filter(like="Bond")
            first = bonds.index[max(WINDOWS)]
            options = {"window": window, "trade_from": first, "common": {"budget": [0, 1]}}
            net = backtest.run(bonds, rivals, cost_bps=10, **options).returns
            sure = -12 * np.log(np.exp(-BETA * net).mean()) / BETA
            gains.append(100 * (sure["ubsr"] - sure["mean-variance"]))
        error = np.std(gains, ddof=1) / np.sqrt(SEEDS)
        print(f"Window {window}: UBSR gains {np.mean(gains):.2f} ± {error:.2f}% a year for sure")


def main() -> int:
    datasets = {
        name: data_loaders.load(data_folder() / file, kind="returns", **options)
        for name, (file, options) in FILES.items()
    }
    datasets["skewed"] = data_loaders.load(SKEWED)
    plan = markets.make_plan(
        datasets, Settings(), {}, [f"min-variance:label={PLAIN}", *sys.argv[1:]]
    )
    trials = pd.DataFrame(markets.measure(plan))
    print(runner.as_text(markets.summarise(trials), markets.FORMATS))
    print(*markets.conditions(trials), sep="\n")
    met = []
    for name in FILES:
        table = trials[trials["market"] == name].set_index("strategy")
        ours, papers, plain = (
            table.loc[label] for label in (markets.REFERENCE, "ubsr beta=20", PLAIN)
        )
        share, excess = ours["risk"] / papers["risk"], ours["risk"] - plain["risk"]
        met.append(
            verdict(
                f"{name}: {share:.0%} of the risk of ubsr (target: {MOST_OF_THE_PAPERS_RISK:.0%}), "
                f"{excess:+.2f} bps beside {PLAIN} (target: {MOST_ABOVE_MIN_VARIANCE:+})",
                share <= MOST_OF_THE_PAPERS_RISK and excess <= MOST_ABOVE_MIN_VARIANCE,
            )
        )
    beside_mean_variance()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
