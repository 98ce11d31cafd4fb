import numpy as np
import pandas as pd
import pytest

import backtest
from strategies import StrategyError, Window, strategy


@pytest.fixture
def ranked(returns):
    def ranked(scores, holdings=None, **keys):
        assets = returns.columns[: len(scores)]
        signals = {"s": pd.DataFrame([scores], returns.index[:1], assets, dtype=float)}
        window = Window(returns[assets], signals=signals, holdings=holdings)
        return strategy("rank", signal="s", **keys)(window)

    return ranked


@pytest.mark.parametrize(
    ("scores", "keys", "expected"),
    [
        ([1, 2, 3, 4, 5], {}, [0, 0, 0, 0, 1]),
        ([1, 2, 3, 4, 5], {"top": 0.4, "bottom": 1}, [-1, 0, 0, 0.5, 0.5]),
        ([1, 2, 3], {"top": 0, "bottom": 2}, [-0.5, -0.5, 0]),
        ([1, np.nan, 3], {"top": 10}, [0.5, 0, 0.5]),
        ([1, 2, 3], {"top": 0.5, "bottom": 0.5}, [-1, 0, 1]),
        ([1, 1, 1, 1], {"top": 2}, [0.25] * 4),
        ([1, 1, 1, 1], {"top": 2, "bottom": 1}, [0] * 4),
        ([0, 0, 0, 1], {"top": 2}, [1 / 6, 1 / 6, 1 / 6, 0.5]),
        ([0, 0, 0, 1], {"top": 2, "bottom": 2}, [-1 / 3, -1 / 3, -1 / 3, 1]),
        ([1, 2, 3, 9], {"top": 3, "weighting": "rank"}, [0, 1 / 6, 2 / 6, 3 / 6]),
        ([1, 2, 3, 9], {"top": 2, "weighting": "s"}, [0, 0, 0.25, 0.75]),
    ],
)
def test_the_weights(ranked, scores, keys, expected):
    np.testing.assert_allclose(ranked(scores, **keys), expected, atol=1e-15)


def test_inverse_volatility_weights(ranked, returns):
    expected = 1 / returns[["B", "C"]].std()
    found = ranked([1, 2, 3], top=2, weighting="inverse-volatility")
    np.testing.assert_allclose(found[1:], expected / expected.sum())


def test_ranking_within_sectors_is_neutral_to_them(ranked):
    sectors = {"x": list("AB"), "y": list("CDEF")}
    found = ranked([1, 2, 3, 4, 5, 6], top=0.5, bottom=1, sectors=sectors)
    np.testing.assert_allclose(3 * found, [-1, 1, -2, 0, 1, 1])
    capped = ranked([1, 2, 3, 4, 5, 6], top=0.5, sectors=sectors, groups={"y": {"max": 0.5}})
    assert capped[2:].sum() == pytest.approx(0.5)


def test_a_holding_stays_until_it_slips_past_the_buffer(ranked):
    scores, keys = [5, 4, 3, 2, 1], {"top": 2, "buffer": 1}
    assert ranked(scores, {"C": 0.5, "D": 0.5}, **keys).tolist() == [0.5, 0, 0.5, 0, 0]
    assert ranked(scores, {"C": -0.5}, **keys).tolist() == [0.5, 0.5, 0, 0, 0]


def test_neither_the_order_of_the_columns_nor_later_scores_matter(returns):
    rng = np.random.default_rng(0)
    scores = pd.DataFrame(rng.integers(0, 3, returns.shape), returns.index, returns.columns)
    spec = {"r": "rank:signal=s,top=2,bottom=2,buffer=1,weighting=rank"}

    def weights(data, signal):
        return backtest.run(data, spec, signals={"s": signal}, window=40).weights["r"]

    first = weights(returns, scores)
    np.testing.assert_allclose(weights(returns.iloc[:, ::-1], scores)[first.columns], first)
    scores.iloc[60:] *= -1
    changed = (weights(returns, scores) != first).any(axis=1)
    assert changed.idxmax() == returns.index[61]


def test_blank_scores_leave_it_in_cash_with_one_caution(returns):
    signals = {"s": returns.rolling(10).sum()}
    result = backtest.run(returns, {"r": "rank:signal=s"}, signals=signals, window=5)
    assert result.weights["r"].sum(axis=1).tolist()[:6] == [0] * 5 + [1]
    assert sum("nothing to rank" in text for text in result.record["cautions"]) == 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [("top=2.5", "a count"), ("top=0", "nothing is held"), ("top=0.6,bottom=0.6", "overlap")],
)
def test_faulty_keys_are_refused(keys, message):
    with pytest.raises(StrategyError, match=message):
        strategy(f"rank:signal=s,{keys}")


def test_scores_are_refused_as_sizes(ranked):
    with pytest.raises(StrategyError, match=r"negative for 'A'.*weighting=rank"):
        ranked([-2, 1, 3], top=1, bottom=1, weighting="s")


def test_a_count_above_the_number_of_assets_draws_a_caution(ranked, caplog):
    ranked([1, 2, 3], top=3)
    assert not caplog.text
    ranked([1, 2, 3], top=20)
    assert "top=20 is a count, and the data have only 3 assets" in caplog.text
