"""Keys that a run gives to all its strategies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import StrategyError, strategy
from strategies.plugins.registry import BUILT_IN, catalogue
from strategies.plugins.spec import Spec


def test_each_strategy_gets_the_keys_that_it_has_and_does_not_set(returns):
    given = ["min-variance", "min-cvar:max_weight=0.5", "inverse-volatility"]
    given.append("blend:strategies=[min-variance]")
    spelt_out = [
        "min-variance:max_weight=0.25,trade_penalty_bps=5",
        "min-cvar:max_weight=0.5,trade_penalty_bps=5",
        "inverse-volatility:max_weight=0.25",
        "blend:strategies=[min-variance:trade_penalty_bps=5],max_weight=0.25",
    ]
    common = {"max_weight": 0.25, "trade_penalty_bps": 5}
    result = backtest.run(returns, given, window=70, common=common)
    np.testing.assert_array_equal(
        result.returns, backtest.run(returns, spelt_out, window=70).returns
    )
    assert list(result.returns)[:3] == ["min-variance", "min-cvar max_weight=0.5", given[2]]
    keys = result.record["strategy_keys"].values()
    assert [each.get("trade_penalty_bps") for each in keys] == [5, 5, None, 5]


def test_a_limit_binds_a_plug_in_that_would_swallow_any_keyword(returns):
    def careless(window, **keywords):
        return {"A": 1.0}

    result = backtest.run(returns, careless, window=75, common={"max_weight": 0.5})
    assert result.weights["careless"].max().max() == pytest.approx(0.5)


def test_a_key_that_nobody_takes_is_refused(returns):
    with pytest.raises(StrategyError, match=r"none of the strategies.*Did you mean 'max_weight'"):
        backtest.run(returns, "equal-weight", window=70, common={"max_wieght": 0.2})


def test_sweeps_orders_and_the_check_take_it(returns, tmp_path):
    spec, options = "fixed:weights={A=1}", {"window": 70, "cache": tmp_path}
    for cap in (0.5, 0.6):
        common = {"max_weight": cap}
        sweep = backtest.sweep(returns, spec, {"max_leverage": [1, 0.5]}, common=common, **options)
        first = cap * returns["A"].iloc[70] + (1 - cap) * returns.iloc[70, 1:].mean()
        np.testing.assert_allclose(sweep.returns.iloc[0], [first, first / 2])
    assert backtest.next_weights(returns, spec, common=common).max() == pytest.approx(0.6)
    too_large = strategy(lambda window: 100 * np.eye(len(window.held))[0])
    backtest.check(too_large, returns, window=20, decisions=4, common={"max_leverage": 1})


def test_a_config_s_keys_and_files_are_repeated_and_a_flag_replaces_one(returns, write, command):
    write("project/data.csv", returns.to_csv(index_label="date"))
    write("project/sectors.csv", "A,x\nB,x\nC,x\nD,x\nE,y\nF,y\n")
    write(
        "project/run.toml",
        """
        data = "data.csv"
        units = "decimal"
        window = 75
        strategies = ["equal-weight"]
        [common]
        sectors = "sectors.csv"
        groups = { x = { max = 0.4 } }
        """,
    )

    def weight_of_a(out, *flags):
        assert command("run", *flags, "--out", out, "--report", "none")[0] == 0
        return backtest.load(out).weights["equal-weight"]["A"].iloc[0]

    assert weight_of_a("first", "--config", "project/run.toml") == pytest.approx(0.1)
    assert weight_of_a("again", "--config", "first") == pytest.approx(0.1)
    flag = "--common", "groups={x={max=0.2}}"
    assert weight_of_a("other", "--config", "first", *flag) == pytest.approx(0.05)

    sectors = pd.DataFrame({"asset": list("ABCDEF"), "sector": list("xxxxyy")})
    common = {"sectors": sectors, "groups": {"x": {"max": 0.4}}}
    backtest.run(returns, "equal-weight", window=75, common=common).save("python")
    assert weight_of_a("repeated", "--config", "python") == pytest.approx(0.1)


def test_objects_of_one_class_are_labelled_by_what_differs(returns):
    @dataclass
    class Trend:
        rows: int
        size: float = 1.0

        def weights(self, window):
            return {"A": self.size}

    result = backtest.run(returns, [Trend(20), Trend(60)], window=75)
    assert list(result.returns) == ["Trend rows=20", "Trend rows=60"]


def test_every_listed_default_can_be_given_and_changes_nothing(returns):
    needed = {"fixed": ":weights={A=1}", "rank": ":signal=s", "blend": ":strategies=[ubsr]"}
    needed["weights-table"] = ":table={2020-01-01={A=1}}"
    year = pd.concat([returns] * 4)[:250].set_axis(pd.bdate_range("2020-01-01", periods=250))

    def decision(spec):  # on 250 rows, for which the radius is listed
        return spec.instance().decide(backtest.Window(year, signals={"s": year}))

    for entry in (each for each in catalogue() if each.name in BUILT_IN):
        plain = Spec.parse(entry.name + needed.get(entry.name, ""))
        listed = {key: x for key, x, _ in entry.parameters if key not in plain.given}
        expected = decision(plain)
        for key, default in listed.items():
            plain.with_parameters(**{key: default}).instance()
        found = decision(plain.with_parameters(**listed))
        np.testing.assert_allclose(found, expected, atol=1e-9, err_msg=entry.name)


@pytest.mark.parametrize("opening", ["[", "{a=", "{a=blend:strategies="])
def test_a_deep_spec_is_refused_in_one_line(opening):
    closing = "]" if opening == "[" else "}"
    with pytest.raises(StrategyError, match="deep") as refusal:
        strategy(f"ubsr:groups={opening * 5000}{closing * 5000}")
    assert len(str(refusal.value)) < 300


def test_the_summary_names_the_keys_since_no_label_does(returns):
    result = backtest.run(returns, "equal-weight", window=75, common={"target_volatility": 0.03})
    assert "Common keys: target_volatility=0.03" in str(result)
