"""The check with signals, membership and the other tables."""

import numpy as np
import pandas as pd
import pytest

import backtest
from tests.backtest.market.test_signals import nosy, options, tables
from tests.backtest.markets import random_returns

RETURNS = random_returns(120, 5)


def statuses(strategy, **options):
    try:
        report = backtest.check(strategy, RETURNS, decisions=6, **options)
    except AssertionError as error:
        report = error.report
    return {f.name: f.status for f in report.findings if f.status not in ("pass", "note")}


@pytest.mark.parametrize("lag", [0, 2])
def test_a_strategy_that_uses_every_table_through_its_window_passes(lag):
    assert statuses(nosy, lag=lag, **options(tables(RETURNS, 0))) == {}


@pytest.mark.parametrize("name", ["value", "rate", "universe", "volume", "benchmark"])
def test_a_peek_at_the_caller_s_own_table_is_caught_and_the_table_restored(name):
    given = tables(RETURNS, 0)
    table, before = given[name], given[name].copy()

    def peeking(window):
        return {window.assets[0]: np.sin(np.sum(table.to_numpy(dtype=float)[-1]))}

    assert statuses(peeking, **options(given)) == {"look-ahead": "fail"}
    assert table.equals(before)


def test_a_change_to_a_signal_is_a_change_to_the_input():
    def demeaning(window):
        value = window.signals["value"]
        value[window.assets[0]] = 0.0
        return {}

    assert statuses(demeaning, window=10, signals={"value": RETURNS}) == {"input": "fail"}


def test_a_membership_that_starts_late_is_no_look_ahead():
    members = pd.DataFrame(True, RETURNS.index[60:61], RETURNS.columns)
    options = {
        "window": 10,
        "universe": members.reindex(RETURNS.index, method="ffill", fill_value=False),
    }
    report = backtest.check("inverse-volatility", RETURNS, decisions=16, **options)
    assert {finding.status for finding in report.findings} == {"pass"}


def test_the_command_fails_tomorrow_s_returns_as_a_signal(cli):
    returns = pd.read_csv("returns.csv", index_col=0)
    returns.shift(-1).to_csv("tomorrow.csv")
    returns.rolling(10).sum().to_csv("momentum.csv")
    data = ("--data", "returns.csv", "--kind", "returns", "--window", 10, "--decisions", 4)
    assert cli("check", "equal-weight", *data, "--signal", "s=momentum.csv").code == 0
    outcome = cli("check", "equal-weight", *data, "--signal", "s=tomorrow.csv")
    assert (outcome.code, outcome.out.splitlines()[-1]) == (1, "Failed: signals.")


def test_an_option_that_the_check_would_ignore_is_refused():
    with pytest.raises(backtest.BacktestError, match="does not take rebalance"):
        backtest.check("equal-weight", RETURNS, rebalance="monthly")
