"""Every table by asset finds an asset whatever the letter case and spaces of its name."""

import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import Window, strategy


@pytest.fixture
def fuels():
    """The least variance is all in Oil."""
    signs = np.resize([1, -1], 26)
    dates = pd.bdate_range("2024-01-01", periods=26)
    return pd.DataFrame({"Oil": 0.005 * signs, "Natural Gas": 0.02 * signs}, dates)


@pytest.mark.parametrize(
    "limit",
    [
        "max_weight={oil=0.05}",
        "min_weight={naturalgas=0.95}",
        "groups={fuel={assets=[oil],max=0.05}}",
        "limits={x={coefficients={OIL=1,*=0},max=0.05}}",
        "sectors={oil=Liquid,*=Other},groups={Liquid={max=0.05}}",
    ],
)
def test_a_limit_binds(fuels, caplog, limit):
    weights = strategy(f"min-variance:shrinkage=0,{limit}")(Window(fuels))
    np.testing.assert_allclose(weights, [0.05, 0.95], atol=1e-12)
    assert not caplog.text


@pytest.mark.parametrize(
    "limit",
    ["groups={g={assets=[oil,coal],max=0.3}}", "limits={g={coefficients={oil=1,coal=1},max=0.3}}"],
)
def test_a_holding_that_cannot_be_sold_counts_toward_a_limit(fuels, limit):
    window = Window(fuels, frozen={"Coal": 0.2}, forced_sales=0.2)
    weights = strategy(f"min-variance:shrinkage=0,{limit}")(window)
    np.testing.assert_allclose(weights, [0.1, 0.7], atol=1e-12)


def test_a_group_is_recorded_as_the_data_spell_it(fuels):
    window = Window(fuels)
    strategy("min-variance:groups={fuel={assets=[oil],max=0.05}}")(window)
    assert window.groups == {"fuel": ["Oil"]}


@pytest.mark.parametrize(
    "spec", ["fixed:weights={oil=0.3}", "weights-table:table={2024-01-02={OIL=0.3}}"]
)
def test_given_weights_are_held(fuels, spec):
    assert strategy(spec)(Window(fuels)).tolist() == [0.3, 0.0]


def test_the_columns_of_a_user_s_scenarios_are_matched(fuels):
    def backwards(window):
        return window.returns.iloc[:, ::-1].rename(columns=str.lower)

    weights = strategy("min-variance:shrinkage=0", scenarios=backwards)(Window(fuels))
    np.testing.assert_allclose(weights, [1, 0], atol=1e-12)


def test_the_name_of_an_asset_that_lists_later_does_not_pass_to_a_lookalike(fuels):
    fuels["OIL"] = fuels["Natural Gas"].iloc[-2:]
    specs = {"mix": "fixed:weights={OIL=1}", "least": "min-variance:shrinkage=0,max_weight={OIL=0}"}
    weights = backtest.run(fuels, specs, window=20).weights
    assert not weights["mix"]["Oil"].any()
    np.testing.assert_allclose(weights["least"]["Oil"], 1, atol=1e-12)


def test_a_run_accepts_given_weights_in_another_letter_case(fuels):
    weights = backtest.run(fuels, {"mix": "fixed:weights={oil=0.3}"}).weights["mix"]
    np.testing.assert_allclose(weights["Oil"], 0.3)
