"""A portfolio from row to row, under the rules of docs/accounting.md.

A run, the live decision and walk-forward selection all step through a `Portfolio`.
"""

import dataclasses

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING, CostModel, total
from backtest.engine.orders import (
    Answer,
    Order,
    Sale,
    Standing,
    fill,
    order_for,
    status_before,
    target_of,
)
from backtest.engine.timetable import opening_date
from backtest.market.market import Market
from backtest.settings import Settings
from strategies.window import NO_TRADE, NoTrade


def earned_returns(market: Market, delisting_return: float) -> np.ndarray:
    """What a held asset earns on each row: 0 on a blank, and the delisting return once."""
    if not delisting_return or market.ended is None:
        return market.earned
    # An asset that ended at -100% has a value on its first ended row, and nothing left to lose.
    columns = np.flatnonzero(market.ended[-1])
    rows = market.ended[:, columns].argmax(axis=0)
    is_blank = market.blank[rows, columns]
    earned = market.earned.copy()
    earned[rows[is_blank], columns[is_blank]] = delisting_return
    return earned


class Terms:
    """What assets and cash earn on each row of a market, and what trading and holding cost."""

    def __init__(self, market: Market, settings: Settings) -> None:
        self.market, self.settings = market, settings
        self.earned = earned_returns(market, settings.delisting_return)
        self.risk_free: list[float] = market.risk_free.tolist()
        self.costs = CostModel(market, settings)
        yearly_rates = settings.borrow_bps, settings.loan_bps, settings.fee_bps
        self.has_carry = any(yearly_rates) or bool(market.risk_free.any())  # time earns or costs
        self.is_always_open = market.states is None and not market.closed_at_start.any()
        self.first_end = len(market.dates)  # the first row on which some asset has ended
        if market.ended is not None and market.ended[-1].any():
            self.first_end = int(market.ended.any(axis=1).argmax())


@dataclasses.dataclass(slots=True)
class Booking:
    """The record of one row."""

    weights: np.ndarray  # held through it
    blocked: np.ndarray | None  # the closed assets that a new order met, if any
    traded: float  # this and its cost are shares of the wealth before the trade
    cost: float
    gross: float  # the return before costs
    net: float  # exactly -1 if all is lost
    paid: tuple[float, ...]  # what each of the costs' `PARTS` took from the return


@dataclasses.dataclass(eq=False)
class Portfolio:
    """Holdings, wealth and orders at one close. Make the first with `in_cash`."""

    terms: Terms
    row: int  # the next to be held through
    holdings: np.ndarray  # shares of wealth, by asset
    wealth: float = 1.0  # the net multiple of the capital; only market impact depends on it
    band: float | None = None
    has_bought: bool = False  # the first purchase ignores the band
    pending: dict[int, Order] = dataclasses.field(default_factory=dict)  # by the first row held
    standing: Standing | None = None

    @classmethod
    def in_cash(cls, terms: Terms, row: int, band: float | None = None) -> "Portfolio":
        """A portfolio that holds nothing at the close before a row."""
        return cls(terms, row, np.zeros(len(terms.market.assets)), band=band)

    @property
    def date(self) -> pd.Timestamp:
        """The close at which it stands."""
        market = self.terms.market
        return market.dates[self.row - 1] if self.row else opening_date(market)

    def expected(self) -> np.ndarray:
        """The weights that a strategy decides from: the holdings, after the pending orders."""
        weights = self.holdings
        for order in self.pending.values():
            weights = target_of(order, weights)
        return weights

    def ahead(self) -> "Portfolio":
        """A copy in which the pending orders count as traded, so that the next is due at once."""
        standing = self.standing
        for order in self.pending.values():
            if standing:
                standing = standing.after(order)
        holdings = self.expected()
        return dataclasses.replace(
            self, holdings=holdings, has_bought=bool(holdings.any()), pending={}, standing=standing
        )

    def place(self, answer: Answer) -> None:
        """Turn a strategy's answer into an order, which is pending until the answer's row."""
        band = self.band if self.has_bought else None
        order: Order | NoTrade = answer.target
        if band or order is NO_TRADE:
            order = order_for(answer, self.expected(), band)
        self.pending[answer.row] = order
        if not self.has_bought and not isinstance(order, Sale):
            self.has_bought = bool(abs(order).max() > ROUNDING)

    def has_reopened(self, row: int) -> bool:
        """Whether an asset that the standing order waits for can be traded just before a row."""
        if self.standing is None:
            return False
        closed, _ = status_before(self.terms.market, row)
        return not closed[self.standing.waits_for].all()

    def take_order(self, row: int) -> Order | None:
        """Remove the order that is to be traded just before a row, and return it."""
        order = self.pending.pop(row, None)
        if self.standing and order is not None:
            self.standing = self.standing.after(order)
        if self.standing and self.has_reopened(row):
            order = self.standing.order
            self.standing = None
        return order

    def step(self, row: int) -> Booking:
        """Trade what is due at the close before a row, and hold the portfolio through that row."""
        terms = self.terms
        weights, blocked = self.holdings, None
        if row in self.pending or self.standing:
            weights, blocked = self._trade(row)
        traded = spread = impact = borrow = loan = fee = 0.0
        if weights is not self.holdings:
            amounts = abs(weights - self.holdings)
            traded = total(amounts)
            spread, impact = terms.costs.trade(row, amounts, self.wealth, traded)

        gains = weights * terms.earned[row]
        gross = total(gains)
        if terms.has_carry:
            cash = 1 - total(weights)
            gross += cash * terms.risk_free[row]
            borrow, loan, fee = terms.costs.carry(row, weights, cash)

        # The net return is (1 - cost) (1 + gross) (1 - carry) - 1.
        cost = spread + impact
        grown = 1 + gross
        left = grown * (1 - cost) if cost < 1 else 0.0
        paid = spread * grown, impact * grown, borrow * left, loan * left, fee * left
        net = gross - sum(paid)
        if gross > -1 and net > -1:
            self.holdings = weights + gains
            self.holdings /= grown
        else:
            net = -1.0
            self.holdings = np.zeros_like(weights)
        self.wealth *= 1 + net
        self.row = row + 1
        return Booking(weights, blocked, traded, cost, gross, net, paid)

    def _trade(self, row: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Fill the order that is due, and let it stand if it is blocked.

        Returns the weights, and the assets that blocked the order if it is new.
        """
        new = self.pending.get(row)
        order = self.take_order(row)
        if order is None:
            return self.holdings, None
        if self.terms.is_always_open and not isinstance(order, Sale):
            return order, None
        closed, ended = status_before(self.terms.market, row)
        if isinstance(order, Sale) and not np.count_nonzero(self.holdings[order.assets | ended]):
            return self.holdings, None
        filled = fill(order, self.holdings, closed, ended if row > self.terms.first_end else None)
        if filled.blocked is None:
            return filled.weights, None
        if self.standing:  # the order is a sale, which has joined it
            self.standing = Standing(self.standing.order, self.standing.waits_for | filled.blocked)
            return filled.weights, None
        self.standing = Standing(order, filled.blocked)
        if order is not new:
            return filled.weights, None
        return filled.weights, filled.blocked
