"""`bench markets` on four real markets, with the targets that `ubsr-robust` is held to.

Needs BACKTEST_TEST_DATA. Nothing here is timed.
"""

import sys

import pandas as pd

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


def main() -> int:
    datasets = {
        name: data_loaders.load(data_folder() / file, kind="returns", **options)
        for name, (file, options) in FILES.items()
    }
    trials = pd.DataFrame(
        markets.measure(markets.make_plan(datasets, Settings(), {}, sys.argv[1:]))
    )
    print(runner.as_text(markets.summarise(trials), markets.FORMATS))
    print(*markets.conditions(trials), sep="\n")
    met = []
    for name, table in trials.set_index("strategy").groupby("market", sort=False):
        ours, papers, plain = (
            table.loc[label] for label in (markets.REFERENCE, "ubsr beta=20", "min-variance")
        )
        share, excess = ours["risk"] / papers["risk"], ours["risk"] - plain["risk"]
        trading = ours["traded"] / plain["traded"]
        met.append(
            verdict(
                f"{name}: {share:.0%} of the risk of ubsr (target: {MOST_OF_THE_PAPERS_RISK:.0%}), "
                f"{excess:+.2f} bps beside min-variance (target: {MOST_ABOVE_MIN_VARIANCE:+}), "
                f"with {trading:.0%} of its trading (target: under half)",
                share <= MOST_OF_THE_PAPERS_RISK
                and excess <= MOST_ABOVE_MIN_VARIANCE
                and trading < 0.5,
            )
        )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
