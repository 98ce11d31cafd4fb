import numpy as np
import pandas as pd
import pytest

from strategies import StrategyError, Window
from strategies.weights import aligned


def test_a_window_shows_its_frame(returns):
    window = Window(returns, holdings={"C": 0.25, "A": 0.5})
    pd.testing.assert_frame_equal(window.returns, returns)
    assert window.date == returns.index[-1]
    assert window.holdings.to_dict() == {"A": 0.5, "B": 0, "C": 0.25, "D": 0, "E": 0, "F": 0}
    assert window.held.tolist() == [0.5, 0, 0.25, 0, 0, 0]


def test_writes_are_refused_or_stay_private(returns):
    window = Window(returns)
    for array in (window.values, window.held, window.returns.to_numpy()):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(ValueError, match="WRITEABLE"):
        window.values.setflags(write=True)
    window.returns["A"] = 0.0
    window.returns.columns.name = "renamed"
    window.holdings.iloc[0] = 1
    np.testing.assert_array_equal(window.values, returns)
    assert not window.held.any()
    assert window.assets.name is None


def test_random_numbers_follow_the_seed_and_the_date(returns):
    def draw(frame, seed=0):
        return Window(frame, seed=seed).rng.random()

    old = returns.set_axis(pd.bdate_range("1926-07-01", periods=len(returns)))
    assert draw(returns) == draw(returns.tail(5))
    assert len({draw(returns), draw(returns, 1), draw(returns[:-1]), draw(old)}) == 4


def test_reports_add_up(window):
    window.report(a=1, b=2)
    window.report(b=3)
    assert window.diagnostics == {"a": 1, "b": 3}
    with pytest.raises(StrategyError, match="another name"):
        window.report(date=1)


def test_what_is_reported_is_kept_as_it_was(window):
    log, scores = [1], pd.Series({"A": 0.5, "B": 2.0})
    window.report(log=log, score=scores, day=window.date, size=np.array(3), few=np.arange(2))
    log.append(2)
    scores["A"] = 9
    assert window.diagnostics == {
        "log": "[1]",
        "score.A": 0.5,
        "score.B": 2.0,
        "day": "2020-04-21",
        "size": 3,
        "few": "[0, 1]",
    }


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.to_numpy(), "DataFrame"),
        (lambda frame: frame.reset_index(drop=True), "dates"),
        (lambda frame: frame[::-1], "oldest first"),
        (lambda frame: frame[:0], "at least one row"),
        (lambda frame: frame.shift(), "missing"),
        (lambda frame: frame.assign(A="x"), "only numbers"),
        (lambda frame: frame[["A", "A"]], "distinct name"),
    ],
)
def test_a_bad_frame_is_refused(returns, spoil, message):
    with pytest.raises(StrategyError, match=message):
        Window(spoil(returns))


@pytest.mark.parametrize(
    "raw",
    [
        np.array([1.0, 0.0, -2.0]),
        np.array([1, 0, -2], dtype=np.float32),
        np.array([-2.0, 0.0, 1.0])[::-1],
        [1, 0, -2],
        (1.0, 0, -2),
        {"C": -2, "A": 1},
        pd.Series({"A": 1.0, "B": 0.0, "C": -2.0}),
        pd.Series({"C": -2.0, "B": 0.0, "A": 1.0}),
        pd.Series({"C": -2, "A": 1}, dtype="Int64"),
    ],
)
def test_weights_are_aligned_by_name_and_copied(window, raw):
    weights = aligned(raw, window.assets)
    assert weights.dtype == np.float64
    assert weights.tolist() == [1, 0, -2]
    weights[:] = 9
    assert aligned(raw, window.assets).tolist() == [1, 0, -2]


def test_names_follow_the_universe():
    for names, expected in (("ABC", [1, 0, 0]), ("CBA", [0, 0, 1]), ("BA", [0, 1])):
        assert aligned({"A": 1}, pd.Index(list(names))).tolist() == expected


def test_numbers_name_assets_that_are_spelt_as_numbers(returns):
    window = Window(returns[["A", "B"]].set_axis(["7203", "10"], axis=1))
    assert aligned(pd.Series({10: 0.25, 7203: 0.75}), window.assets).tolist() == [0.75, 0.25]
    with pytest.raises(StrategyError, match="on this date. Only"):  # 7204 is no misspelling
        aligned({"7204": 1}, window.assets)
    with pytest.raises(StrategyError, match="two weights for '10'"):
        aligned({10: 0.5, "10": 0.5}, window.assets)


@pytest.mark.parametrize("raw", [{}, pd.Series(dtype=float), pd.Series()])
def test_no_weights_are_all_cash(window, raw):
    assert aligned(raw, window.assets).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (np.array([0.5, np.nan, 0.5]), "NaN as the weight of 'B'"),
        (np.array([np.inf, -np.inf, 0]), r"inf as the weight of 'A' \(and 1 more\)"),
        (np.ma.masked_equal([1.0, 0, 2], 2), "NaN as the weight of 'C'"),
        ({"C": float("nan")}, "NaN as the weight of 'C'"),
        (pd.Series({"B": pd.NA}, dtype="Float64"), "NaN|<NA>"),
        ({"a": 1}, "'a', which is unknown.*Did you mean 'A'"),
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
        aligned(raw, window.assets)


def test_pandas_missing_values_are_reported_as_missing(returns):
    window = Window(returns)
    window.report(score=pd.NA, since=pd.NaT)
    assert window.diagnostics == {"score": None, "since": None}


def test_faulty_holdings_and_seeds_are_not_blamed_on_a_strategy(returns):
    with pytest.raises(StrategyError, match="The Window was given a weight for 'nope'"):
        Window(returns, holdings={"nope": 1.0})
    with pytest.raises(StrategyError, match="seed"):
        Window(returns, seed=-1)
