"""A real scheduler and real workers, every one of them told to use 127.0.0.1 alone.

Left to choose its own address, Dask finds it by aiming a socket at a public one.
"""

import contextlib
import json
import os
import socket
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import pytest

import backtest
from backtest import BacktestError
from backtest.sweeps.workers import cluster
from tests.backtest.markets import random_returns
from tests.backtest.sweeps.samples import (
    assert_bought_once,
    assert_same_returns,
    buy_and_hold,
    running,
    starts,
    tilt,
    wait_until,
)

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends signals")

RETURNS = random_returns(60, 4)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# Should a later Dask look elsewhere all the same, it ends before the socket is used.
SITECUSTOMIZE = """
import os, sys

def loopback_only(event, arguments):
    if event in ("socket.connect", "socket.bind") and arguments[1][0] != "127.0.0.1":
        os._exit(99)

sys.addaudithook(loopback_only)
"""


@pytest.fixture(autouse=True)
def no_address_discovery(monkeypatch):
    monkeypatch.setattr(distributed.utils, "_get_ip", lambda *_, **__: pytest.fail("discovery"))


@pytest.fixture
def dask(tmp_path):
    """A scheduler, and a way to add workers. They run in a folder of their own."""
    home = tmp_path / "cluster"
    home.mkdir()
    (home / "sitecustomize.py").write_text(SITECUSTOMIZE)
    environment = {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(home), os.environ.get("PYTHONPATH")])),
        "DASK_TEMPORARY_DIRECTORY": str(home),
    }
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            options = {"cwd": home, "env": os.environ | environment, "stderr": subprocess.DEVNULL}
            return stack.enter_context(running("dask", *arguments, *LOOPBACK, **options))

        file = home / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        assert address.startswith("tcp://127.0.0.1:")
        yield types.SimpleNamespace(
            address=address,
            scheduler=scheduler,
            worker=lambda: start("worker", address, "--nthreads", 1, "--no-nanny"),
        )


def jobs_loaded_and_fetched(dask_worker):
    from backtest.sweeps.workers.cluster import _job

    fetched = [key for each in dask_worker.transfer_incoming_log for key in each["keys"]]
    return _job.cache_info().misses, len(fetched)


def test_a_cluster_gives_the_serial_returns_though_a_worker_is_killed(dask, plugin, tmp_path):
    workers = {worker.pid: worker for worker in (dask.worker(), dask.worker())}
    strategies = {
        "file": backtest.strategy(plugin, desk=str(tmp_path)),
        "ubsr": "ubsr",
        "hold": buy_and_hold,
        "signal": lambda window: window.signals["value"].iloc[-1],
        "object": tilt,  # from a module that the workers have not imported
    }
    plugin.unlink()
    grid = {"power": range(8), "beta": [5, 20]}
    (tmp_path / "gate").touch()

    with distributed.Client(dask.address) as client, ThreadPoolExecutor(1) as thread:
        client.wait_for_workers(2, timeout=120)
        options = {"window": 20, "cost_bps": 5, "capital": 1e6, "volume": RETURNS * 0 + 1e7}
        options["signals"] = {"value": random_returns(60, 4, seed=1).abs()}
        sweep = thread.submit(
            backtest.sweep, RETURNS, strategies, grid, scheduler=dask.address, **options
        )
        try:
            wait_until(lambda: {pid for at, pid, _ in starts(tmp_path) if at >= 3} == set(workers))
            interrupted, victim, _ = starts(tmp_path)[-1]
            workers[victim].kill()
            workers[victim].wait()
        finally:
            (tmp_path / "gate").unlink()
        result = sweep.result(timeout=120)
        ((loaded, fetched),) = client.run(jobs_loaded_and_fetched).values()

    assert not result.failures
    assert_bought_once(result, "hold power=2")
    assert [power for power, *_ in starts(tmp_path)].count(interrupted) == 2
    assert {threads for *_, threads in starts(tmp_path)} == {1}
    assert (loaded, fetched) in [(1, 0), (1, 1)]
    assert_same_returns(result, backtest.sweep(RETURNS, strategies, grid, **options))


class Homesick:
    """Loading it opens a file that no worker has."""

    def weights(self, window):
        return {"A": 1.0}

    def __deepcopy__(self, memo):
        return self

    def __reduce__(self):
        return open, ("model.bin",)


def test_a_worker_s_own_error_is_told_and_so_is_the_loss_of_every_worker(dask, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.5)
    dask.worker()
    with distributed.Client(dask.address) as client:
        client.wait_for_workers(1, timeout=120)
    options = {"grid": {"lag": [0, 1]}, "window": 20, "scheduler": dask.address}
    with pytest.raises(BacktestError, match="FileNotFoundError.*model.bin"):
        backtest.sweep(RETURNS, Homesick(), **options)
    with pytest.raises(BacktestError, match="No Dask worker is left"):
        backtest.sweep(RETURNS, lambda window: os._exit(1), **options)


def test_a_lost_scheduler_is_an_error_and_no_hang(dask, monkeypatch, caplog):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 3)
    with ThreadPoolExecutor(1) as thread:
        options = {"window": 20, "scheduler": dask.address}
        sweep = thread.submit(backtest.sweep, RETURNS, "ubsr", {"beta": [1, 2]}, **options)
        wait_until(lambda: "has no worker" in caplog.text or sweep.done())
        dask.scheduler.kill()
        with pytest.raises(BacktestError, match="dropped the sweep"):
            sweep.result(timeout=120)


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(BacktestError, match=f"Cannot reach a Dask scheduler at {address}"):
            backtest.sweep(RETURNS, tilt, {"power": [1]}, window=20, scheduler=address)


def test_without_dask_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(BacktestError, match="dask extra"):
        backtest.sweep(RETURNS, tilt, {"power": [1]}, window=20, scheduler="tcp://127.0.0.1:1")
