"""The portfolio to hold next, and the orders that lead to it: one more decision of the backtest."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING, beyond_volume, refuse_idle_options
from backtest.engine.decisions import DecisionMaker
from backtest.engine.ledger import Ledger
from backtest.engine.limits import DecisionLimits
from backtest.engine.loop import Setup, blas_threads_for, labelled, set_up, strategies_log, walk
from backtest.engine.orders import Answer, Order, status_before, target_of
from backtest.engine.portfolio import Portfolio, Terms
from backtest.engine.timetable import Plan, own_settings, plan_for
from backtest.errors import BacktestError
from backtest.live.account import Account, account_of
from backtest.live.checks import doubts_on_last_prices, doubts_on_last_row
from backtest.live.orders import (
    Book,
    OrderOptions,
    doubts_on_limits,
    doubts_on_sizes,
    sized_orders,
    with_basket,
)
from backtest.live.schedule import Timing, timing_of
from backtest.market.market import too_few_rows
from backtest.market.sources import split_options
from backtest.progress import Listener, listening
from backtest.settings import Settings
from data_loaders.common.notices import Notices, caution
from data_loaders.common.words import day, listed
from strategies.plugins.common import with_common
from strategies.plugins.spec import Instance
from strategies.window import NO_TRADE, Window

_SKIP_REPLAY = "To decide from the last window alone, use --no-replay (replay=False in Python)."


@dataclasses.dataclass(frozen=True, eq=False)
class Decision:
    """One decision after the last row. Its orders are found when first asked for."""

    account: Account  # what the orders start from
    target: pd.Series  # what the strategy wants, by asset
    weights: pd.Series  # what the market allows of that, as `next_weights` gives it
    is_idle: bool  # the schedule is kept, and has no order at this close
    lots: pd.Series  # in shares, for each name of the account
    min_order: float
    limits: DecisionLimits | None  # the strategy's, if it has any
    notices: Notices
    timing: str  # sentences on the schedule, unless this is plainly a rebalancing date
    origin: str  # a sentence on the holdings, unless they were given
    returns: Any  # the data, as they were given
    terms: Terms
    strategy: Any  # the copy that decided
    window: Window | None  # None if it was not asked

    @property
    def wealth(self) -> float | None:
        """In the base currency, if it is known."""
        return self.account.wealth

    @functools.cached_property
    def orders(self) -> pd.DataFrame:
        """The table that `next_orders` describes."""
        account, wealth = self.account, self.wealth
        held = account.weights.rename_axis("asset")
        wanted = held if self.is_idle else self.weights.reindex(held.index, fill_value=0.0)
        table = pd.DataFrame({"weight": wanted, "held": held, "trade": wanted - held})
        totals = {}
        if wealth:
            table["money"], shares = sized_orders(account, self._book(table), self.min_order)
            if account.prices.notna().any():
                table["price"] = account.prices
                table["shares"] = shares
            table["cost"] = wealth * self.costs_of(table).sum(axis=1)
            cash = wealth * (1 - held.sum()) - table["money"].sum() - table["cost"].sum()
            cash = round(float(cash), 6) if abs(cash) > ROUNDING * wealth else 0.0
            totals = {"wealth": wealth, "cash_left": cash + 0.0}  # never -0
            self._check(table, wealth, cash)
        cost = float(self.costs_of(table).sum().sum())
        if "shares" in table:
            table = with_basket(table, account.currencies)
        table.attrs = {"date": self.weights.attrs["date"], **totals, "cost": cost}
        return table

    def costs_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """The spread and the impact of each of the table's orders, as shares of wealth."""
        trades = table["money"] / self.wealth if self.wealth else table["trade"]
        return pd.DataFrame(self._costs(trades.abs().to_numpy()), table.index, ["spread", "impact"])

    def _book(self, table: pd.DataFrame) -> Book:
        market, model = self.terms.market, self.terms.costs
        row, assets = len(market.dates), len(market.assets)
        is_traded = (table["trade"].abs() > ROUNDING).to_numpy(float)
        spread, impact = self._costs(is_traded).T  # the cost of trading 1 is the rate
        most = np.full(len(table), np.inf)
        most[:assets] = model.most_traded(row, is_traded[:assets], self._multiple)
        _, ended = status_before(market, row)
        unsold = table.index.isin(market.assets[ended])
        low, high = np.full(len(table), -np.inf), np.full(len(table), np.inf)
        if self.limits:
            low[:assets], high[:assets] = self.limits.bounds()
        wanted = table["weight"].to_numpy()
        return Book(wanted, self.lots.to_numpy(), unsold, most, spread, impact, low, high)

    def _check(self, table: pd.DataFrame, wealth: float, cash: float) -> None:
        market, settings = self.terms.market, self.terms.settings
        self.notices.add(*doubts_on_sizes(table, wealth, cash))
        is_sized = (table["money"] != 0) & self.account.prices.notna()
        unquoted = table.index[is_sized].difference(self.account.quoted, sort=False)
        self.notices.add(*doubts_on_last_prices(unquoted, market, settings.end))
        if self.limits:
            self.notices.add(*doubts_on_limits(table, wealth, self.limits))
        if settings.volume and not settings.max_participation:
            money = table["money"][market.assets].abs().to_numpy()
            self.notices.add(*beyond_volume(market, len(market.dates), money[None, :]))

    @property
    def _multiple(self) -> float:
        """Of the capital, which is how the cost model takes wealth."""
        capital = self.terms.settings.capital
        return self.wealth / capital if self.wealth and capital else 1.0

    def _costs(self, amounts: np.ndarray) -> np.ndarray:
        market, model = self.terms.market, self.terms.costs
        assets = len(market.assets)
        costs = np.zeros((len(amounts), 2))
        costs[:assets] = model.by_asset(len(market.dates), amounts[:assets], self._multiple)
        costs[assets:, 0] = (model.flat_spread or 0.0) * amounts[assets:]
        return costs


def decide(
    returns: Any,
    strategy: Any,
    holdings: Any,
    options: Mapping[str, Any],
    ordering: OrderOptions,
    replay: bool,
    progress: bool | Listener,
    *,
    sold: Iterable[str] = (),
    from_cash: bool = False,
) -> Decision:
    """Ask a strategy once more, after the last row.

    ``holdings`` and ``sold`` are as for `account_of`. Without holdings, the strategy decides from
    what the replay ends with. The orders then start from that too, or ``from_cash``.
    """
    specs = with_common(labelled(strategy), Settings(common=options.get("common")).common)
    if len(specs) > 1:
        raise BacktestError(f"Give one strategy, not {len(specs)}: {', '.join(specs)}.")
    [(label, spec)] = specs.items()
    instance = spec.instance()
    setup, account = _prepared(returns, {label: instance}, holdings, options, ordering.quotes, sold)
    market, settings, _, notices = setup
    ordering.refuse_if_idle(account)
    lots = ordering.lots_of(account.weights.index, notices)

    row = len(market.dates)
    with notices.gathering(strategies_log, label):
        timing = timing_of(setup, instance)
        waits = ordering.on_schedule and not timing.is_due
        ledger, portfolio = _replayed(setup, instance, label, replay, progress)
        if holdings is not None:
            portfolio = _holding(portfolio, account, keeps_order=waits)
        portfolio = portfolio.ahead()
        # A failure now is never a reason to hold: the user is waiting for an answer.
        maker = DecisionMaker(instance, portfolio.terms, ledger, on_error="stop")
        answer = Answer(row, NO_TRADE)
        if not waits:
            with blas_threads_for(market, settings):
                answer = maker.decide(row, portfolio)
            portfolio.place(dataclasses.replace(answer, row=row))
    order = portfolio.take_order(row)
    limits = None if order is None else portfolio.limits

    def by_asset(values: np.ndarray) -> pd.Series:
        series = pd.Series(values, market.assets.rename("asset"), name=label, copy=True)
        series.attrs["date"] = portfolio.date
        return series

    target = portfolio.holdings if order is None else _target(order, portfolio)
    origin = ""
    if holdings is None:
        origin = "No holdings were given, so these are what the backtest ends with."
        if from_cash or not portfolio.holdings.any():
            origin = "No holdings were given, so the starting point is cash."
            portfolio = Portfolio.in_cash(portfolio.terms, row)
            order = None if order is None else target
        account = dataclasses.replace(account, weights=by_asset(portfolio.holdings))
    weights = portfolio.holdings if order is None else _allowed(order, portfolio, notices)
    decision = Decision(
        account=account,
        target=by_asset(portfolio.holdings if order is None else target),
        weights=by_asset(weights),
        is_idle=order is None,
        lots=lots,
        min_order=ordering.min_order,
        limits=limits,
        notices=notices,
        timing=_in_words(timing, waits, order),
        origin=origin,
        returns=returns,
        terms=portfolio.terms,
        strategy=instance.strategy,
        window=maker.window,
    )
    if order is not None:
        notices.add(*map(caution, _cautions_on(decision, answer, ledger)))
    return decision


def _prepared(
    returns: Any,
    strategies: Mapping[str, Instance],
    holdings: Any,
    options: Mapping[str, Any],
    quotes: Any,
    sold: Iterable[str],
) -> tuple[Setup, Account]:
    """The checked market and holdings. Each of wealth and capital stands in for the other."""
    given, tables = split_options(options)
    settings = given
    if given.volume and not given.capital:  # the holdings can be valued only in a market
        settings = dataclasses.replace(given, capital=1.0)
    setup = set_up(returns, strategies, settings, tables, live=True)
    market, settings, _, notices = setup
    if len(market.dates) < settings.first_window:
        without_lag = dataclasses.replace(settings, lag=0)
        raise too_few_rows(market.dates, without_lag, settings.first_window)
    notices.add(*doubts_on_last_row(market, settings.end))
    account = account_of(holdings, market, given, notices, quotes=quotes, sold=sold)
    if settings.volume:
        settings = dataclasses.replace(settings, capital=given.capital or account.wealth)
        refuse_idle_options(settings)
    return setup._replace(settings=settings), account


def _holding(portfolio: Portfolio, account: Account, *, keeps_order: bool) -> Portfolio:
    """The replay's portfolio with the user's holdings, and maybe with the order that stands."""
    market, capital = portfolio.terms.market, portfolio.terms.settings.capital
    holdings = account.weights[market.assets].to_numpy(copy=True)
    standing = portfolio.ahead().standing if keeps_order else None
    portfolio = dataclasses.replace(portfolio, holdings=holdings, pending={}, standing=standing)
    if account.wealth and capital:
        portfolio.wealth = account.wealth / capital
    return portfolio


def _in_words(timing: Timing, waits: bool, order: Order | None) -> str:
    if timing.is_due:
        return timing.text
    if not waits:
        return f"{timing.text} For orders on its dates alone, give --on-schedule."
    if order is None:
        return f"{timing.text} So there is no order."
    return f"{timing.text} The orders are the rest of an earlier one, which had to wait."


def _replayed(
    setup: Setup, instance: Instance, label: str, replay: bool, progress: bool | Listener
) -> tuple[Ledger, Portfolio]:
    """The backtest up to the last row; or, if none is wanted or possible, a start from cash."""
    market, settings, first_row, notices = setup
    rows = len(market.dates)
    if not replay or first_row - settings.lag >= rows:
        plan = Plan(own_settings(instance, settings), rows, [], instance.needs.history)
        portfolio = Portfolio.in_cash(Terms(market, plan.settings), rows, plan.settings.band)
        return Ledger(label, market, plan, notices), portfolio
    plan = plan_for(market, instance, settings, first_row, live=True)
    ledger = Ledger(label, market, plan, notices)
    with listening(progress) as listener:
        portfolio = walk(instance, ledger, listener)
    if ledger.failure:
        raise BacktestError(f"{ledger.failure}\n{_SKIP_REPLAY}") from ledger.failure.__cause__
    if ledger.ruined:
        raise BacktestError(
            f"Strategy {label!r} lost everything on {day(portfolio.date)}, so its backtest has no "
            f"next decision. {_SKIP_REPLAY}"
        )
    return ledger, portfolio


def _target(order: Order, portfolio: Portfolio) -> np.ndarray:
    """The weights after the order if no asset were closed."""
    _, ended = status_before(portfolio.terms.market, portfolio.row)
    return np.where(ended, 0.0, target_of(order, portfolio.holdings))


def _allowed(order: Order, portfolio: Portfolio, notices: Notices) -> np.ndarray:
    """The weights after as much of the order as can be traded now.

    A position that has ended is closed, but it has no price, so its proceeds are not spent.
    """
    market = portfolio.terms.market
    closed, ended = status_before(market, portfolio.row)
    filled = portfolio.filled(order, closed | ended)
    if filled.capped is not None:
        text = (
            "max_participation allows only a part of the order in "
            f"{listed(market.assets[filled.capped], 10)}. Ask again after the next close."
        )
        notices.add(caution(text))
    weights = filled.weights
    if portfolio.limits:  # an order that stood may have grown
        weights = portfolio.limits.within_turnover(weights, portfolio.holdings, ended)
    return np.where(ended, 0.0, weights)


def _cautions_on(decision: Decision, answer: Answer, ledger: Ledger) -> Iterator[str]:
    """What the user must know before trading on a decision."""
    market = ledger.market
    closed, ended = status_before(market, len(market.dates))
    held = decision.account.weights
    yield from (event.detail for event in ledger.logged if event.row == answer.row)
    if answer.offered is not None:
        left_out = market.assets.delete(answer.offered)
        yield f"Not eligible, so the target has no weight in {listed(left_out, 10)}."
    waiting = decision.target[closed & ((decision.target - decision.weights).abs() > ROUNDING)]
    if len(waiting):
        targets = [f"{name} ({weight:.1%})" for name, weight in waiting.items()]
        yield (
            f"No price on {day(market.dates[-1])}, so the order for this target must wait: "
            f"{listed(targets, 10)}. Ask again when there is one."
        )
    gone = [name for name in market.assets[ended] if held[name]]
    if gone:
        yield (
            f"Held, but the data have ended: {listed(gone, 10)}. The position is closed, and what "
            "it brings is left in cash."
        )
    others = held.index[len(market.assets) :]
    if len(others):
        yield f"Held, but not among the assets, so sold: {listed(others)}."
