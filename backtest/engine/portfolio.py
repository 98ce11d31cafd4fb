"""A portfolio from row to row, under the rules of docs/accounting.md.

A run, the live decision and walk-forward selection all step through a `Portfolio`.
"""

import dataclasses

import numpy as np
import pandas as pd

from backtest.engine.costs import PARTS, ROUNDING, CostModel, parts_in_use, total
from backtest.engine.limits import ACCURACY, DecisionLimits
from backtest.engine.orders import (
    Answer,
    Fill,
    Order,
    Sale,
    Standing,
    capped,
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
    cells = rows[is_blank], columns[is_blank]
    earned[cells] = delisting_return + earned[cells] * (1 + delisting_return)  # with its currency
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
        self.has_cash_flows = self.has_carry or bool(parts_in_use(settings))
        self.ones = np.ones(len(market.assets))  # for `total`, without its look-up on every row
        is_always_open = market.states is None and not market.closed_at_start.any()
        self.is_capped = settings.max_participation is not None
        self.fills_all = is_always_open and not self.is_capped
        self.first_end = len(market.dates)  # the first row on which some asset has ended
        if market.ended is not None and market.ended[-1].any():
            self.first_end = int(market.ended.any(axis=1).argmax())


@dataclasses.dataclass(slots=True)
class Booking:
    """The record of one row."""

    weights: np.ndarray  # held through it
    fill: Fill | None  # what became of the order, if there is more to say than its weights
    traded: float  # this and its cost are shares of the wealth before the trade
    gross: float  # the return before costs
    net: float  # exactly -1 if all is lost
    cost: float = 0.0
    paid: tuple[float, ...] = (0.0,) * len(PARTS)  # what each of those took from the return


@dataclasses.dataclass(eq=False)
class Portfolio:
    """Holdings, wealth and orders at one close. Make the first with `in_cash`."""

    terms: Terms
    row: int  # the next to be held through
    holdings: np.ndarray  # shares of wealth, by asset
    wealth: float = 1.0  # the net multiple of the capital; impact and the cap depend on it
    band: float | None = None
    has_bought: bool = False  # the first purchase ignores the band
    pending: dict[int, Order] = dataclasses.field(default_factory=dict)  # by the first row held
    standing: Standing | None = None
    pending_limits: dict[int, DecisionLimits] = dataclasses.field(default_factory=dict)
    limits: DecisionLimits | None = None  # those of the latest order that fell due
    most_held_back: tuple[float, int] = (0.0, 0)  # the largest order within the band, and its row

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
        ahead = dataclasses.replace(self, holdings=holdings, standing=standing)
        ahead.has_bought = bool(holdings.any())
        ahead.pending, ahead.pending_limits = {}, {}
        return ahead

    def place(self, answer: Answer) -> None:
        """Turn a strategy's answer into an order, which is pending until the answer's row."""
        band = self.band if self.has_bought else None
        order: Order | NoTrade = answer.target
        if band or order is NO_TRADE:
            holdings = self.expected()
            order = order_for(answer, holdings, band)
            if isinstance(order, Sale) and answer.target is not NO_TRADE:
                size = total(abs(answer.target - holdings))
                self.most_held_back = max(self.most_held_back, (size, answer.row))
        self.pending[answer.row] = order
        if answer.limits:
            self.pending_limits[answer.row] = answer.limits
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
        if row in self.pending_limits:
            self.limits = self.pending_limits.pop(row)
        elif self.limits and isinstance(order, np.ndarray):
            self.limits = None
        if self.standing and order is not None:
            self.standing = self.standing.after(order)
        if self.standing and self.has_reopened(row):
            order = self.standing.order
            self.standing = None
        return order

    def step(self, row: int) -> Booking:
        """Trade what is due at the close before a row, and hold the portfolio through that row."""
        terms, holdings = self.terms, self.holdings
        weights, filled = holdings, None
        if row in self.pending or self.standing:
            weights, filled = self._trade(row)
        amounts, traded = None, 0.0
        if weights is not holdings:
            amounts = abs(weights - holdings)
            traded = float(amounts.dot(terms.ones))

        gains = weights * terms.earned[row]
        gross = float(gains.dot(terms.ones))
        booking = Booking(weights, filled, traded, gross, gross)
        if terms.has_cash_flows:
            self._settle(booking, row, amounts)
        if booking.gross > -1 and booking.net > -1:
            self.holdings = weights + gains
            self.holdings /= 1 + booking.gross
        else:
            booking.net = -1.0
            self.holdings = np.zeros_like(weights)
        self.wealth *= 1 + booking.net
        self.row = row + 1
        return booking

    def _settle(self, booking: Booking, row: int, amounts: np.ndarray | None) -> None:
        """Add the interest on cash to a booking, and charge it for trading and for holding."""
        terms = self.terms
        spread = impact = borrow = loan = fee = 0.0
        if amounts is not None:
            spread, impact = terms.costs.trade(row, amounts, self.wealth, booking.traded)
        if terms.has_carry:
            cash = 1 - total(booking.weights)
            booking.gross += cash * terms.risk_free[row]
            borrow, loan, fee = terms.costs.carry(row, booking.weights, cash)

        # The net return is (1 - cost) (1 + gross) (1 - carry) - 1.
        booking.cost = spread + impact
        grown = 1 + booking.gross
        left = grown * (1 - booking.cost) if booking.cost < 1 else 0.0
        booking.paid = spread * grown, impact * grown, borrow * left, loan * left, fee * left
        booking.net = booking.gross - sum(booking.paid)

    def filled(self, order: Order, closed: np.ndarray, ended: np.ndarray | None = None) -> Fill:
        """As much of an order as the market allows at the portfolio's close. Nothing is changed."""
        filled = fill(order, self.holdings, closed, ended)
        if not self.terms.is_capped:
            return filled
        amounts = abs(filled.weights - self.holdings)
        most = self.terms.costs.most_traded(self.row, amounts, self.wealth)
        return capped(filled, self.holdings, most)

    def _trade(self, row: int) -> tuple[np.ndarray, Fill | None]:
        """Fill the order that is due, and let the rest of it stand. Returns the weights first."""
        terms, new = self.terms, self.pending.get(row)
        is_limited = self.limits or self.pending_limits
        if terms.fills_all and not is_limited and isinstance(new, np.ndarray):
            del self.pending[row]
            return new, None
        order = self.take_order(row)
        if order is None:
            return self.holdings, None
        closed, ended = status_before(terms.market, row)
        if isinstance(order, Sale) and not np.count_nonzero(self.holdings[order.assets | ended]):
            if not (self.limits or terms.is_capped):
                return self.holdings, None
            filled = Fill(self.holdings)
        else:
            filled = self.filled(order, closed, ended if row > terms.first_end else None)
            filled.is_new = order is new and not self.standing  # or else a sale has joined that
        if filled.blocked is not None:
            self._let_stand(order, filled.blocked)
        if filled.capped is not None:
            self._let_stand(order, filled.capped)
        if self.limits:
            self._hold_to(self.limits, filled, ended, isinstance(order, Sale))
        if terms.is_capped and self.standing:
            rest = target_of(self.standing.order, filled.weights) - filled.weights
            filled.unfilled = total(abs(rest) * ~ended)
        return filled.weights, filled

    def _let_stand(self, order: Order, waits_for: np.ndarray) -> None:
        if self.standing:
            self.standing = Standing(self.standing.order, self.standing.waits_for | waits_for)
        else:
            self.standing = Standing(order, waits_for)

    def _hold_to(
        self, limits: DecisionLimits, filled: Fill, ended: np.ndarray, is_sale: bool
    ) -> None:
        """Cut a fill to the turnover limit, and say which limit it still misses."""
        weights = limits.within_turnover(filled.weights, self.holdings, ended)
        has_remedy = True  # whether other settings would avoid a breach
        if weights is not filled.weights:
            cause = "The turnover limit cut the order, which had grown while it waited"
        elif filled.capped is not None:
            cause = "The volume allowed only a part of the order"
        elif filled.blocked is not None or self.standing:
            cause = "A closed asset held up the order"
            has_remedy = False
        elif is_sale:
            cause = "The band stopped the order" if self.band else "The strategy placed no order"
        else:
            cause = "An asset ended or reopened while the order waited"
            has_remedy = False
        filled.weights = weights
        traded = total(abs(weights - self.holdings))
        filled.above_turnover = limits.passed_turnover(traded, filled.is_new)
        breach, name = limits.breach(weights)
        if breach > ACCURACY:
            filled.breach = breach if has_remedy else 0.0
            filled.outside_limits = f"{cause}, so the weights miss {name} by {100 * breach:.2g}%."
