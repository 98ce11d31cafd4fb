"""A finished cell is reused when, and only when, nothing that decides it has changed."""

import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import backtest
from backtest import BacktestError
from backtest.sweeps.cache_keys import fingerprint
from strategies.errors import OWN_PACKAGES
from tests.backtest.markets import random_returns
from tests.backtest.sweeps.samples import FILE, PLUGIN, assert_same_returns, starts, tilt

RETURNS = random_returns(40, 4)


@pytest.fixture
def reused(tmp_path):
    def count(strategy=tilt, returns=RETURNS, grid=None, **options):
        options = {"window": 20, "cache": tmp_path / "cells", **options}
        result = backtest.sweep(returns, strategy, grid or {"power": [1, 2]}, **options)
        return result.record["timings"]["reused_cells"]

    return count


def test_an_interrupted_call_carries_on(plugin, tmp_path):
    def interrupt(label, done, total):
        if done == 2:
            raise KeyboardInterrupt

    arguments = RETURNS, backtest.strategy(plugin, desk=str(tmp_path)), {"power": range(5)}
    with pytest.raises(KeyboardInterrupt):
        backtest.sweep(*arguments, window=20, cache=tmp_path / "cells", progress=interrupt)
    resumed = backtest.sweep(*arguments, window=20, cache=tmp_path / "cells")
    assert [power for power, *_ in starts(tmp_path)] == [0, 1, 2, 3, 4]
    assert_same_returns(resumed, backtest.sweep(*arguments, window=20))


def test_a_larger_grid_reuses_the_cells_that_it_shares(reused):
    assert (reused(), reused(grid={"power": [3, 2.0, 1]})) == (0, 2)


def nudged():
    returns = RETURNS.copy()
    returns.iloc[0, 0] = np.nextafter(returns.iloc[0, 0], 1)
    return returns


@pytest.mark.parametrize(
    "change",
    [
        {"returns": nudged()},
        {"returns": RETURNS.rename(columns={"A": "Z"})},
        {"returns": RETURNS.shift(7, freq="D")},
        {"risk_free": RETURNS["A"] / 100},
        {"cost_bps": 1},
        {"rebalance": 2},
        {"seed": 1},
        {"on_error": "hold"},
        {"grid": {"power": [1, 2], "cash": [0.1]}},
        {"grid": {"power": [1, 2], "window": [20, 21]}},  # the common start moves
    ],
    ids=lambda change: next(iter(change)),
)
def test_changed_data_or_settings_reuse_nothing(reused, change):
    assert (reused(), reused(), reused(**change)) == (0, 2, 0)


def test_a_change_deep_in_any_package_of_the_product_changes_the_keys(tmp_path):
    """A copy of the product works out a key, and again after each change to its own source."""
    for package in OWN_PACKAGES:
        source = Path(backtest.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("*.nb?"))
    script = """
import pathlib, sys
import backtest, data_loaders
from backtest.sweeps import plan
assert pathlib.Path(backtest.__file__).parents[1] == pathlib.Path.cwd()
data = data_loaders.load("demo")
design = plan.Design.of({"f": backtest.strategy(lambda window: {})}, {"lag": [0]}, plan.Settings())
files = [max(pathlib.Path(each).glob("*/**/*.py")) for each in sys.argv[1:]]
for file in [None, None, *files]:
    if file:
        file.write_bytes(file.read_bytes() + b"#")
    plan.product_digest.cache_clear()
    print(plan.make_plan(data, design, plan.SelectionSchedule()).keys[0].name)
"""
    command = [sys.executable, "-c", script, *OWN_PACKAGES]
    first, *keys = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert (first, len(set(keys))) == (keys[0], 6)


def test_a_change_in_a_plug_in_or_its_neighbour_reuses_nothing(reused, plugin):
    helper = plugin.with_name("helper.py")
    helper.write_text("SCALE = 1\n")
    plugin.write_text(f"import helper\n{PLUGIN}")
    assert (reused(plugin), reused(plugin)) == (0, 2)
    helper.write_text("SCALE = 2\n")
    assert reused(plugin) == 0
    plugin.write_text(plugin.read_text().replace("0.9", "0.8"))
    assert reused(plugin) == 0


NOTEBOOK = """
import numpy as np
SCALE = np.array([1.0, 2.0])
def helper(x):
    return x * SCALE[0] + 3
class Base:
    shift = 4
    @property
    def size(self):
        return 5
class Mine(Base):
    def weights(self, window, floor=6):
        return helper(window) + self.shift
def maker(level):
    return lambda window: Mine().weights(window) * level
strategy = maker(7)
"""


def defined(code):
    names = {"__name__": "notebook"}
    exec(code, names)
    return names["strategy"]


@pytest.mark.parametrize("digit", "1234567")
def test_python_code_is_followed_to_all_that_it_uses(digit):
    original = fingerprint(defined(NOTEBOOK))
    assert fingerprint(defined(f"\n# moved\n{NOTEBOOK}\nunused = 1")) == original
    assert fingerprint(defined(NOTEBOOK.replace(digit, "9"))) != original


def test_a_module_imported_inside_a_function_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    code = "def strategy(window):\n    import my_late_helper"
    found = set()
    for text in ("A = 1", "A = 2"):
        (tmp_path / "my_late_helper.py").write_text(text)
        found.add(fingerprint(defined(code)))
    assert len(found) == 2
    assert "my_late_helper" not in sys.modules


def test_code_that_cannot_be_read_is_neither_cached_nor_sent(reused):
    lock = threading.Lock()

    def locked(window, power: float = 1):
        with lock:
            return tilt(window, power)

    assert reused(locked, cache=None) == 0
    with pytest.raises(BacktestError, match="without a cache"):
        reused(locked)
    with pytest.raises(BacktestError, match="cannot be sent"):
        reused(locked, cache=None, jobs=2)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-30], lambda b: b[:900] + b"?" + b[901:]]
)
def test_a_damaged_cell_is_computed_again(reused, tmp_path, damage):
    reused()
    file = next((tmp_path / "cells").iterdir())
    file.write_bytes(damage(file.read_bytes()))
    assert (reused(), reused()) == (1, 2)


def test_the_same_command_leaves_its_finished_folder_alone(cli, plugin):
    command = ("sweep", *FILE, "-s", "tilted.py:desk=.", "--grid", "power=1,2", "--out", "run")
    first = cli(*command, "--report", "none")
    again = cli(*command)
    assert (again.code, again.out, len(starts("."))) == (0, first.out, 2)
    assert Path("run/report.html").exists()
    other = cli(*command, "--cost-bps", 1)
    assert (other.code, len(starts("."))) == (2, 2)
    assert "--overwrite" in other.err


def test_the_same_command_retries_only_the_failed_cells(cli, plugin):
    check = 'assert self.power == 1 or Path("ready").exists()\n        if self.desk:'
    plugin.write_text(PLUGIN.replace("if self.desk:", check))
    command = ("sweep", *FILE, "-s", "tilted.py:desk=.", "--grid", "power=1,2", "--out", "run")
    assert "Failed: Tilted desk=. power=2" in cli(*command, "--report", "none").out
    Path("ready").touch()
    assert cli(*command, "--report", "none").code == 0
    assert not backtest.load("run").failures
    assert [power for power, *_ in starts(".")] == [1, 2]
    assert not Path(".run.cells").exists()
