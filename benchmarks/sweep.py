"""A 200-cell FF48 sweep: two jobs beside one, and the whole of it beside one cell by Clarabel.

Each sweep is the real command, timed from the start of Python to its saved folder and HTML report.
Needs BACKTEST_TEST_DATA, and two idle cores.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from threadpoolctl import threadpool_limits

import backtest
import solvers
from solvers.conic_model import WindowModel

WINDOW, LEVEL = 250, 1.0
GRID = ("beta=2:40:2", "alpha=0:0.45:0.05")
FEW_CELLS = ("beta=2:4:2", GRID[1])
PEER_CELL, PEER_BETA, PEER_ALPHA = "beta=10 alpha=0.3", 10.0, 0.3
LEAST_SPEED_UP = 1.6
# Of the extra cells' weights. Their returns, and the statistics of those, must stay in memory.
MOST_MEMORY_SHARE = 0.5


def ff48() -> pd.DataFrame:
    folder = os.environ.get("BACKTEST_TEST_DATA")
    if not folder:
        sys.exit("Set BACKTEST_TEST_DATA to the folder that has ff48_percent_with_rf.csv.")
    table = pd.read_csv(Path(folder) / "ff48_percent_with_rf.csv", index_col="date")
    table.index = pd.to_datetime(table.index.astype(str))
    return table.drop(columns="RF").loc["2016-12-14":"2021-12-01"] / 100


def sweep(out: Path, method: str, jobs: int, grid: tuple[str, ...] = GRID) -> tuple[float, float]:
    """The seconds of the command, and the most megabytes that its own process held."""
    command = [sys.executable, "-m", "backtest", "sweep", "ff48.parquet", "--kind", "returns"]
    command += ["-s", f"ubsr:method={method},label=ubsr", "--jobs", str(jobs), "--out", out.name]
    command += [word for key in grid for word in ("--grid", key)]
    log, peak = out.with_suffix(".log"), 0
    began = time.perf_counter()
    with log.open("w") as file:
        process = psutil.Popen(command, cwd=out.parent, stdout=file, stderr=subprocess.STDOUT)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.02)
    seconds = time.perf_counter() - began
    if process.returncode or backtest.load(out).failures:
        sys.exit(log.read_text())
    return seconds, peak / 1e6


def clarabel(returns: np.ndarray) -> tuple[float, np.ndarray]:
    """The seconds and the returns of one cell, with the model compiled once and not timed."""
    loss = solvers.Exponential(PEER_BETA)
    model = WindowModel(WINDOW, returns.shape[1], loss, LEVEL, PEER_ALPHA)
    with threadpool_limits(1, "blas"):
        model.solve(returns[:WINDOW], solver="clarabel")
        began = time.perf_counter()
        earned = [
            model.solve(returns[row - WINDOW : row], solver="clarabel") @ returns[row]
            for row in range(WINDOW, len(returns))
        ]
    return time.perf_counter() - began, np.array(earned)


def check(text: str, met: bool) -> bool:
    print(f"{text}{'' if met else '  MISSED'}", flush=True)
    return met


def main() -> int:
    returns = ff48()
    days, assets = len(returns) - WINDOW, returns.shape[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        returns.to_parquet(folder / "ff48.parquet")
        for method in ("admm", "newton"):  # compiles the kernels, if that is yet to be done
            sweep(folder / f"warm-{method}", method, 1, ("beta=10",))
        _, few_memory = sweep(folder / "few", "admm", 1, FEW_CELLS)
        one, memory = sweep(folder / "one", "admm", 1)
        two, _ = sweep(folder / "two", "admm", 2)
        newton_one, _ = sweep(folder / "newton-one", "newton", 1)
        newton_two, _ = sweep(folder / "newton-two", "newton", 2)
        few, serial, parallel, newton = (
            backtest.load(folder / each).returns for each in ("few", "one", "two", "newton-two")
        )
    peer, peer_returns = clarabel(returns.to_numpy())

    difference = float((serial - parallel).abs().max(axis=None))
    correlation = np.corrcoef(newton[f"ubsr {PEER_CELL}"], peer_returns)[0, 1]
    weights = (serial.shape[1] - few.shape[1]) * days * assets * 8 / 1e6
    print(f"FF48, {serial.shape[1]} cells of {days:,} daily decisions, {os.cpu_count()} cores")
    met = [
        check(
            f"ADMM: one job {one:.1f} s, two jobs {two:.1f} s: {one / two:.2f} times as fast "
            f"(target: at least {LEAST_SPEED_UP})",
            one / two >= LEAST_SPEED_UP,
        ),
        check(f"  their returns differ by {difference:.0e} (target: 1e-12)", difference <= 1e-12),
        check(
            f"Newton: all cells on two jobs {newton_two:.1f} s, one cell by Clarabel {peer:.1f} s: "
            f"{peer / newton_two:.2f} times as fast (target: above 1)\n"
            f"  on one job {newton_one:.1f} s: {peer / newton_one:.2f} times as fast",
            newton_two < peer,
        ),
        check(
            f"  that cell's returns correlate by {correlation:.6f} (target: above 0.999)",
            correlation > 0.999,
        ),
        check(
            f"Memory: {few_memory:.0f} MB at {few.shape[1]} cells and {memory:.0f} MB at "
            f"{serial.shape[1]}, whose weights take {weights:.0f} MB more "
            f"(target: under {MOST_MEMORY_SHARE:.0%} of that)",
            memory - few_memory < MOST_MEMORY_SHARE * weights,
        ),
    ]
    print("All targets met." if all(met) else "A target was missed.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
