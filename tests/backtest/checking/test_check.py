import itertools
import re
import time

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from backtest.checking import trials
from strategies import StrategyError
from strategies.plugins.registry import BUILT_IN


def equal(window):
    return np.full(len(window.assets), 1 / len(window.assets))


def best(scores):
    return np.eye(len(scores))[np.argmax(scores)]


def failures(strategy, returns, **options):
    with pytest.raises(AssertionError) as caught:
        backtest.check(strategy, returns, window=40, decisions=12, **options)
    return {f.name: f.detail for f in caught.value.report.findings if f.status == "fail"}


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_passes(name):
    mix = {"Sim01": 0.6, "Sim02": 0.4}
    table = pd.DataFrame(mix, pd.date_range("1990", "2040", freq="ME"))
    needed = {
        "fixed": {"weights": mix},
        "weights-table": {"table": table},
        "rank": {"signal": "trend"},
        "blend": {"strategies": {"a": "inverse-volatility", "b": "equal-weight"}},
    }
    options = {}
    if name == "rank":
        options["signals"] = {"trend": data_loaders.load("demo").returns.cumsum()}
    report = backtest.check(backtest.strategy(name, **needed.get(name, {})), **options)
    assert [finding.status for finding in report.findings] == ["pass"] * (7 + len(options))


def late_nan(window):
    return equal(window) * (np.nan if window.date.month == 4 else 1)


def writes_values(window):
    window.values[0] = 0
    return equal(window)


def demeans_in_place(window):
    frame = window.returns
    frame[window.assets[0]] -= frame[window.assets[0]].mean()
    return equal(window)


def edits_holdings(window):
    window.holdings[:] = equal(window)
    return window.holdings


class SharedState:
    calls = []  # noqa: RUF012

    def weights(self, window):
        self.calls.append(1)
        return equal(window) / len(self.calls)


def alternating():
    """Its counter is back at the start after each run of an even length."""
    calls = itertools.count()
    return lambda window: equal(window) / (1 + next(calls) % 2)


class FixedSize:
    average = 0

    def weights(self, window):
        self.average = 0.5 * self.average + 0.5 * equal(window)
        return self.average


class ByPosition:
    """Never crashes, but hands one asset's history to another."""

    average = ()

    def weights(self, window):
        score = 1 / window.values.std(axis=0)
        if len(self.average) != len(score):
            self.average = score
        self.average = 0.9 * self.average + 0.1 * score
        return self.average / self.average.sum()


@pytest.mark.parametrize(
    ("strategy", "test", "evidence"),
    [
        (late_nan, "weights", "On 2020-04-0.*NaN"),
        (lambda window: {"Z": 1}, "weights", "'Z'"),
        (lambda window: equal(window)[1:], "weights", "5 weights for 6"),
        (lambda window: 100 * equal(window), "weights", "100 times its wealth"),
        (lambda window: best(window.values.std(axis=0)) * 45, "weights", "Wealth reached 0"),
        (lambda window: window.prices, "weights", "AttributeError[\\s\\S]*test_check.py"),
        (writes_values, "input", r"window.values\[0\] = 0"),
        (demeans_in_place, "input", r"Work on a \.copy"),
        (edits_holdings, "input", "window.holdings"),
        (lambda window: equal(window) * np.random.default_rng().random(), "repeat", "window.rng"),
        (SharedState(), "repeat", "keep state on self"),
        (alternating(), "repeat", "closure"),
        (lambda window: np.full(6, 1 / 6), "universe", "6 weights for 4"),
        (lambda window: {"C": 1.0}, "universe", "'C'"),
        (FixedSize(), "universe", "broadcast"),
        (ByPosition(), "universe", "not by position"),
    ],
)
def test_a_planted_fault_fails_its_own_test(returns, strategy, test, evidence):
    found = failures(strategy, returns)
    assert list(found) == [test]
    assert re.search(evidence, found[test])


def test_a_slow_strategy_fails(returns):
    def slow(window):
        time.sleep(0.002)
        return equal(window)

    assert list(failures(slow, returns, max_seconds=0.001)) == ["time"]


class Oracle:
    def __init__(self, history):
        self.history = history

    def weights(self, window):
        return best(self.history.shift(-1).loc[window.date, window.assets])


@pytest.mark.parametrize(
    "plant",
    [Oracle, lambda everything: lambda window: 0.001 / everything.std()[window.assets]],
)
def test_holding_on_to_the_whole_frame_is_look_ahead(returns, plant):
    returns = returns.astype({"B": "float32"})
    original = returns.copy()
    assert list(failures(plant(returns), returns)) == ["look-ahead"]
    pd.testing.assert_frame_equal(returns, original)


def test_reaching_behind_the_window_is_look_ahead(returns):
    def peek(window):
        everything = window.values
        while isinstance(everything.base, np.ndarray):
            everything = everything.base
        return best(everything.reshape(-1, len(window.assets))[-1])

    assert "look-ahead" in failures(peek, returns)


@pytest.mark.parametrize(
    "strategy",
    [
        lambda window: window.rng.dirichlet(np.ones(len(window.assets))),
        lambda window: {window.assets[0]: 1},
        lambda window: 0.5 * window.holdings + 0.5 * equal(window),
        lambda window: {},
    ],
)
@pytest.mark.parametrize("assets", [2, 6])
def test_sound_strategies_pass_on_data_with_gaps(returns, strategy, assets):
    returns.iloc[:15, 0] = returns.iloc[50, 1] = returns.iloc[65:, 2] = np.nan
    report = backtest.check(strategy, returns.iloc[:, :assets], window=40, decisions=12)
    assert {finding.status for finding in report.findings} <= {"pass", "note"}


@pytest.mark.parametrize(
    ("strategy", "test", "evidence"),
    [
        (lambda window: np.sort(window.values.std(axis=0)), "order", "wrong assets"),
        (lambda window: 2 * equal(window), "weights", "borrowed"),
        (lambda window: {}, "weights", "never holds"),
    ],
)
def test_what_may_be_a_slip_gets_a_note(returns, strategy, test, evidence):
    report = backtest.check(strategy, returns, window=40, decisions=8)
    notes = {f.name: f.detail for f in report.findings if f.status != "pass"}
    assert list(notes) == [test]
    assert evidence in notes[test]
    assert f"Read the note on {test}" in str(report)


def test_a_slow_strategy_gets_fewer_decisions(returns, monkeypatch):
    monkeypatch.setattr(trials, "PATIENCE", 0)
    report = backtest.check(equal, returns, window=40)
    assert report.setting.startswith("the first 4 of 40 decisions")
    assert {finding.status for finding in report.findings} == {"pass"}


def test_a_strategy_says_its_piece_once(returns, capsys, caplog):
    bounded = backtest.strategy("min-variance", max_weight={"Z": 0.1})

    class Talker:
        def __init__(self):
            self.inner = bounded

        def weights(self, window):
            print(window.date)
            return self.inner(window)

    backtest.check(Talker(), returns, window=40, decisions=5)
    assert len(capsys.readouterr().out.splitlines()) == 5
    assert len(caplog.messages) == 1


def test_past_rows_of_the_whole_frame_are_fair(returns):
    def expanding(window):
        return best(returns.loc[: window.date, window.assets].mean())

    assert not backtest.check(expanding, returns, window=40, decisions=12).failed


def test_state_in_a_file_s_module_fails(write, returns):
    write("mine.py", "n = []\ndef f(window):\n n.append(1)\n return {window.assets[0]: 1 / len(n)}")
    assert list(failures("mine.py", returns)) == ["repeat"]


def test_a_memo_in_a_file_s_module_fails_though_it_repeats_itself(write, returns):
    code = "memo = {}\ndef f(w):\n return memo.setdefault(w.date, 1e-3 / w.returns.std())"
    write("mine.py", code)
    assert "not in a module" in failures("mine.py", returns)["repeat"]


def test_state_in_a_helper_s_array_fails(returns):
    level = np.ones(1)

    def decayed():
        level[0] *= 0.99
        return level[0]

    assert list(failures(lambda window: equal(window) * decayed(), returns)) == ["repeat"]


def test_no_trade_keeps_the_holdings(returns):
    def buy_and_hold(window):
        return backtest.NO_TRADE if window.held.any() else equal(window)

    report = backtest.check(buy_and_hold, returns, window=40, decisions=12)
    assert {finding.status for finding in report.findings} == {"pass"}
    assert "They sum to 1;" in report.findings[0].detail


@pytest.mark.parametrize(
    ("strategy", "hinted"),
    [(lambda w: {"Z": 1}, True), (lambda w: w.returns["Z"], True), (lambda w: [1], False)],
)
def test_unknown_names_on_the_demo_market_point_to_one_s_own_data(strategy, hinted):
    assert ("--data" in failures(strategy, None)["weights"]) == hinted


def test_misuse_is_not_a_finding(returns):
    with pytest.raises(StrategyError, match="not a strategy"):
        backtest.check(3, returns, window=40)
    for options in ({"window": 250}, {"window": 78}, {"decisions": 1}, {"max_seconds": 0}):
        with pytest.raises(backtest.BacktestError):
            backtest.check(equal, returns, **{"window": 40} | options)


def test_the_command_s_exit_codes(write, command, returns):
    write(
        "mine.py", "def good(window): print('hi'); return {}\ndef bad(window): window.values[999]"
    )
    returns.rename_axis("day").to_csv("mine.csv", date_format="%d/%m/%Y")
    data = ["--data", "mine.csv", "--kind", "returns", "--date-format", "dmy", "--drop", "F"]
    code, out, err = command("check", "mine.py::good", *data, "--window", "40")
    assert code == 0, err
    assert out.startswith("good: 40 decisions, window 40, 5 assets")
    assert "cannot detect" in out
    code, out, _ = command("check", "mine.py::bad")
    assert code == 1
    assert 'mine.py", line 2, in bad' in out
    code, _, err = command("check", "mine.py::god")
    assert code == 2
    assert "Did you mean 'good'" in err
