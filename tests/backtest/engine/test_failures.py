"""Strategies that fail or misbehave, and windows that are hard to solve."""

import numpy as np
import pytest

import backtest
from strategies import StrategyError
from tests.backtest.markets import fixed, random_returns

RETURNS = random_returns(30, 2)


def failing_on(*rows):
    def flaky(window):
        if window.date in RETURNS.index[[row - 1 for row in rows]]:
            raise ZeroDivisionError("no luck")
        return [0.5, 0.5]

    return flaky


def test_a_failure_stops_the_run_and_keeps_what_came_before():
    strategies = {"good": "equal-weight", "bad": failing_on(20), "never": "equal-weight"}
    with pytest.raises(backtest.RunStopped, match=r"'bad' .* 2021-02-01.*no luck") as stopped:
        backtest.run(RETURNS, strategies, window=10, benchmark="never")
    assert isinstance(stopped.value.__cause__, ZeroDivisionError)
    result = stopped.value.result
    assert result.partial
    assert repr(result).startswith("PARTIAL RUN")
    assert result.returns.count().to_dict() == {"good": 20, "bad": 10}
    assert result.returns["bad"][:10].equals(result.returns["good"][:10])
    assert result.events["kind"].tolist() == ["stopped"]


def test_a_failure_at_the_first_decision_leaves_no_result():
    with pytest.raises(backtest.RunStopped) as stopped:
        backtest.run(RETURNS, failing_on(10), window=10)
    assert stopped.value.result is None


@pytest.mark.parametrize("answer", [[np.nan, 1], [1], {"Z": 1}, None])
def test_unusable_weights_name_the_strategy_and_the_date(answer):
    with pytest.raises(backtest.RunStopped, match=r"'mine' .* 2021-01-18"):
        backtest.run(RETURNS, {"mine": lambda window: answer}, window=10)


def test_hold_makes_no_trade_and_counts_the_days(caplog):
    result = backtest.run(RETURNS, failing_on(15, 16), window=10, on_error="hold")
    days = RETURNS.index[[15, 16]]
    assert result.traded.index[result.traded["flaky"] == 0].equals(days)
    assert result.events["date"].tolist() == days.tolist()
    assert set(result.events["detail"]) == {"ZeroDivisionError: no luck"}
    assert "flaky failed at 2 decisions" in repr(result)
    assert "no luck" in caplog.text


@pytest.mark.parametrize("disguised", [False, True])
def test_ctrl_c_is_not_a_failure_to_hold_through(disguised):
    def interrupted(window):
        try:
            raise KeyboardInterrupt
        finally:
            if disguised:
                raise SystemError("returned a result with an exception set")

    with pytest.raises(KeyboardInterrupt):
        backtest.run(RETURNS, interrupted, window=10, on_error="hold")


def test_a_mistake_in_the_last_strategy_is_found_before_the_first_runs():
    calls = []
    with pytest.raises(StrategyError, match="not a strategy"):
        backtest.run(RETURNS, {"first": lambda w: calls.append(w), "last": 42}, window=10)
    assert not calls


def test_state_does_not_outlive_a_run():
    class Growing:
        calls = 0

        def weights(self, window):
            self.calls += 1
            return [self.calls / 100, 0]

    strategy = Growing()
    result = backtest.run(RETURNS, {"a": strategy, "b": strategy}, window=10)
    assert result.weights["a"].equals(result.weights["b"])
    assert result.weights["b"]["A"].iloc[-1] == 0.2
    assert strategy.calls == 0


def test_a_strategy_can_change_neither_the_data_nor_its_past_answers():
    def forcing(window):
        window.values.setflags(write=True)

    with pytest.raises(backtest.RunStopped, match="WRITEABLE"):
        backtest.run(RETURNS, forcing, window=10)

    buffer = np.zeros(2)

    def reusing(window):
        buffer[0] += 0.01
        return buffer

    weights = backtest.run(RETURNS, reusing, window=10, lag=2).weights["reusing"]
    assert weights["A"].iloc[0] == 0.01


def test_two_strategies_cannot_share_a_label():
    with pytest.raises(backtest.BacktestError, match="labelled 'lambda'"):
        backtest.run(RETURNS, [fixed(1, 0), fixed(0, 1)], window=10)


def test_ubsr_solves_when_every_mean_is_negative_and_reports_an_unreachable_floor():
    falling = random_returns(25, 4) - 0.03
    assert backtest.run(falling, "ubsr", window=20).diagnostics["ubsr"]["gap"].max() <= 1e-9
    with pytest.raises(backtest.RunStopped, match="2021-02-01") as stopped:
        backtest.run(falling, "ubsr:min_return=0.001", window=20)
    assert f"{falling[:20].mean().max():.6f}"[:6] in str(stopped.value)


def test_ubsr_is_certified_with_few_rows_twin_columns_and_a_constant_one():
    returns = random_returns(12, 8).assign(twin=lambda table: table["A"], flat=0.0001)
    result = backtest.run(returns, "ubsr", window=5)
    assert result.diagnostics["ubsr"]["gap"].max() <= 1e-9
    np.testing.assert_allclose(result.weights["ubsr"].sum(axis=1), 1, atol=1e-12)
