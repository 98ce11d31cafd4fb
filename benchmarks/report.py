"""The FF48 report of six strategies, beside quantstats' tear sheet for one of them.

Needs quantstats (`make peers`) and BACKTEST_TEST_DATA.
"""

import importlib.util
import logging
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import pandas as pd

import backtest

LARGEST_MB = 3
REPEATS = 3
SPECS = [
    "ubsr:loss=exp,beta=10",
    "ubsr:loss=exp,beta=20",
    "ubsr:loss=poly,eta=10,level=0.01",
    "ubsr:loss=poly,eta=20,level=0.01",
    "sg",
    "equal-weight",
]


def study(folder: str) -> backtest.Result:
    table = pd.read_csv(Path(folder) / "ff48_percent_with_rf.csv", index_col="date")
    table.index = pd.to_datetime(table.index.astype(str))
    return backtest.run(table.drop(columns="RF") / 100, SPECS, window=250)


def tear_sheet(result: backtest.Result, path: Path) -> None:
    import quantstats

    first, benchmark = result.returns.iloc[:, 0], result.returns["equal-weight"]
    # quantstats downloads a benchmark that is given by name. It gets a Series, and no downloader.
    with mock.patch("yfinance.download", side_effect=RuntimeError("no downloads")):
        quantstats.reports.html(first, benchmark=benchmark, output=str(path))


def measured(name: str, write: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """The least seconds and the megabytes. The first call also pays for the imports."""
    seconds = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        write(path)
        seconds.append(time.perf_counter() - began)
    size = path.stat().st_size / 1e6
    print(f"{name:<32}{min(seconds):6.2f} s  (first call {seconds[0]:.2f} s)  {size:.2f} MB")
    return min(seconds), size


def main() -> int:
    if importlib.util.find_spec("quantstats") is None:
        sys.exit("quantstats is not installed here. `make peers` makes an environment that has it.")
    if not (data := os.environ.get("BACKTEST_TEST_DATA")):
        sys.exit("Set BACKTEST_TEST_DATA to the folder that has ff48_percent_with_rf.csv.")
    os.environ["MPLBACKEND"] = "agg"
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # quantstats wants Arial
    warnings.simplefilter("ignore")
    result = study(data)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, size = measured("HTML, six strategies", result.report, folder / "ours.html")
        measured("PDF, six strategies", result.report, folder / "ours.pdf")
        theirs, _ = measured(
            "quantstats HTML, one strategy", lambda p: tear_sheet(result, p), folder / "theirs.html"
        )
    print(f"HTML: {theirs / ours:.1f} times as fast as quantstats (target: above 1)")
    print(f"HTML: {size:.2f} MB (target: under {LARGEST_MB})")
    met = ours < theirs and size < LARGEST_MB
    print("All targets met." if met else "A target was missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
