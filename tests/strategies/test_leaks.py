"""State that a copy does not separate is announced, and what only looks like it is not."""

import logging

import numpy as np
import pytest

import backtest

LEAKS = {
    "last": "last = 0\ndef mine(window):\n global last\n last += 1\n return {}",
    "seen": "seen = []\ndef mine(window):\n seen.append(1)\n return {}",
    "memory": "def mine(window, memory={'n': 0}):\n memory['n'] += 1\n return {}",
    "rng": "rng = np.random.default_rng(0)\nmine = lambda window: rng.random(6) / 6",
    "mine.seen": "class mine:\n seen = set()\n def weights(s, w):\n  s.seen.add(1)\n  return {}",
    "mine.n": "class mine:\n n = 0\n def __call__(s, w):\n  mine.n += 1\n  return {}",
    "n": "def make(n):\n def f(w):\n  nonlocal n\n  n += 1\n  return {}\n return f\nmine = make(0)",
}


@pytest.mark.parametrize("variable", LEAKS)
def test_the_second_run_warns(returns, caplog, variable):
    notebook = {"np": np, "__name__": "notebook"}
    exec(LEAKS[variable], notebook)
    backtest.run(returns, notebook["mine"], window=75)
    assert not caplog.messages
    backtest.run(returns, notebook["mine"], window=75)
    [warning] = caplog.records
    assert warning.levelno == logging.WARNING
    assert f"does not start afresh: all its runs share {variable}," in warning.message


def test_settings_that_the_user_assigns_between_runs_are_no_leak(returns, caplog):
    def mine(window):
        return dict.fromkeys(chosen, share)

    for chosen, share in ((["A"], 1), (["B", "C"], 0.5)):  # noqa: B007
        backtest.run(returns, mine, window=75)
    assert not caplog.messages


def test_state_on_self_is_no_leak(returns, caplog):
    class Mine:
        calls = 0

        def __init__(self):
            self.seen = []

        def weights(self, window):
            self.calls += 1
            self.seen.append(1)
            return {}

    backtest.run(returns, {"one": Mine(), "two": Mine}, window=75)
    assert not caplog.messages


def test_a_global_named_like_an_attribute_is_no_leak(returns, caplog):
    notebook = {"__name__": "notebook", "assets": []}
    exec("class Mine:\n def weights(s, w):\n  s.assets = w.assets\n  return {}", notebook)
    for _ in range(2):
        notebook["assets"].append("A")
        backtest.run(returns, notebook["Mine"], window=75)
    assert not caplog.messages
