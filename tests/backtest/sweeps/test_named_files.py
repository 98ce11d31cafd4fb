"""A cell is computed again when a file has changed, wherever the strategy keeps its name."""

import os
from pathlib import Path

import pytest

import backtest
from backtest.sweeps import watched_files
from tests.backtest.markets import random_returns

RETURNS = random_returns(24, 2)
HEAD = """
import functools, glob, types
from dataclasses import dataclass
from pathlib import Path
import numpy as np

def read(file):
    return [float(Path(file).read_text()), 0]
"""
METHOD = "\n def weights(self, w): return read(self.file)\n"
FILE = "'in/deep/signal.csv'"
# They all define `mine`. PATH is the name of the file, in quotes.
CARRIERS = {
    "default": "def mine(w, file=PATH): return read(file)",
    "keyword default": "def mine(w, *, file=Path(PATH)): return read(file)",
    "literal": "def mine(w): return read(PATH)",
    "global": "F = Path(PATH).absolute()\ndef mine(w): return read(F)",
    "closure": "mine = (lambda file: lambda w: read(file))(PATH)",
    "partial": "mine = functools.partial(lambda w, file: read(file), file=PATH)",
    "field": f"@dataclass\nclass A:\n file: str{METHOD}mine = A(PATH)",
    "slot": f"@dataclass(slots=True)\nclass A:\n file: Path{METHOD}mine = A(Path(PATH))",
    "field default": f"@dataclass\nclass mine:\n file: str = PATH{METHOD}",
    "inherited": f"class A:\n file = PATH\nclass mine(A):{METHOD}",
    "nested": "N = {'a': [types.SimpleNamespace(b={PATH})]}\n"
    "def mine(w): return read(min(N['a'][0].b))",
    "array": "A = np.array([PATH], object)\ndef mine(w): return read(A[0])",
    "folder": "def mine(w, at=Path('in')): return read(next(at.rglob('*.csv')))",
    "pattern": "def mine(w): return read(glob.glob('in/*/s*.csv')[0])",
}


@pytest.fixture(autouse=True)
def signal(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = tmp_path / "in/deep/signal.csv"
    file.parent.mkdir(parents=True)
    file.write_text("0.5")
    return file


def swept(strategy, grid=None):
    """The number of cells reused, and the first weight of the first."""
    result = backtest.sweep(RETURNS, strategy, grid or {"lag": [0]}, window=20, cache="cells")
    weights = result.weights[result.returns.columns[0]]
    return result.record["timings"]["reused_cells"], weights.iloc[0, 0]


def assert_follows(file, *arguments):
    assert [swept(*arguments), swept(*arguments)] == [(0, 0.5), (1, 0.5)]
    file.write_text("0.25")
    assert swept(*arguments) == (0, 0.25)


def defined(code):
    names = {"__name__": __name__}
    exec(HEAD + code.replace("PATH", FILE), names)
    return names["mine"]


@pytest.mark.parametrize("carrier", CARRIERS)
def test_a_python_object_s_file_is_watched(carrier, signal):
    assert_follows(signal, defined(CARRIERS[carrier]))


@pytest.mark.parametrize(
    "code",
    [
        CARRIERS["field default"],
        "W = read(PATH)\ndef mine(w): return W",
        "def mine(w): return read(Path(__file__).parent / 'deep' / 'signal.csv')",
        "import threading\nL = threading.Lock()\ndef mine(w):\n with L: return read(PATH)",
    ],
)
def test_a_plug_in_s_file_is_watched(code, signal):
    Path("in/mine.py").write_text(HEAD + code.replace("PATH", FILE))
    assert_follows(signal, "in/mine.py::mine")


@pytest.mark.parametrize("name", ["signal.csv", "signal.txt", "signal"])
def test_a_file_in_the_grid_is_watched_whatever_its_suffix(name):
    Path(name).write_text("0.5")
    assert_follows(Path(name), defined("def mine(w, f): return read(f[0])"), {"f": [[name]]})


def test_a_file_named_by_a_module_that_a_function_imports_is_watched(signal, monkeypatch):
    Path("late_names.py").write_text(f"FILE = {FILE}")
    monkeypatch.syspath_prepend(Path.cwd())
    code = "def mine(w):\n import late_names\n return read(late_names.FILE)"
    assert_follows(signal, defined(code))


def test_a_new_file_in_a_named_folder_is_a_change():
    strategy = defined("def mine(w): return [len(list(Path('in').rglob('*.csv'))) / 4, 0]")
    assert swept(strategy) == (0, 0.25)
    Path("in/more.csv").touch()
    assert swept(strategy) == (0, 0.5)


@pytest.mark.skipif(os.name != "posix", reason="it needs the time of the last change of status")
def test_a_change_of_the_same_size_and_date_is_seen(signal):
    strategy, before = defined(CARRIERS["default"]), signal.stat()
    swept(strategy)
    signal.write_text("0.7")
    os.utime(signal, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert swept(strategy) == (0, 0.7)


def test_the_strategy_s_own_log_and_unnamed_files_are_no_change(signal):
    Path("calls.txt").touch()
    code = "def mine(w):\n with open('calls.txt', 'a') as log: log.write('.')\n return [1, 0]"
    swept(defined(code))
    signal.write_text("0.25")
    assert swept(defined(code)) == (1, 1)


def test_a_folder_too_large_to_watch_is_never_trusted(monkeypatch, caplog):
    monkeypatch.setattr(watched_files, "MOST_ENTRIES", 2)
    strategy = defined(CARRIERS["folder"])
    assert [swept(strategy), swept(strategy)] == [(0, 0.5), (0, 0.5)]
    assert "too many to watch" in caplog.text
