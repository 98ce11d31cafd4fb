import os
import signal
import subprocess
from pathlib import Path

import pytest

import backtest
from backtest import BacktestError
from backtest.settings import Settings
from backtest.sweeps.plan import Design, make_plan
from backtest.sweeps.selection import SelectionSchedule
from backtest.sweeps.workers import job, local, warm_up
from tests.backtest.markets import random_returns
from tests.backtest.sweeps.samples import (
    FILE,
    assert_bought_once,
    assert_same_returns,
    buy_and_hold,
    running,
    starts,
    tilt,
    wait_until,
)

RETURNS = random_returns(60, 4)
posix = pytest.mark.skipif(os.name != "posix", reason="it sends signals")


def test_two_jobs_give_the_serial_returns(plugin, tmp_path):
    scale = 2
    strategies = {
        "ubsr": "ubsr",
        "file": backtest.strategy(plugin, desk=str(tmp_path)),
        "hold": buy_and_hold,
        "closure": lambda window, power=1: tilt(window, scale * power),
    }
    grid = {"beta": [5, 20, -1], "power": [1, 2], "window": [20, 30]}
    parallel = backtest.sweep(RETURNS, strategies, grid, cost_bps=5, jobs=2)
    assert all(pid != os.getpid() and threads == 1 for _, pid, threads in starts(tmp_path))
    serial = backtest.sweep(RETURNS, strategies, grid, cost_bps=5)
    assert_same_returns(parallel, serial)
    assert parallel.returns.shape[1] == 16
    assert_bought_once(parallel, "hold power=2 window=20")
    assert parallel.failures == serial.failures


def test_a_cell_that_kills_its_process_fails_alone(plugin):
    strategy = backtest.strategy(plugin, crash_at=2)
    result = backtest.sweep(RETURNS, {"t": strategy}, {"power": [1, 2, 3]}, window=20, jobs=2)
    assert result.failures == {"t power=2": job.CRASH}
    assert list(result.returns) == ["t power=1", "t power=3"]


def test_a_worker_with_other_code_refuses_the_job(monkeypatch):
    design = Design.of({"tilt": backtest.strategy(tilt)}, {"power": [1]}, Settings(window=20))
    payload = job.shipped(make_plan(RETURNS, design, SelectionSchedule()).job)
    assert job.received(payload).compute(0).content
    monkeypatch.setattr(job, "product_digest", lambda: "another")
    with pytest.raises(BacktestError, match="another version"):
        job.received(payload)


@posix
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_the_same_command_carries_on(cli, plugin, how):
    command = ("sweep", *FILE, "-s", "tilted.py:desk=.", "--grid", "power=0:5", "--report", "none")
    Path("gate").touch()
    Path("strategies.py").write_text("raise SystemExit('a file of the user was imported')")
    with running("backtest", *command, "--jobs", 2, stderr=subprocess.PIPE) as process:
        wait_until(lambda: len(starts(".")) == 5 and len(list(Path().rglob("*.cell"))) == 3)
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        said = process.communicate(timeout=60)[1]  # the pipe closes once the workers have ended too
    if how == "ctrl-c":
        assert process.returncode == 130
        assert "The same command carries on" in said
        assert "Traceback" not in said
    Path("gate").unlink()
    Path("starts.log").unlink()

    assert "3 of 6 cells already done" in cli(*command).err
    assert [power for power, *_ in starts(".")] == [3, 4, 5]
    (resumed,) = Path("runs").iterdir()
    assert cli(*command, "--out", "serial").code == 0
    assert_same_returns(backtest.load(resumed), backtest.load("serial"))


def test_each_kind_of_built_in_is_tried_once_before_the_workers_start(
    plugin, tmp_path, monkeypatch
):
    marks, tried = tmp_path / "kernels", []
    compute = job.Job.compute
    monkeypatch.setattr(warm_up, "FOLDER", marks)
    monkeypatch.setattr(job.Job, "compute", lambda *args: tried.append(compute(*args)) or tried[-1])
    strategies = {"ubsr": "ubsr", "even": "equal-weight", "file": backtest.strategy(plugin)}
    grid = {"alpha": [0.1, 0.2], "method": ["admm", "newton"], "power": [1]}
    assert not backtest.sweep(RETURNS, strategies, grid, window=20, jobs=2).failures
    assert len(tried) == len(list(marks.iterdir())) == 2

    specs = {label: backtest.strategy(each) for label, each in strategies.items()}
    again = make_plan(RETURNS, Design.of(specs, grid, Settings(window=20)), SelectionSchedule()).job
    warm_up.compile_once(again, range(len(again.cells)))
    assert len(tried) == len(list(marks.iterdir())) == 2


@pytest.mark.parametrize("jobs", [-1, 2, 8])
def test_workers_are_processes_even_on_one_core(jobs, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert local._processes(jobs, cells=20) == 2
