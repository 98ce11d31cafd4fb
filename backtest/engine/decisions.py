"""Asking a strategy for its weights. The backtest and `next_weights` both decide through here."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.events import HOLD, NO_ELIGIBLE_ASSET, RUIN, STOPPED
from backtest.engine.ledger import Ledger
from backtest.engine.timetable import opening_date
from backtest.engine.windows import History
from backtest.errors import DecisionFailed
from backtest.market.market import Market
from backtest.settings import Settings
from data_loaders.common.words import day
from strategies.context import Columns, Context, locked
from strategies.errors import cause_of, explain
from strategies.past import Deferred
from strategies.plugins.instances import Instance
from strategies.window import NO_TRADE, NoTrade, Window, checked_answer, window_of

Decider = Callable[[Window], Any]
Order = np.ndarray | NoTrade
OUTCOMES = frozenset({HOLD, NO_ELIGIBLE_ASSET, RUIN, STOPPED})


class DecisionMaker:
    """Shows a strategy its window, checks the answer, and logs what happened in the ledger."""

    def __init__(
        self,
        decider: Decider,
        settings: Settings,
        ledger: Ledger,
        costs: Callable[[int, Columns], Any] | None = None,
    ) -> None:
        market, instance = ledger.market, Instance.of(decider)
        self._decider, self._settings, self._ledger = instance.decide, settings, ledger
        self._dates = locked(market.dates)
        self._history = History(market, settings, ledger.windows, instance.needs.history)
        self._context = _context_of(market, costs or _no_costs)

    def decide(self, stop: int, holdings: np.ndarray) -> Order:
        """The target weight of every asset, from the rows before ``stop``, or `NO_TRADE`.

        The ledger is told which assets were on offer, so that the others are sold even if the
        strategy asks for no trade. That is not so if it fails, under ``on_error="hold"``.
        """
        values, columns = self._history.window(stop)
        if columns is None:
            answer = self._ask(values, None, stop, holdings)
            return NO_TRADE if answer is None else answer

        row = stop + self._settings.lag
        target = np.zeros(len(holdings))
        if not len(columns):
            self._ledger.eligible[row] = columns
            self._ledger.log(row, NO_ELIGIBLE_ASSET, "No asset is eligible, so all is in cash.")
            return target
        answer = self._ask(values, columns, stop, holdings)
        if answer is None:
            return NO_TRADE
        self._ledger.eligible[row] = columns
        if answer is NO_TRADE:
            return NO_TRADE
        target[columns] = answer
        return target

    def _ask(
        self, values: np.ndarray | Deferred, columns: Columns, stop: int, holdings: np.ndarray
    ) -> Order | None:
        """The strategy's answer for these assets, or None if it failed and the run goes on."""
        context, seed, dates, end = self._context, self._settings.seed, self._dates, stop
        if not stop:  # before the first row there is only a close, and no return
            dates, end = pd.DatetimeIndex([opening_date(self._ledger.market)]), 1
            values, context = (
                np.zeros((1, len(context.names(columns)))),
                _at_opening(context, self._ledger.market),
            )
        window = window_of(values, dates, end, holdings, seed, context, columns)
        row = stop + self._settings.lag
        try:
            return checked_answer(self._decider(window), window)
        except (Exception, SystemExit) as error:
            _pass_on_interrupt(error)
            cause = " ".join(cause_of(error).split())
            if self._settings.on_error == "stop":
                raise self._failure(row, window, error, cause) from error
            self._ledger.log(row, HOLD, cause)
            return None
        finally:
            if window.diagnostics:
                self._ledger.reports[row] = window.diagnostics
            for kind, detail, asset in window.events:
                # The engine's own kinds say what became of a run, which is not for a strategy.
                self._ledger.log(
                    row, f"strategy-{kind}" if kind in OUTCOMES else kind, detail, asset
                )
            if window.groups:
                self._ledger.groups |= window.groups

    def _failure(
        self, row: int, window: Window, error: BaseException, cause: str
    ) -> DecisionFailed:
        held = day(self._dates[row]) if row < len(self._dates) else "the next trade"
        seen, details = day(window.date), explain(error).strip()
        what = f"failed to give weights for {held}, from the rows up to {seen}: {details}"
        return DecisionFailed(f"Strategy {self._ledger.label!r} {what}", row, cause, what)


def _context_of(market: Market, costs: Callable[[int, Columns], Any]) -> Context:
    assets = locked(market.assets)  # so that no strategy can rename the market's

    def tradable(stop: int) -> np.ndarray:
        return np.ones(len(assets), bool) if market.closed is None else ~market.closed[stop - 1]

    factors = market.factors
    if factors is not None:
        from backtest.market.factors import without_bill_rate  # loads the readers of files

        factors = without_bill_rate(factors)
    return Context(
        assets=assets,
        periods_per_year=lambda: market.periods_per_year,
        risk_free=market.risk_free,
        benchmark=market.benchmark,
        factors=factors,
        signals=market.signals,
        tradable=tradable,
        costs=costs,
    )


def _at_opening(context: Context, market: Market) -> Context:
    """The context at the close before the first row, whose one row has returns of 0."""
    benchmark, factors = (
        None if table is None else table.iloc[:1].fillna(0.0) * 0.0
        for table in (context.benchmark, context.factors)
    )
    return dataclasses.replace(
        context,
        risk_free=np.zeros(1),
        benchmark=benchmark,
        factors=factors,
        signals={},  # a run that has any starts a row later
        tradable=lambda _: ~market.closed_at_start,
        costs=lambda _, columns: context.costs(0, columns),
    )


def _no_costs(stop: int, columns: Columns) -> Any:
    import solvers

    return solvers.Costs()


def _pass_on_interrupt(error: BaseException | None) -> None:
    """Compiled code can turn Ctrl-C into another error, which must still end the run."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        error = error.__context__
