"""Strategies and helpers for the tests of sweeps."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import backtest

# It logs the start of each cell to `desk`. While a file `gate` lies there, cells from power 3 on
# wait, which lets a test kill a process in the middle of a sweep without any timing.
PLUGIN = """
import os, time
from pathlib import Path

import numpy as np
import threadpoolctl


class Tilted:
    def __init__(self, power: float = 1.0, desk: str = "", crash_at: float = -1.0):
        self.power, self.desk, self.crash_at = power, desk, crash_at
        self.started = False

    def weights(self, window):
        if not self.started:
            self.started = True
            self.start()
        score = window.values.std(axis=0) ** -self.power * window.rng.uniform(0.9, 1.1, 4)
        return score / score.sum()

    def start(self):
        if self.power == self.crash_at:
            os._exit(1)
        if self.desk:
            pools = threadpoolctl.threadpool_info()
            threads = max([1, *(p["num_threads"] for p in pools if p["user_api"] == "blas")])
            with open(Path(self.desk, "starts.log"), "a") as log:
                log.write(f"{self.power:g} {os.getpid()} {threads}\\n")
            while self.power >= 3 and Path(self.desk, "gate").exists():
                time.sleep(0.02)
"""
FILE = ("returns.csv", "--kind", "returns", "--window", 20)


def tilt(window, power: float = 1.0, cash: float = 0.0):
    if power < 0:
        raise ValueError("no negative power")
    score = np.exp(100 * power * window.values.mean(axis=0))
    return (1 - cash) * score / score.sum()


def one_asset(window, column: int = 0):
    return np.eye(len(window.assets))[column]


def buy_and_hold(window, power: float = 1.0):
    return backtest.NO_TRADE if window.held.any() else tilt(window, power)


def assert_bought_once(result, label):
    assert np.flatnonzero(result.traded[label]).tolist() == [0]


def starts(desk):
    """The power, the process and its BLAS threads, for each cell that was started."""
    log = Path(desk, "starts.log")
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "what the test waits for did not happen"
        time.sleep(0.02)


@contextlib.contextmanager
def running(*arguments, **options):
    """`python -m ...` in a process group of its own, which ends with the block."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        text=True,
        **options,
    ) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)


def assert_same_returns(one, other):
    pd.testing.assert_frame_equal(one.returns, other.returns, rtol=0, atol=1e-12)
    pd.testing.assert_frame_equal(one.selection, other.selection, rtol=0, atol=1e-12)
