import sys
import types
from pathlib import Path

import pytest

import backtest
from backtest.cli import terminal
from tests.backtest.markets import QUICK, random_returns


@pytest.mark.parametrize(
    ("platform", "variable", "path", "expected"),
    [
        ("linux", None, "my runs/it's", "'my runs/it'\"'\"'s'"),
        ("win32", "MSYSTEM", "my runs", "'my runs'"),
        ("win32", "PROMPT", r"C:\runs\one", r"C:\runs\one"),
        ("win32", "PROMPT", r"C:\my runs\$1", r'"C:\my runs\$1"'),
        ("win32", None, r"C:\my runs\a&b", r'"C:\my runs\a&b"'),
        ("win32", None, r"it's $HOME", "'it''s $HOME'"),
    ],
)
def test_a_path_is_quoted_for_the_shell_in_use(monkeypatch, platform, variable, path, expected):
    monkeypatch.setattr(terminal, "sys", types.SimpleNamespace(platform=platform))
    monkeypatch.setattr(terminal.os, "environ", {variable: "set"})
    assert terminal.quoted(path) == expected


def test_progress_in_a_notebook_is_plain_text(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    backtest.run(random_returns(30, 3), "equal-weight", window=5, progress=True)
    assert "equal-weight: 25 of 25 rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "written"),
    [
        (["--out", "to"], ["to/report.html"]),
        (["--out", "to/q3.2024.pdf"], ["to/q3.2024.pdf"]),
        (["--out", "to/q3.html", "--report", "html,pdf"], ["to/q3.html", "to/q3.pdf"]),
    ],
)
def test_a_report_goes_where_it_is_asked_for(cli, flags, written):
    cli(*QUICK, "--out", "run")
    assert cli("report", "run", *flags).code == 0
    assert sorted(path.as_posix() for path in Path("to").iterdir()) == written
    assert not list(Path("run").glob("report.*"))
