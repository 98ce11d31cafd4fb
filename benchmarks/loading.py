"""Loading a text file of prices, against pandas: the time, and the memory beside the file's size.

    python -m benchmarks.loading [ASSETS [DAYS]]

Each reading runs in a fresh process. The time is CPU time, and the memory is the growth of the
process's peak, which needs Linux.
"""

import re
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import data_loaders

MAX_TIME_RATIO, MAX_MEMORY_RATIO = 2, 6
Reader = Callable[[Path], pd.DataFrame]


def write_prices(folder: Path, assets: int, days: int) -> list[Path]:
    moves = np.random.default_rng(0).normal(0, 0.01, (days, assets))
    dates = pd.bdate_range("2010-01-01", periods=days).strftime("%Y-%m-%d").rename("date")
    names = pd.Index([f"A{number:04}" for number in range(assets)], name="ticker")
    prices = pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, names).round(4)
    folder.mkdir(exist_ok=True)
    prices.to_csv(folder / "wide.csv")
    prices.stack().rename("close").to_csv(folder / "long.csv")
    return [folder / "wide.csv", folder / "long.csv"]


def ours(path: Path) -> pd.DataFrame:
    return data_loaders.load(path, kind="prices").returns


def with_pandas(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, parse_dates=["date"])
    if "ticker" in table:
        prices = table.pivot(index="date", columns="ticker", values="close")
    else:
        prices = table.set_index("date")
    return prices.pct_change()[1:]


def memory(field: str) -> int:
    found = re.findall(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(found[0])


def measure(read: Reader, path: Path, small: Path) -> tuple[float, int, float]:
    """The seconds, the bytes, and a sum of the returns. The small file pays for the imports."""
    read(small)
    before, began = memory("VmRSS"), time.process_time()
    returns = read(path)
    seconds, grown = time.process_time() - began, memory("VmHWM") - before
    return seconds, grown, float(np.abs(returns.to_numpy()).sum())


def in_new_process(read: Reader, path: Path, small: Path) -> tuple[float, int, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, read, path, small).result()


def main(assets: int = 5000, days: int = 2500) -> int:
    met = True
    print(f"{assets:,} assets by {days:,} days")
    with tempfile.TemporaryDirectory() as folder:
        samples = write_prices(Path(folder, "small"), 3, 30)
        for path, small in zip(write_prices(Path(folder), assets, days), samples, strict=True):
            seconds, grown, total = in_new_process(ours, path, small)
            their_seconds, their_grown, their_total = in_new_process(with_pandas, path, small)
            np.testing.assert_allclose(total, their_total, rtol=1e-9)
            size = path.stat().st_size
            print(
                f"{path.stem}, {size / 1e6:.0f} MB: {seconds:.2f} s, {seconds / their_seconds:.2f} "
                f"times pandas's (target {MAX_TIME_RATIO}); memory {grown / size:.1f} times the "
                f"file (target {MAX_MEMORY_RATIO}; pandas {their_grown / size:.1f})"
            )
            met &= seconds <= MAX_TIME_RATIO * their_seconds and grown <= MAX_MEMORY_RATIO * size
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
