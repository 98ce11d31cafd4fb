"""Asking a strategy for its weights. The backtest and `next_weights` both decide through here."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.ledger import HOLD, NO_ELIGIBLE_ASSET, RUIN, STOPPED, Ledger
from backtest.engine.limits import DecisionLimits
from backtest.engine.orders import Answer, status_before
from backtest.engine.portfolio import Portfolio, Terms
from backtest.engine.timetable import opening_date
from backtest.errors import DecisionFailed
from backtest.market.market import Market
from data_loaders.assembly.reference_series import without_bill_rate
from data_loaders.common.words import day
from strategies.context import Columns, Context, locked
from strategies.errors import cause_of, explain
from strategies.plugins.spec import Instance
from strategies.window import NO_TRADE, NoTrade, Window, checked_answer, window_of

OUTCOMES = frozenset({HOLD, NO_ELIGIBLE_ASSET, RUIN, STOPPED})


class DecisionMaker:
    """Shows a strategy its window, checks the answer, and logs what happened in the ledger."""

    def __init__(self, instance: Instance, terms: Terms, ledger: Ledger, on_error: str) -> None:
        self.window: Window | None = None  # the last that the strategy was shown
        self._decide, self._settings, self._ledger = instance.decide, terms.settings, ledger
        self._on_error = on_error
        self._due = ledger.plan.due
        self._dates = locked(ledger.market.dates)
        # The wealth at each decision is kept, since a window's costs can be read at any later time.
        self._wealth: dict[int, float] = {}
        self._context = _context_of(terms, self._wealth)

    def decide(self, stop: int, portfolio: Portfolio) -> Answer:
        """The strategy's answer for a portfolio, from the rows before ``stop``.

        The answer says which assets were on offer, so that the others are sold even if it is
        `NO_TRADE`. That is not so if the strategy fails, under ``on_error="hold"``.
        """
        row = stop + self._settings.lag
        holdings = portfolio.expected()
        values, columns = self._ledger.history.window(stop)
        if columns is not None and not len(columns):
            self._ledger.log(row, NO_ELIGIBLE_ASSET, "No asset is eligible, so all is in cash.")
            return Answer(row, np.zeros(len(holdings)), columns)

        self._wealth[stop] = portfolio.wealth
        if stop:
            seed = self._settings.seed
            self.window = window_of(
                values, self._dates, stop, holdings, seed, self._context, columns
            )
        else:
            self.window = self._opening_window(columns, holdings)
        if self._due:
            due = [path for path, stops in self._due.items() if stop in stops]
            self.window._due = frozenset(due) or None
        weights = self._ask(self.window, row)
        if weights is None:
            return Answer(row, NO_TRADE)
        limits = None
        # A strategy that wraps another and changes its weights is not bound by its limits.
        declared = self.window._order_limits
        if declared and (weights is NO_TRADE or np.array_equal(weights, declared.weights)):
            limits = DecisionLimits(declared, columns, self._context.assets)
        if columns is None or weights is NO_TRADE:
            return Answer(row, weights, columns, limits)
        target = np.zeros(len(holdings))
        target[columns] = weights
        return Answer(row, target, columns, limits)

    def _opening_window(self, columns: Columns, holdings: np.ndarray) -> Window:
        """Before the first row there is only a close, and no return."""
        market = self._ledger.market
        dates = pd.DatetimeIndex([opening_date(market)])
        zeros = np.zeros((1, len(self._context.names(columns))))
        context = _at_opening(self._context, market)
        return window_of(zeros, dates, 1, holdings, self._settings.seed, context, columns)

    def _ask(self, window: Window, row: int) -> np.ndarray | NoTrade | None:
        """The weights of the window's assets, or None if it failed and the run goes on."""
        try:
            return checked_answer(self._decide(window), window)
        except (Exception, SystemExit) as error:
            _pass_on_interrupt(error)
            cause = " ".join(cause_of(error).split())
            if self._on_error == "stop":
                raise self._failure(row, window, error, cause) from error
            self._ledger.log(row, HOLD, cause)
            return None
        finally:
            if window.diagnostics:
                self._ledger.reports[row] = window.diagnostics
            for kind, detail, asset in window.events:
                # The engine's own kinds say what became of a run, which is not for a strategy.
                logged_as = f"strategy-{kind}" if kind in OUTCOMES else kind
                self._ledger.log(row, logged_as, detail, asset)
            if window.groups:
                self._ledger.groups |= window.groups

    def _failure(
        self, row: int, window: Window, error: BaseException, cause: str
    ) -> DecisionFailed:
        held = day(self._dates[row]) if row < len(self._dates) else "the next trade"
        seen = day(window.date)
        details = explain(error).strip()
        what = f"failed to give weights for {held}, from the rows up to {seen}: {details}"
        return DecisionFailed(f"Strategy {self._ledger.label!r} {what}", row, cause, what)


def _context_of(terms: Terms, wealth: Mapping[int, float]) -> Context:
    market = terms.market
    assets = locked(market.assets)  # so that no strategy can rename the market's

    def tradable(stop: int) -> np.ndarray:
        closed, _ = status_before(market, stop)
        return ~closed

    return Context(
        assets=assets,
        periods_per_year=lambda: market.periods_per_year,
        risk_free=market.risk_free,
        benchmark=market.benchmark,
        factors=None if market.factors is None else without_bill_rate(market.factors),
        signals=market.signals,
        earned=(market.dates, market.earned),
        lag=terms.settings.lag,
        tradable=tradable,
        costs=lambda stop, columns: terms.costs.seen(stop, columns, wealth[stop]),
    )


def _at_opening(context: Context, market: Market) -> Context:
    """The context at the close before the first row, whose one row has returns of 0."""

    def zeros(table: Any) -> Any:
        return None if table is None else table.iloc[:1].fillna(0.0) * 0.0

    return dataclasses.replace(
        context,
        risk_free=np.zeros(1),
        benchmark=zeros(context.benchmark),
        factors=zeros(context.factors),
        signals={},  # a run that has any starts a row later
        tradable=lambda _: ~market.closed_at_start,
        costs=lambda _, columns: context.costs(0, columns),
    )


def _pass_on_interrupt(error: BaseException | None) -> None:
    """Compiled code can turn Ctrl-C into another error, which must still end the run."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        error = error.__context__
