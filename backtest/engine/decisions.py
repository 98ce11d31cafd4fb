"""Asking a strategy for its weights. The backtest and `next_weights` both decide through here."""

from collections.abc import Callable
from typing import Any

import numpy as np

from backtest.engine.events import HOLD, NO_ELIGIBLE_ASSET, RUIN, STOPPED
from backtest.engine.ledger import Ledger
from backtest.engine.windows import History
from backtest.errors import DecisionFailed
from backtest.settings import Settings
from backtest.text import day
from strategies.context import Columns, Context
from strategies.errors import cause_of, explain
from strategies.plugins.instances import Instance
from strategies.weights import aligned
from strategies.window import NO_TRADE, NoTrade, Window, is_no_trade, window_of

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
        self._dates, self._assets = market.dates.view(), market.assets.view()
        self._history = History(market.values, settings, ledger.windows)
        self._context = Context(
            assets=self._assets,
            periods_per_year=lambda: market.periods_per_year,
            risk_free=market.risk_free,
            benchmark=market.benchmark,
            signals={},
            tradable=lambda stop: ~np.isnan(market.values[stop - 1]),
            costs=costs or _no_costs,
        )

    def decide(self, stop: int, holdings: np.ndarray) -> Order:
        """The target weight of every asset, from the rows before ``stop``, or `NO_TRADE`.

        A strategy that asks for no trade still sells what is no longer eligible. One that fails,
        under ``on_error="hold"``, does not.
        """
        values, columns = self._history.window(stop)
        if columns is None:
            answer = self._ask(values, None, stop, holdings)
            return NO_TRADE if answer is None else answer

        row = stop + self._settings.lag
        target = np.zeros_like(holdings)
        if not len(columns):
            self._ledger.eligible[row] = columns
            self._ledger.log(row, NO_ELIGIBLE_ASSET, "No asset is eligible, so all is in cash.")
            return target
        answer = self._ask(values, columns, stop, holdings)
        if answer is None:
            return NO_TRADE
        self._ledger.eligible[row] = columns
        target[columns] = holdings[columns] if answer is NO_TRADE else answer
        return NO_TRADE if answer is NO_TRADE and np.array_equal(target, holdings) else target

    def _ask(
        self, values: np.ndarray, columns: Columns, stop: int, holdings: np.ndarray
    ) -> Order | None:
        """The strategy's answer for these assets, or None if it failed and the run goes on."""
        context, seed = self._context, self._settings.seed
        if columns is None:
            assets = self._assets
            window = window_of(values, assets, self._dates, stop, holdings, seed, context)
        else:
            assets, held = context.names(columns), holdings[columns]
            window = window_of(values, assets, self._dates, stop, held, seed, context, columns)
            if np.count_nonzero(held) < np.count_nonzero(holdings):
                window.forced_sales = float(np.abs(np.delete(holdings, columns)).sum())
        row = stop + self._settings.lag
        try:
            answer = self._decider(window)
            return NO_TRADE if is_no_trade(answer, window) else aligned(answer, assets)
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


def _no_costs(stop: int, columns: Columns) -> Any:
    import solvers

    return solvers.Costs()


def _pass_on_interrupt(error: BaseException | None) -> None:
    """Compiled code can turn Ctrl-C into another error, which must still end the run."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        error = error.__context__
