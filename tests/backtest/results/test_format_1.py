"""A saved run and a config file of version 1.0, which every later version must read.

Never write the files in format_1/ again.
"""

from pathlib import Path

import pytest
from pytest import approx

import backtest
from tests.backtest.markets import assert_same_result

FOLDER = Path(__file__).parents[1] / "format_1"


@pytest.fixture
def saved():
    return backtest.load(FOLDER / "run")


def test_every_table_opens_with_the_values_worked_out_by_hand(saved, caplog):
    assert list(saved.returns) == ["half", "limited", "equal-weight"]
    assert saved.returns["half"].tolist() == approx([0.99 * 1.1 - 1, 0, -0.01 / 11, 0])
    assert saved.gross_returns["half"].tolist() == approx([0.1, 0, 0, 0])
    assert saved.traded["half"].tolist() == approx([1, 0, 1 / 11, 0])
    assert saved.weights["half"]["=B"].tolist() == approx([0.5, 5 / 11, 0.5, 0.5])
    assert saved.weights["limited"].iloc[0].tolist() == approx([0.6, 0.4])
    assert saved.diagnostics["half"].values.tolist() == [["007", 1, True]] * 2
    assert saved.diagnostics["limited"]["status"].tolist() == ["optimal"] * 2
    assert saved.metrics.loc["half", "turnover"] == approx(3 / 11)
    assert saved.events[["kind", "asset"]].values.tolist() == [["missing-return", "=B"]] * 6
    assert saved.risk_free.tolist() == [1e-4] * 4
    assert (saved.benchmark, saved.partial) == ("equal-weight", False)
    assert not caplog.text  # the checksums hold


def test_it_can_be_shown_reported_and_saved_again(saved, tmp_path):
    assert "limited" in repr(saved)
    assert "limited" in saved.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert_same_result(saved, backtest.load(saved.save(tmp_path / "again")))


def test_its_record_repeats_it(saved, cli):
    cli("run", "--config", FOLDER / "run", "-s", "equal-weight", "--out", "new", "--report", "none")
    assert backtest.load("new").returns["equal-weight"].tolist() == approx(saved.returns["half"])


def test_the_config_file_gives_the_same_run(saved, cli):
    outcome = cli("run", "--config", FOLDER / "run.toml", "--out", "new")
    assert outcome.code == 0, outcome.err
    new = backtest.load("new")
    assert new.record["config"]["strategies"] == saved.record["config"]["strategies"][1:]
    assert new.returns.iloc[0].tolist() == approx(saved.returns.iloc[0, 1:].tolist())
