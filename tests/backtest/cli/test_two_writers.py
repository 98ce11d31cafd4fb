"""Two commands with one --out never mix or lose a folder, and a plug-in cannot move it."""

from pathlib import Path

import pytest

import backtest
from backtest.cli import output
from backtest.results.result import Result

DATA = ("returns.csv", "--kind", "returns", "--window", 20)


def meanwhile(monkeypatch, owner, name, other):
    """Let another command run just before the first call of a function."""
    original = getattr(owner, name)

    def first_call(*arguments, **options):
        monkeypatch.setattr(owner, name, original)
        assert other().code == 0
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, first_call)


def test_a_run_that_is_replaced_while_it_reports_is_saved_beside(cli, monkeypatch):
    command = ("run", *DATA, "--out", "out", "--overwrite", "--report")
    meanwhile(monkeypatch, Result, "report", lambda: cli(*command, "none", "-s", "equal-weight"))
    first = cli(*command, "html", "-s", "inverse-volatility")
    assert first.code == 2
    assert "saved in out-2" in first.err
    assert list(backtest.load("out").returns) == ["equal-weight"]
    assert list(backtest.load("out-2").returns) == ["inverse-volatility"]
    assert [path.name for path in Path("out").iterdir() if "html" in path.name] == []


@pytest.mark.parametrize("other_grid", ["cost_bps=1,2", "cost_bps=2,3"])
def test_two_sweeps_into_one_folder_are_both_saved(cli, monkeypatch, other_grid):
    command = ("sweep", *DATA, "-s", "equal-weight", "--out", "out", "--report", "none", "--grid")
    meanwhile(monkeypatch, output, "save", lambda: cli(*command, other_grid))
    first = cli(*command, "cost_bps=1,2")
    assert "saved in out-2" in first.err
    assert "cells are kept" not in first.err
    for folder in ("out", "out-2"):
        result = backtest.load(folder)
        assert [len(weights) for weights in result.weights.values()] == [40, 40]
    assert sorted(path.name for path in Path().iterdir()) == ["out", "out-2", "returns.csv"]


@pytest.mark.parametrize("command", [("run",), ("sweep", "--grid", "lag=0,1")])
def test_a_plug_in_that_changes_the_working_folder_moves_nothing(cli, command, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    Path("restless.py").write_text(
        f"import os\nos.chdir({str(elsewhere)!r})\n\n"
        f"def restless(window):\n    os.chdir({str(elsewhere)!r})\n    return {{'A': 1}}\n"
    )
    assert cli(*command, *DATA, "-s", "restless.py", "--out", "out", "--report", "none").code == 0
    assert backtest.load(tmp_path / "out").record["config"]["data"] == [f"{tmp_path}/returns.csv"]
    assert list(elsewhere.iterdir()) == []
