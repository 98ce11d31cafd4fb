"""Saving where other programs interfere. Windows is imitated by a rename that is refused."""

import errno
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import backtest
from backtest.results import atomic
from backtest.results.atomic import hidden_beside
from tests.backtest.markets import QUICK, assert_same_result, random_returns


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def result():
    return backtest.run(random_returns(30, 3), "equal-weight", window=5)


@pytest.fixture
def refuse(monkeypatch):
    """refuse(is_open, times) makes the renaming of some folders fail, as an open file does."""
    monkeypatch.setattr(atomic, "RETRY_SECONDS", (0.0,) * len(atomic.RETRY_SECONDS))
    rename = Path.rename

    def install(is_open, times=1000):
        refusals = iter(range(times))

        def refusing(path, target):
            if is_open(path) and path.exists() and next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return rename(path, target)

        monkeypatch.setattr(Path, "rename", refusing)

    return install


def test_a_refused_rename_is_tried_again(result, refuse, tmp_path):
    refuse(lambda path: True, times=3)
    assert_same_result(backtest.load(result.save(tmp_path / "run")), result)
    assert names_in(tmp_path) == ["run"]


@pytest.mark.parametrize("open_in", ["run", ".saving-"])
def test_a_folder_in_use_loses_neither_run(result, refuse, tmp_path, open_in):
    earlier = backtest.run(random_returns(30, 3), "inverse-volatility", window=5)
    earlier.save(tmp_path / "run")
    (tmp_path / "run" / "~$report.xlsx").touch()
    refuse(lambda path: path.name == open_in or (open_in != "run" and open_in in path.name))
    with pytest.raises(backtest.BacktestError, match=r"saved in .*run-2\..*Excel"):
        result.save(tmp_path / "run", overwrite=True)
    assert names_in(tmp_path) == ["run", "run-2"]
    assert_same_result(backtest.load(tmp_path / "run"), earlier)
    assert_same_result(backtest.load(tmp_path / "run-2"), result)


def test_the_command_says_where_the_run_went(cli, refuse):
    refuse(lambda path: True)
    named = cli(*QUICK, "-s", "equal-weight", "--out", "mine")
    assert named.code == 2
    assert named.err.endswith(f"backtest report {Path.cwd() / 'mine-2'}\n")
    assert cli("report", "mine-2").code == 0
    assert cli(*QUICK, "-s", "equal-weight").code == 0  # nobody was promised that folder's name
    assert len(list(Path("runs").glob("*/run.json"))) == 1


SAVING = """
import sys
from backtest.results.atomic import staged
with staged(sys.argv[1]) as staging:
    (staging / "returns.csv").touch()
    print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.skipif(os.name != "posix", reason="Windows has no locks on folders")
def test_a_killed_save_is_cleared_away_and_a_live_one_is_not(result, tmp_path):
    command = [sys.executable, "-c", SAVING, tmp_path / "slow"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        result.save(tmp_path / "first")
        assert len(list(tmp_path.glob(".slow.saving-*"))) == 1
        other.kill()
    result.save(tmp_path / "second")
    assert names_in(tmp_path) == ["first", "second"]


def test_without_locks_only_old_leftovers_go(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    old, recent = (hidden_beside(tmp_path / name, "saving") for name in ("old", "recent"))
    users = tmp_path / ".notes.saving-energy"
    for folder in (old, recent, users):
        folder.mkdir()
    for folder in (old, users):
        os.utime(folder, (time.time() - 7200,) * 2)
    result.save(tmp_path / "run")
    assert (old.exists(), recent.exists(), users.exists()) == (False, True, True)


def test_a_run_that_a_killed_save_had_moved_aside_is_put_back(result, tmp_path):
    aside = hidden_beside(tmp_path / "run", "replaced")
    result.save(tmp_path / "run").rename(aside)
    for path in [aside, *aside.iterdir()]:
        os.utime(path, (time.time() - 7200,) * 2)
    result.save(tmp_path / "other")
    assert_same_result(backtest.load(tmp_path / "run"), result)
