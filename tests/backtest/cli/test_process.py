"""What only a process of its own can show: imports, the working folder, pipes and limits."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import backtest
from tests.backtest.markets import QUICK, random_returns

COMMAND = [sys.executable, "-m", "backtest"]
EQUAL = [*COMMAND, *map(str, QUICK), "-s", "equal-weight"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    random_returns(60, 4).to_csv("returns.csv")


def call(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run(arguments, text=True, timeout=300, **options)


def test_help_imports_no_heavy_library():
    done = call(sys.executable, "-X", "importtime", "-m", "backtest", "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "typer" in imported) == (0, True)
    assert not imported & {"numpy", "pandas", "numba", "matplotlib", "rich"}


def test_a_users_files_with_the_names_of_our_packages_do_no_harm():
    Path("strategies.py").write_text("def mine(window):\n    return {'A': 1}\n")
    Path("solvers.py").write_text("raise SystemExit('not ours')\n")
    Path("reports").mkdir()
    Path("reports/__init__.py").touch()
    done = call(*EQUAL, "-s", "strategies.py", "--out", "reports/first")
    assert done.returncode == 0, done.stderr
    assert list(backtest.load("reports/first").returns) == ["equal-weight", "mine"]


def test_an_import_names_the_file_that_hides_a_package():
    Path("reports").mkdir()  # a plain folder hides nothing
    Path("strategies.py").touch()
    error = call(sys.executable, "-c", "import backtest").stderr.splitlines()[-1]
    assert "strategies.py hides the package 'strategies'" in error


def test_a_run_is_saved_though_nobody_reads_its_output():
    reader, writer = os.pipe()
    os.close(reader)
    done = call(*EQUAL, "--out", "run", stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0
    assert len(backtest.load("run").returns) == 40


def test_a_file_size_limit_leaves_no_half_written_folder():
    resource = pytest.importorskip("resource")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    done = call(sys.executable, "-B", *EQUAL[1:], "--out", "run", preexec_fn=limit)
    assert done.returncode == 2
    assert "Free some space" in done.stderr
    assert [path.name for path in Path().iterdir()] == ["returns.csv"]


def test_two_runs_at_once_get_a_folder_each():
    runs = [subprocess.Popen([*EQUAL, "--lag", lag], stdout=subprocess.DEVNULL) for lag in "01"]
    assert [run.wait(300) for run in runs] == [0, 0]
    assert sorted(len(backtest.load(run).returns) for run in Path("runs").iterdir()) == [39, 40]
