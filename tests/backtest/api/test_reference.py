"""The paper's study on the 48 industries, against values from an independent prototype."""

import pytest
from pytest import approx

import backtest
from backtest.cli.inputs import PAPER_STUDY

COLUMNS = ["mean", "volatility", "sharpe", "max_drawdown", "total_return"]
ROWS = {
    "equal-weight": [0.0005884, 0.0139496, 0.0421815, -0.383231, 0.632658],
    "ubsr exp beta=10": [0.0005304, 0.0168228, 0.0315285, -0.354003, 0.475438],
    "ubsr exp beta=20": [0.0004826, 0.0138051, 0.0349573, -0.297590, 0.472741],
    "ubsr poly eta=10": [0.0005042, 0.0162237, 0.0310810, -0.340510, 0.451559],
    "ubsr poly eta=20": [0.0004853, 0.0137422, 0.0353170, -0.296885, 0.478061],
}


@pytest.fixture(scope="module")
def study(ff48):
    return backtest.run(ff48, [spec for spec in PAPER_STUDY if not spec.startswith("sg")])


def test_the_study_covers_a_thousand_days(study):
    dates = study.returns.index
    assert (len(dates), f"{dates[0]:%F}", f"{dates[-1]:%F}") == (1000, "2017-12-12", "2021-12-01")


@pytest.mark.parametrize("label", ROWS)
def test_reference_rows(study, label):
    assert study.metrics.loc[label, COLUMNS].tolist() == approx(ROWS[label], abs=1e-5, rel=0)


@pytest.mark.parametrize("label", list(ROWS)[1:])
def test_every_window_is_certified(study, label):
    gaps = study.diagnostics[label]["gap"]
    assert gaps.count() == 1000
    assert gaps.max() <= 1e-9


def test_reference_row_with_costs_of_10_bps(ff48):
    metrics = backtest.run(ff48, PAPER_STUDY[0], cost_bps=10).metrics.iloc[0]
    assert metrics["turnover"] == approx(0.1592, abs=5e-5)  # known to four places
    assert metrics["sharpe"] == approx(0.0220653, abs=1e-5)
    assert metrics["total_return"] == approx(0.258294, abs=1e-5)
    assert metrics["gross_sharpe"] == approx(0.0315285, abs=1e-5)
