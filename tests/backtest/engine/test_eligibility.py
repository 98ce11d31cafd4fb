"""Who is offered and what is seen, against the rules applied to one window at a time."""

import numpy as np
import pandas as pd
import pytest

import backtest
import data_loaders
from tests.backtest.markets import random_returns, recorder


def windows(data, **options):
    strategy, seen = recorder()
    backtest.run(data, strategy, **options)
    return {window.date: window for window in seen}


def prices_with_gaps(seed):
    rng = np.random.default_rng(seed)
    prices = 100 * (1 + random_returns(120, 5, seed)).cumprod()
    for column in range(1, 5):
        for start in range(int(rng.integers(2, 20)), 100, 25):
            prices.iloc[start : start + rng.choice([1, 2, 6, 7, 8, 12]), column] = np.nan
    return prices


def missing_rows(prices):
    """The blanks of the gaps that have lasted over ten days, as far as these prices show."""
    blank = prices.isna()
    dates = prices.index.to_series()
    last_blank = dates.groupby((~blank).cumsum()).transform("last")
    return blank & (last_blank - dates.mask(blank).ffill() > pd.Timedelta(days=10))


@pytest.mark.parametrize("seed", range(3))
def test_in_prices_a_gap_counts_once_it_has_lasted_ten_days_and_is_seen_as_zero(seed):
    prices = prices_with_gaps(seed)
    seen = windows(data_loaders.load(prices, kind="prices"), window=20, max_missing=0.4)
    true = prices.ffill().pct_change()
    for date, window in list(seen.items())[::2]:
        past = prices.loc[:date]
        missing = past.apply(missing_rows).tail(20)
        offered = (missing.sum() <= 8) & ~missing.tail(5).all()
        assert list(window.assets) == list(offered.index[offered])
        np.testing.assert_allclose(
            window.returns, true.loc[window.dates, window.assets], atol=1e-14
        )
        assert window.tradable.tolist() == past.iloc[-1][window.assets].notna().tolist()
    assert len({len(window.assets) for window in seen.values()}) > 1


@pytest.mark.parametrize("weekend", [(5, 6), (4, 5)])
def test_in_returns_a_weekend_is_no_missing_data(weekend):
    returns = random_returns(70, 2).set_axis(pd.date_range("2021-01-04", periods=70))
    returns.loc[returns.index.day_of_week.isin(weekend), "B"] = np.nan
    returns.loc["2021-02-09", "B"] = np.nan  # a Tuesday, which is missing
    for window in windows(returns, window=28, max_stale=2).values():
        own = returns["B"][window.dates]
        expected = own.mask(own.index.day_of_week.isin(weekend), 0.0).fillna(own.mean())
        np.testing.assert_allclose(window.returns["B"], expected, atol=1e-16)


def test_another_weekday_that_is_always_blank_is_missing():
    returns = random_returns(70, 2).set_axis(pd.date_range("2021-01-04", periods=70))
    returns.loc[returns.index.day_of_week.isin([5, 6, 0]), "B"] = np.nan
    assert all(list(window.assets) == ["A"] for window in windows(returns, window=28).values())


@pytest.mark.parametrize("last", [0.01, -1.0])
def test_an_ended_asset_is_offered_until_its_first_blank_or_its_total_loss(last):
    returns = random_returns(60, 3)
    returns.iloc[39, 1], returns.iloc[40:, 1] = last, np.nan
    known = returns.index[39 if last == -1 else 40]
    for date, window in windows(returns, window=20, max_missing=1, max_stale=50).items():
        assert ("B" in window.assets) == (date < known)
        assert window.tradable.all()


def test_an_expanding_window_says_why_it_skips_a_late_listing_and_the_remedies_work():
    returns = random_returns(400, 3)
    returns.iloc[:130, 1] = np.nan
    expanding = {"window": "expanding", "min_window": 60, "rebalance": "monthly"}
    [caution] = backtest.run(returns, "equal-weight", **expanding).record["cautions"]
    start = f"{returns.index[130]:%Y-%m-%d}"
    for words in ("never held: B. An expanding window", "--window 60", f"--start {start}"):
        assert words in caution
    for remedy in ({"window": 60}, expanding | {"start": start}):
        result = backtest.run(returns, "equal-weight", **remedy)
        assert result.weights["equal-weight"]["B"].iloc[-1] > 0.2
        assert not result.record["cautions"]


@pytest.mark.parametrize("lag", [0, 2])
def test_a_joiner_is_offered_at_once_and_a_leaver_earns_its_real_returns_until_sold(lag):
    returns = random_returns(40, 4)
    dates = returns.index
    members = pd.DataFrame(
        {"A": True, "B": [False, True, True], "C": [True, True, False], "D": False},
        dates[[0, 20, 30]],
    )
    result = backtest.run(returns, "equal-weight", window=10, universe=members, lag=lag)
    known = members.reindex(dates, method="ffill").astype(float)
    expected = known.div(known.sum(axis=1), axis=0).shift(1 + lag).iloc[10 + lag :]
    np.testing.assert_allclose(result.weights["equal-weight"], expected)
    np.testing.assert_allclose(result.returns.squeeze(), (expected * returns).dropna().sum(axis=1))
    assert not result.record["cautions"]  # D is no member, which is no lack of data


def test_a_strategy_is_told_how_much_will_be_sold_for_it():
    returns = 0 * random_returns(12, 4)
    members = pd.DataFrame(
        {"A": True, "B": True, "C": True, "D": [True, False]}, returns.index[[0, 7]]
    )
    seen = windows(returns, window=3, universe=members)
    assert {d: w.forced_sales for d, w in seen.items() if w.forced_sales} == {
        returns.index[7]: 0.25
    }


def test_buy_and_hold_says_that_it_keeps_a_leaver_and_the_remedy_sells_only_that():
    returns = random_returns(30, 3)
    members = pd.DataFrame(True, returns.index, returns.columns)
    members.iloc[15:, 0] = False
    options = {"window": 5, "universe": members}
    kept = backtest.run(returns, {"it": "equal-weight"}, rebalance="never", **options)
    (caution,) = kept.record["cautions"]
    assert "keeps A after leaving" in caution
    assert "first on 2021-01-25" in caution
    assert "--rebalance daily --band 1" in caution
    sold = backtest.run(returns, {"it": "equal-weight"}, rebalance="daily", band=1, **options)
    traded = sold.traded["it"]
    assert traded[traded > 0].tolist() == pytest.approx([1, kept.weights["it"]["A"].iloc[11]])
    assert not sold.record["cautions"]


def test_a_strategy_is_told_what_is_no_longer_offered_and_cannot_be_sold():
    returns = 0 * random_returns(40, 4)
    returns.iloc[10:25, 2] = returns.iloc[10:, 3] = np.nan  # C is halted, and D ends
    seen = windows(returns, window=3)
    assert seen[returns.index[10]].forced_sales == 0.5
    assert {d: w.frozen for d, w in seen.items() if w.frozen} == {
        date: {"C": 0.25} for date in returns.index[10:25]
    }
