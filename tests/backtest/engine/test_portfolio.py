"""A portfolio stepped by hand, without a strategy."""

import numpy as np
import pytest

import data_loaders
from backtest.engine.orders import Answer
from backtest.engine.portfolio import Portfolio, Terms
from backtest.market.market import prepare
from backtest.settings import Settings
from strategies.window import NO_TRADE
from tests.backtest.markets import dated

PRICES = dated({"A": [100, 100, 120, None, 60, 60], "B": 100})  # A is closed on row 2


def half_in_each():
    """A portfolio that has bought, at 100 bps, and held through the first two rows."""
    settings = Settings(window=0, cost_bps=100)
    market = prepare(data_loaders.load(PRICES, kind="prices"), settings)
    portfolio = Portfolio.in_cash(Terms(market, settings), 0)
    portfolio.place(Answer(0, np.array([0.5, 0.5])))
    return portfolio, [portfolio.step(row) for row in (0, 1)]


def test_a_step_books_the_row_and_moves_the_portfolio_to_its_close():
    portfolio, (purchase, rise) = half_in_each()
    assert (purchase.traded, purchase.cost, purchase.net) == pytest.approx((1, 0.01, -0.01))
    assert (rise.traded, rise.gross, rise.net) == pytest.approx((0, 0.1, 0.1))
    assert portfolio.holdings == pytest.approx([6 / 11, 5 / 11])
    assert portfolio.wealth == pytest.approx(0.99 * 1.1)
    assert portfolio.date == PRICES.index[2]


def test_a_blocked_order_outlasts_no_trade_and_is_counted_once():
    portfolio, _ = half_in_each()
    portfolio.step(2)
    portfolio.place(Answer(3, np.array([0.0, 1.0])))
    assert portfolio.step(3).fill.blocked.tolist() == [True, False]
    portfolio.place(Answer(4, NO_TRADE))
    reopened = portfolio.step(4)
    assert reopened.weights.tolist() == [0, 1]
    assert reopened.fill.blocked is None
    assert portfolio.standing is None


def test_looking_ahead_takes_pending_orders_as_traded_and_changes_nothing():
    portfolio, _ = half_in_each()
    portfolio.place(Answer(3, np.array([0.2, 0.8])))
    portfolio.place(Answer(4, NO_TRADE, offered=np.array([1])))
    ahead = portfolio.ahead()
    assert ahead.holdings.tolist() == [0, 0.8]
    assert not ahead.pending
    assert list(portfolio.pending) == [3, 4]
