import numpy as np
import pandas as pd
import pytest

from strategies import StrategyError, Window
from strategies.window import checked_answer


@pytest.mark.parametrize(
    "raw",
    [
        np.array([1.0, 0.0, -2.0]),
        np.array([1, 0, -2], dtype=np.float32),
        np.array([-2.0, 0.0, 1.0])[::-1],
        [1, 0, -2],
        (1.0, 0, -2),
        {"C": -2, "A": 1},
        {"c": -2, " A": 1},
        pd.Series({"A": 1.0, "B": 0.0, "C": -2.0}),
        pd.Series({"C": -2.0, "B": 0.0, "A": 1.0}),
        pd.Series({"C": -2, "A": 1}, dtype="Int64"),
    ],
)
def test_weights_are_aligned_by_name_and_copied(window, raw):
    weights = checked_answer(raw, window)
    assert weights.dtype == np.float64
    assert weights.tolist() == [1, 0, -2]
    weights[:] = 9
    assert checked_answer(raw, window).tolist() == [1, 0, -2]


def test_names_follow_the_universe(returns):
    for names, expected in (("ABC", [1, 0, 0]), ("CBA", [0, 0, 1]), ("BA", [0, 1])):
        assert checked_answer({"A": 1}, Window(returns[list(names)])).tolist() == expected


def test_the_name_of_an_asset_not_on_offer_passes_to_no_lookalike(returns):
    window = Window(returns[["A", "B"]].set_axis(["BCPC", "BCpC"], axis=1))
    with pytest.raises(StrategyError, match="not eligible"):
        window.ask(lambda _: {"BCpC": 1.0}, window.returns[["BCPC"]])


def test_numbers_name_assets_that_are_spelt_as_numbers(returns):
    window = Window(returns[["A", "B"]].set_axis(["7203", "10"], axis=1))
    assert checked_answer(pd.Series({10: 0.25, 7203: 0.75}), window).tolist() == [0.75, 0.25]
    with pytest.raises(StrategyError, match="on this date. Only"):  # 7204 is no misspelling
        checked_answer({"7204": 1}, window)
    with pytest.raises(StrategyError, match="two weights for '10'"):
        checked_answer({10: 0.5, "10": 0.5}, window)


@pytest.mark.parametrize("raw", [{}, pd.Series(dtype=float), pd.Series()])
def test_no_weights_are_all_cash(window, raw):
    assert checked_answer(raw, window).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (np.array([0.5, np.nan, 0.5]), "NaN as the weight of 'B'"),
        (np.array([np.inf, -np.inf, 0]), r"inf as the weight of 'A' \(and 1 more\)"),
        (np.ma.masked_equal([1.0, 0, 2], 2), "NaN as the weight of 'C'"),
        ({"C": float("nan")}, "NaN as the weight of 'C'"),
        (pd.Series({"B": pd.NA}, dtype="Float64"), "NaN|<NA>"),
        ({"AA": 1}, "'AA', which is unknown.*Did you mean 'A'"),
        ({"A": 0.5, "a": 0.5}, "'a', which is unknown"),
        ({("A", "B"): 1}, "unknown"),
        (pd.Series([0.2, 0.3, 0.5]), "index=window.assets"),
        (pd.Series([0.5, 0.5], ["A", "A"]), "two weights for 'A'"),
        (np.ones(2), "2 weights for 3 assets"),
        (np.ones(1), "1 weights for 3 assets"),
        (np.ones((3, 1)), r"shape \(3, 1\)"),
        ([1, [2, 3], 4], "nested"),
        ({"A": [1, 2]}, "several numbers"),
        (pd.Series([1.0], pd.to_datetime(["2020"])), "check the axis"),
        (({"A": 1}, {"note": 2}), "window.report"),
        (pd.Index(["A", "B"]), "Give each name a number"),
        (pd.Series([True, False], ["A", "B"]), "chosen / chosen.sum"),
        (lambda window: {}, "call it yourself"),
        (None, "returned None"),
        (0.5, "float"),
        ({"A", "B", "C"}, "set"),
        (pd.DataFrame({"w": [1, 0, 0]}), "DataFrame"),
        (["0.5", "0.5", "0"], "'0.5' as a weight"),
        (np.array([True, False, True]), "True as a weight"),
        (np.ones(3) * 1j, "1j as a weight"),
        ({"A": None}, "None as a weight"),
    ],
)
def test_bad_weights_name_their_fault(window, raw, message):
    with pytest.raises(StrategyError, match=message):
        checked_answer(raw, window)
