import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import StrategyError, strategy


class EveryThird:
    """Has state, reads its holdings, and often asks for no trade."""

    calls = 0

    def weights(self, window):
        self.calls += 1
        if self.calls % 3 != 1:
            return backtest.NO_TRADE
        return 0.5 * window.held + 0.4 * np.eye(len(window.held))[self.calls % 4]


TABLE = {"2020-02-20": {"A": 0.5, "B": 0.3}, "2020-03-11": {"C": 1.2, "D": -0.2}}
MEMBERS = {
    "state": strategy(EveryThird()),
    "monthly": strategy("inverse-volatility:rebalance=monthly"),
    "band": strategy("equal-weight:band=0.01"),
    "penalty": strategy("min-variance:trade_penalty_bps=2,max_turnover=0.05,rebalance=3"),
    "dates": strategy("weights-table", table=TABLE),
    "nested": strategy("blend:strategies=[equal-weight:rebalance=never,min-variance:rebalance=7]"),
}


def test_a_blend_of_one_strategy_is_that_strategy(returns):
    returns.iloc[45:53, 0] = np.nan  # a halt
    returns.iloc[60:, 1] = np.nan  # an end
    blends = {f"of {name}": strategy("blend", strategies={name: x}) for name, x in MEMBERS.items()}
    result = backtest.run(returns, MEMBERS | blends, window=30, lag=1, cost_bps=10, rebalance=2)
    for name in MEMBERS:
        np.testing.assert_allclose(result.weights[f"of {name}"], result.weights[name], atol=1e-10)
        np.testing.assert_allclose(result.returns[f"of {name}"], result.returns[name], atol=1e-10)


def test_a_blend_holds_the_sum_of_what_its_members_would_hold_alone(returns):
    shares = dict(zip(MEMBERS, [0.3, 0.2, 0.2, 0.3, -0.2, 0.1], strict=True))
    blend = strategy("blend", strategies=MEMBERS, weights=shares)
    result = backtest.run(returns, MEMBERS | {"blend": blend}, window=30, risk_free=0.05)
    expected = sum(share * result.weights[name] for name, share in shares.items())
    np.testing.assert_allclose(result.weights["blend"], expected, atol=1e-7)
    assert (
        result.traded["blend"].sum() < result.traded[list(MEMBERS)].sum() @ pd.Series(shares).abs()
    )


def test_shares_drift_between_the_blend_s_own_dates(returns):
    members = {"a": "equal-weight:rebalance=daily", "b": "fixed:weights={F=1}"}
    blend = strategy("blend", strategies=members, rebalance="never")
    result = backtest.run(returns, members | {"blend": blend}, window=1)
    wealth = (1 + result.returns).cumprod()
    np.testing.assert_allclose(wealth["blend"], (wealth["a"] + wealth["b"]) / 2)


def test_two_opposite_books_trade_nothing(returns):
    spec = "blend:strategies={a='rank:signal=up,bottom=0.2',b={name=rank,signal=down,bottom=0.2}}"
    signals = {"up": returns, "down": -returns}
    result = backtest.run(returns, spec, window=5, signals=signals, cost_bps=10)
    assert not result.traded.to_numpy().any()
    assert not result.returns.to_numpy().any()


def test_members_with_files_from_a_config_are_saved_repeated_and_swept(returns, write, command):
    write("project/data.csv", returns.to_csv(index_label="date"))
    write("project/mine.py", "def first(window, size=1.0):\n    return {'A': size}\n")
    table = write("project/table.csv", "date,B,C\n2020-01-01,0.5,0.5\n")
    write(
        "project/run.toml",
        """
        data = "data.csv"
        units = "decimal"
        window = 70
        report = "none"
        [[strategies]]
        name = "blend"
        weights = { own = 0.25, given = 0.75 }
        strategies.own = { name = "mine.py", size = 0.8 }
        strategies.given = "weights-table:file=table.csv"
        """,
    )
    assert command("run", "--config", "project/run.toml", "--out", "first")[0] == 0
    assert command("run", "--config", "first", "--out", "again", "--report", "none")[0] == 0
    first, again = backtest.load("first"), backtest.load("again")
    assert first.returns.equals(again.returns)
    weights = first.weights["blend strategies=own+given weights={own=0.25,given=0.75}"]
    np.testing.assert_allclose(weights.iloc[0], [0.2, 0.375, 0.375, 0, 0, 0])

    def swept():
        spec = "blend:strategies=[project/mine.py,weights-table:file=project/table.csv]"
        sweep = backtest.sweep(returns, spec, {"max_leverage": [0.5]}, window=70, cache="cache")
        return sweep.returns.iloc[0, 0]

    row = returns.iloc[70]
    assert swept() == pytest.approx(row["A"] / 4 + row["B"] / 8 + row["C"] / 8)
    table.write_text("date,D\n2020-01-01,1\n")
    assert swept() == pytest.approx(row["A"] / 4 + row["D"] / 4)
    write("project/mine.py", "def first(window):\n    return {'E': 1.0}\n")
    assert swept() == pytest.approx(row["E"] / 4 + row["D"] / 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("strategies=ubsr", "strategies by label"),
        ("strategies={a=ubsr,b=sg},weights={a=1}", "no share for 'b'"),
        ("strategies={a=ubsr},weights={a=1,c=0}", "labels no strategy"),
        ("strategies={a=ubsr,b=sg},weights={a=60,b=40}", "write 0.6"),
        ("strategies=[ubsr,ubsr]", "share a label"),
        ("strategies={a=ubsr:betta=2}", "Did you mean 'beta'"),
    ],
)
def test_faulty_keys_are_refused(keys, message):
    with pytest.raises(StrategyError, match=message):
        strategy(f"blend:{keys}")


def test_under_a_lag_only_the_blend_s_own_turnover_limit_holds_for_the_fill(returns):
    members = {"a": "min-variance:max_turnover=0.005", "b": "equal-weight:max_turnover=0.005"}
    specs = {
        "loose": strategy("blend", strategies=members),
        "held": strategy("blend", strategies=members, max_turnover=0.005),
    }
    result = backtest.run(returns, specs, window=65, lag=1)
    most = result.traded.iloc[1:].max()
    assert most["held"] <= 0.005 + 1e-8 < most["loose"]
    assert "on the blend itself" in " ".join(result.record["notes"])
