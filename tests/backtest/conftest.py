import dataclasses

import pytest

from backtest.cli.app import main
from tests.backtest.markets import random_returns


@dataclasses.dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder that holds returns.csv: 60 days of A, B, C and D."""
    monkeypatch.chdir(tmp_path)
    random_returns(60, 4).to_csv("returns.csv")

    def invoke(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Outcome(ending.value.code or 0, *capsys.readouterr())

    return invoke
