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
import psutil

import backtest
import solvers
from benchmarks.common import WINDOW, clarabel_walk, ff48, stocks, verdict

GRID = ("beta=2:40:2", "alpha=0:0.45:0.05")
FEW_CELLS = ("beta=2:4:2", GRID[1])
PEER_CELL, PEER_BETA, PEER_ALPHA = "ubsr beta=10 alpha=0.3", 10.0, 0.3
LEAST_SPEED_UP = 1.6
PAIRS = range(5)  # of runs on one job and on two, in turn, as a machine's speed drifts
# Of the extra cells' weights, on data so wide that these dwarf the returns, which stay in memory.
MOST_MEMORY_SHARE = 0.1


def sweep(
    out: Path, method: str, jobs: int, grid: tuple[str, ...] = GRID, data: str = "ff48"
) -> tuple[float, float]:
    """The seconds of the command, and the most megabytes that its own process held."""
    command = [sys.executable, "-m", "backtest", "sweep", f"{data}.parquet", "--kind", "returns"]
    command += ["-s", f"ubsr:method={method},label=ubsr", "--jobs", str(jobs), "--out", out.name]
    command += [word for key in grid for word in ("--grid", key)]
    log, peak = out.with_suffix(".log"), 0
    began = time.perf_counter()
    with log.open("w") as file:
        process = psutil.Popen(command, cwd=out.parent, stdout=file, stderr=subprocess.STDOUT)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
    seconds = time.perf_counter() - began
    if process.returncode or backtest.load(out).failures:
        sys.exit(log.read_text())
    return seconds, peak / 1e6


def memory() -> bool:
    returns = stocks().tail(WINDOW + 1_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        returns.to_parquet(folder / "stocks.parquet")
        _, few = sweep(folder / "few", "newton", 1, FEW_CELLS, "stocks")
        _, many = sweep(folder / "many", "newton", 1, GRID, "stocks")
    added = (200 - 20) * returns[WINDOW:].to_numpy().nbytes / 1e6
    return verdict(
        f"on {returns.shape[1]} stocks, memory peaks at {few:.0f} MB with 20 cells and "
        f"{many:.0f} MB with 200, whose weights take {added:.0f} MB more "
        f"(target: a rise under {MOST_MEMORY_SHARE:.0%} of that)",
        many - few < MOST_MEMORY_SHARE * added,
    )


def main() -> int:
    returns = ff48()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        returns.to_parquet(folder / "ff48.parquet")
        for method in ("admm", "newton"):  # compiles the kernels, if that is yet to be done
            sweep(folder / f"warm-{method}", method, 1, ("beta=10",))
        pairs = [[sweep(folder / f"{n}-on-{j}", "admm", j)[0] for j in (1, 2)] for n in PAIRS]
        newton_one, _ = sweep(folder / "newton-one", "newton", 1)
        newton_two, _ = sweep(folder / "newton-two", "newton", 2)
        serial, parallel, newton = (
            backtest.load(folder / each).returns for each in ("0-on-1", "0-on-2", "newton-two")
        )
    weights, peer = clarabel_walk(returns, solvers.Exponential(PEER_BETA), 1.0, PEER_ALPHA)
    peer_returns = (weights * returns.to_numpy()[WINDOW:]).sum(axis=1)

    difference = float((serial - parallel).abs().max(axis=None))
    correlation = np.corrcoef(newton[PEER_CELL], peer_returns)[0, 1]
    print(f"FF48, {serial.shape[1]} cells of {len(serial):,} decisions, {os.cpu_count()} cores")
    (one, two), ratios = np.median(pairs, axis=0), [first / second for first, second in pairs]
    print("Speed-up of each pair:", *(f"{ratio:.2f}" for ratio in ratios))
    met = [
        verdict(
            f"ADMM takes {one:.1f} s on one job and {two:.1f} s on two, a median speed-up of "
            f"{np.median(ratios):.2f} (target: at least {LEAST_SPEED_UP})",
            np.median(ratios) >= LEAST_SPEED_UP,
        ),
        verdict(f"their returns differ by {difference:.0e} (target: 1e-12)", difference <= 1e-12),
        verdict(
            f"Newton takes {newton_two:.1f} s on two jobs, and Clarabel {peer:.1f} s for one cell, "
            f"{peer / newton_two:.2f} times as long (target: above 1); on one job "
            f"{newton_one:.1f} s, a ratio of {peer / newton_one:.2f}",
            newton_two < peer,
        ),
        verdict(
            f"that cell's returns correlate by {correlation:.6f} (target: above 0.999)",
            correlation > 0.999,
        ),
        memory(),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
