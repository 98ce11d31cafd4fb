"""Whether a volatility target of 8% is realised within a tenth, on four real markets.

Needs BACKTEST_TEST_DATA. Nothing here is timed.
"""

import logging
import sys

import backtest
import data_loaders
from benchmarks.common import data_folder, verdict
from benchmarks.markets import FILES

TARGET = 0.08
SPECS = ["equal-weight", "min-variance", "ubsr", "ubsr-robust"]
COMMON = {"target_volatility": TARGET, "max_leverage": 10}


def main() -> int:
    logging.disable(logging.WARNING)
    met = []
    for name, (file, options) in FILES.items():
        data = data_loaders.load(data_folder() / file, kind="returns", **options)
        for schedule in ("weekly", "monthly"):
            result = backtest.run(data, SPECS, common=COMMON, rebalance=schedule, cost_bps=5)
            realised = result.metrics["annual_volatility"]
            text = f"{name}, {schedule}: {realised.min():.2%} to {realised.max():.2%}"
            met.append(verdict(text, (realised / TARGET - 1).abs().max() <= 0.1))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
