"""The FF48 report of seven strategies, beside quantstats' tear sheet for one of them.

Six are the paper's study; `ubsr-robust` is not the paper's.
Needs quantstats (`make peers`) and BACKTEST_TEST_DATA.
"""

import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import backtest
from benchmarks.common import WINDOW, ff48, require_peer, timed

LARGEST_MB = 2
LEAST_RATIO = 5
REPEATS = 3
SPECS = [
    "ubsr:loss=exp,beta=10",
    "ubsr:loss=exp,beta=20",
    "ubsr:loss=poly,eta=10,level=0.01",
    "ubsr:loss=poly,eta=20,level=0.01",
    "ubsr-robust",
    "sg",
    "equal-weight",
]


def tear_sheet(result: backtest.Result, path: Path) -> None:
    import quantstats

    first, benchmark = result.returns.iloc[:, 0], result.returns["equal-weight"]
    # quantstats downloads a benchmark that is given by name. It gets a Series, and no downloader.
    with mock.patch("yfinance.download", side_effect=RuntimeError("no downloads")):
        quantstats.reports.html(first, benchmark=benchmark, output=str(path))


def measured(name: str, write: Callable[[Path], object], path: Path) -> tuple[float, float]:
    """The least seconds and the megabytes. The first call also pays for the imports."""
    seconds = [timed(lambda: write(path))[1] for _ in range(REPEATS)]
    size = path.stat().st_size / 1e6
    print(f"{name:<32}{min(seconds):6.2f} s  (first call {seconds[0]:.2f} s)  {size:.2f} MB")
    return min(seconds), size


def main() -> int:
    require_peer("quantstats")
    os.environ["MPLBACKEND"] = "agg"
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)  # quantstats wants Arial
    warnings.simplefilter("ignore")
    result = backtest.run(ff48(), SPECS, window=WINDOW)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ours, size = measured("HTML, seven strategies", result.report, folder / "ours.html")
        measured("PDF, seven strategies", result.report, folder / "ours.pdf")
        theirs, _ = measured(
            "quantstats HTML, one strategy", lambda p: tear_sheet(result, p), folder / "theirs.html"
        )
    print(f"HTML: {theirs / ours:.1f} times as fast as quantstats (target: {LEAST_RATIO})")
    print(f"HTML: {size:.2f} MB (target: under {LARGEST_MB})")
    met = LEAST_RATIO * ours <= theirs and size < LARGEST_MB
    print("All targets met." if met else "A target was missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
