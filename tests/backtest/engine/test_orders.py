"""Closed assets, ended assets and bands, on markets small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import backtest
import data_loaders
from backtest.engine.orders import Sale, fill
from backtest.results.summary import study_of
from tests.backtest.markets import dated, fixed

BLANK = np.nan


@pytest.fixture(params=["file", "frame"])
def load(request, tmp_path):
    def load(table, kind="prices"):
        if request.param == "frame":
            return table if kind == "returns" else data_loaders.load(table, kind=kind)
        table.to_csv(tmp_path / "data.csv")
        units = {"units": "decimal"} if kind == "returns" else {}
        return data_loaders.load(tmp_path / "data.csv", kind=kind, **units)

    return load


def run(data, strategy="equal-weight", **options):
    return backtest.run(data, {"x": strategy}, **{"window": 2} | options)


def total(result):
    return (1 + result.returns["x"]).prod() - 1


def events(result, kind):
    return result.events[result.events["kind"] == kind]


def script(*answers):
    """A strategy that gives these answers in turn, and then asks for no trade."""
    left = iter(answers)

    def scripted(window):
        answer = next(left, backtest.NO_TRADE)
        if answer is backtest.NO_TRADE:
            return answer
        return {asset: weight for asset, weight in answer.items() if asset in window.assets}

    return scripted


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("rebalance", ["daily", "weekly", "never"])
def test_a_halted_stock_that_reopens_lower_costs_its_holder(load, lag, rebalance):
    prices = dated({"A": [100] * 30 + [BLANK] * 10 + [60] * 10, "B": [100] * 50})
    result = run(load(prices), window=20, lag=lag, rebalance=rebalance)
    assert total(result) == approx(-0.2)
    assert len(events(result, "blocked-order")) == (rebalance != "never")


def test_nobody_trades_at_a_stale_price(load):
    path = 100 * np.cumprod(1 + 0.02 * np.random.default_rng(0).standard_normal(120))
    prices = dated({"open": path, "shut": path})
    prices.iloc[10::7, 1] = BLANK

    def arbitrage(window):
        missed_a_rise = not window.tradable[1] and window.values[-1, 0] > 0
        return [0, 1] if missed_a_rise else [1, 0]

    result = run(load(prices), arbitrage, window=5)
    assert not result.weights["x"]["shut"].any()
    assert len(events(result, "blocked-order")) == 1
    assert "orders met a closed asset" in repr(result)


def test_weekends_are_counted_without_an_event_each(load):
    prices = dated({"fund": 100 * 1.001 ** np.arange(84), "coin": 1.01 ** np.arange(84)}, "D")
    prices.loc[prices.index.day_of_week > 4, "fund"] = BLANK
    for data in (load(prices), load((prices / prices.ffill().shift() - 1)[1:], "returns")):
        result = run(data, window=14)
        assert result.events["kind"].tolist() == ["blocked-order"]
        assert "19 orders met a closed asset" in repr(result)


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_bankrupt_stock_is_never_bought_again(load, lag):
    returns = dated({"A": [0.01] * 8 + [-1] + [BLANK] * 6, "B": 0.01, "C": 0.0}, "ME")
    result = run(load(returns, "returns"), window=4, lag=lag, max_missing=1, delisting_return=-0.3)
    weights = result.weights["x"]["A"]
    assert weights[returns.index[8]] == approx(1 / 3)
    assert not weights[returns.index[9] :].any()
    assert result.events[["kind", "asset"]].to_numpy().tolist() == [["delisting", "A"]]
    assert result.asset_returns["A"][returns.index[8] :].tolist() == [-1] + [0] * 6


def test_a_last_price_of_zero_loses_all_of_that_position(load):
    prices = dated({"A": [100] * 5 + [0] + [BLANK] * 3, "B": [100] * 9})
    assert total(run(load(prices))) == approx(-0.5)


ENDS = dated({"A": [100] * 6 + [BLANK] * 12, "B": [100] * 18})


def test_the_delisting_return_is_earned_once_on_the_first_blank_row(load):
    result = run(load(ENDS), delisting_return=-0.3, rebalance=6, cost_bps=100)
    gross = result.gross_returns["x"]
    assert gross[gross != 0].to_dict() == {ENDS.index[6]: approx(-0.15)}
    [sale] = events(result, "ineligible-sale").itertuples()
    assert sale.date == ENDS.index[9]
    assert result.traded["x"][sale.date] == approx(2 * 0.35 / 0.85)


def test_an_ended_asset_is_closed_although_the_strategy_fails(load):
    def fails_once_invested(window):
        assert not window.held.any()
        return [0.5, 0.5]

    weights = run(load(ENDS), fails_once_invested, on_error="hold").weights["x"]
    assert weights["A"].tolist() == [0.5] * 4 + [0] * 11
    assert weights["B"].eq(0.5).all()


def test_cutting_the_data_through_a_halt_does_not_end_the_asset(load):
    prices = dated({"A": [100] * 6 + [BLANK] * 20 + [100], "B": [100] * 27})
    result = run(load(prices), end=prices.index[22], delisting_return=-1)
    assert total(result) == 0
    assert result.weights["x"]["A"].eq(0.5).all()


@pytest.mark.parametrize(
    ("holdings", "target", "weights"),
    [
        ([0.5, 0.5, 0], [0, 0.6, 0.4], [0.5, 0.3, 0.2]),  # the failed sale borrows nothing
        ([0.2, 0.8, 0], [0.6, 0.4, 0], [0.2, 0.4, 0]),  # the failed purchase leaves cash
        ([0.3, 0, 0], [0, 0.5, 0], [0.3, 0.5, 0]),  # there is cash enough
        ([0.6, 0, 0], [0, 1.3, -0.3], [0.6, 0.7, -0.3]),  # the hedge stays on
        ([0.5, 1, 0], [0, 1.5, 0], [0.5, 1, 0]),  # no more is borrowed than was meant
        ([1.4, 0, 0], [0, 0.5, -0.1], [1.4, 0, -0.1]),  # the longs go no lower than 0
    ],
)
def test_open_assets_make_room_for_a_closed_one(holdings, target, weights):
    closed, ended = np.array([True, False, False]), np.zeros(3, bool)
    filled = fill(np.array(target, float), np.array(holdings, float), closed, ended)
    assert filled.weights == approx(weights)
    assert filled.blocked.tolist() == closed.tolist()


def test_a_blocked_sale_alone_touches_no_other_position():
    first, holdings = np.array([True, False]), np.array([0.5, 1.0])
    assert fill(Sale(first), holdings, first, np.zeros(2, bool)).weights.tolist() == [0.5, 1]


HALT = dated({"A": [100] * 3 + [BLANK] * 3 + [100] * 4, "B": [100] * 10})


def test_a_blocked_order_is_traded_in_full_when_the_asset_opens(load):
    result = run(load(HALT), script({"A": 1}, {"B": 1}))
    assert result.weights["x"]["B"].tolist() == [0, 0, 0, 0, 1, 1, 1]
    assert "1 order met a closed asset" in repr(result)


def test_a_new_order_replaces_a_blocked_one(load):
    result = run(load(HALT), script({"A": 1}, {"B": 1}, {"A": 1}))
    assert result.weights["x"]["A"].eq(1).all()


def test_a_forced_sale_waits_for_a_real_price_and_trades_nothing_else():
    prices = dated({"A": [100] * 4 + [BLANK] * 12 + [50] * 3, "B": 100 * 1.01 ** np.arange(19)})
    result = run(data_loaders.load(prices, kind="prices"), script({"A": 0.5, "B": 0.5}), window=3)
    traded = result.traded["x"].iloc[1:]
    sold = 0.25 / (0.25 + 0.5 * 1.01**13)
    assert traded[traded > 0].to_dict() == {prices.index[17]: approx(sold)}
    assert events(result, "ineligible-sale")["date"].tolist() == [prices.index[17]]


RISING = dated({"A": [0.1] * 9, "B": 0.0})


def test_a_band_trades_back_to_the_target_only_once_it_is_crossed():
    weights = run(RISING, fixed(0.6, 0.4), band=0.05).weights["x"]["A"]
    drift = [0.6, 0.66 / 1.06, 0.726 / 1.126]  # and then 0.666, which is outside
    assert weights.tolist() == approx([*drift, *drift, 0.6])


def test_a_weight_on_the_edge_of_the_band_is_inside_it():
    answers = script({"A": 0.6, "B": 0.4}, {"A": 0.55, "B": 0.45})
    assert run(RISING * 0, answers, band=0.05).traded["x"].sum() == 1


@pytest.mark.parametrize("lag", [0, 2])
def test_the_first_purchase_ignores_the_band_however_late_it_comes(lag):
    result = run(RISING * 0, script({}, {"A": 0.01}, {"A": 0.02}), band=0.05, lag=lag)
    assert result.weights["x"]["A"].tolist() == [0] + [0.01] * (6 - lag)


def test_a_forced_sale_ignores_the_band():
    members = pd.DataFrame({"A": [True, False], "B": True}, RISING.index[[0, 4]])
    wanted = {"A": 0.02, "B": 0.9}
    result = run(RISING * 0, script(*[wanted] * 9), band=0.05, universe=members)
    assert result.weights["x"]["A"].tolist() == [0.02] * 3 + [0] * 4
    assert result.traded["x"].sum() == approx(0.94)


def test_a_strategy_that_never_invests_is_on_the_first_page(load, caplog):
    result = backtest.run(load(HALT), {"idle": fixed(0, 0), "busy": "equal-weight"}, window=2)
    [caution] = [text for text in study_of(result).cautions if "never invested" in text]
    assert caution.startswith("idle: ")
    assert caution in caplog.text


def test_missing_returns_are_listed_up_to_a_limit_and_then_counted():
    returns = dated({"A": [0.0] * 1300, "B": 0.0, "C": 0.0})
    returns.iloc[2:-1:2, 1:] = BLANK
    result = run(returns, rebalance="never")
    assert len(events(result, "missing-return")) == 1000
    assert "earned 0 on 1,298 missing returns" in repr(result)
    assert "1,000 missing returns" not in repr(result)
