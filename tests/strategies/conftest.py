import os
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest

from backtest.cli.app import main
from strategies import Window


@pytest.fixture
def returns():
    rng = np.random.default_rng(7)
    values = 0.01 * (rng.standard_normal((80, 6)) + rng.standard_normal((80, 1)))
    dates = pd.bdate_range("2020-01-01", periods=80)
    return pd.DataFrame(values * np.linspace(0.5, 2, 6), dates, list("ABCDEF"))


@pytest.fixture
def window(returns):
    return Window(returns[["A", "B", "C"]])


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file into an empty working folder."""
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text), encoding="utf-8")
        return path

    return write


@pytest.fixture
def command(capsys):
    """Run the command line in this process. Gives the exit code, the output and the messages."""

    def command(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        return ending.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def python(tmp_path):
    """Run Python in that folder, with `site` as a further folder of installed packages."""

    def python(*arguments, site=None):
        environment = os.environ | {"COLUMNS": "200"}
        if site:
            paths = [str(site), os.environ.get("PYTHONPATH")]
            environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )

    return python
