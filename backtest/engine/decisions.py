"""Asking a strategy for its weights. The backtest and `next_weights` both decide through here."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.events import HOLD, NO_ELIGIBLE_ASSET
from backtest.engine.ledger import Ledger
from backtest.engine.windows import History
from backtest.errors import DecisionFailed
from backtest.settings import Settings
from backtest.text import day
from strategies.errors import cause_of, explain
from strategies.weights import aligned
from strategies.window import NO_TRADE, NoTrade, Window, is_no_trade, window_of

Decider = Callable[[Window], Any]
Order = np.ndarray | NoTrade


class DecisionMaker:
    """Shows a strategy its window, checks the answer, and logs what happened in the ledger."""

    def __init__(self, decider: Decider, settings: Settings, ledger: Ledger) -> None:
        self._decider, self._settings, self._ledger = decider, settings, ledger
        self._dates, self._assets = ledger.market.dates.view(), ledger.market.assets.view()
        self._history = History(ledger.market.values, settings, ledger.windows)
        self._universe = (b"", self._assets[:0])

    def decide(self, stop: int, holdings: np.ndarray) -> Order:
        """The target weight of every asset, from the rows before ``stop``, or `NO_TRADE`.

        A strategy that asks for no trade still sells what is no longer eligible. One that fails,
        under ``on_error="hold"``, does not.
        """
        values, columns = self._history.window(stop)
        if columns is None:
            answer = self._ask(values, self._assets, stop, holdings)
            return NO_TRADE if answer is None else answer

        row = stop + self._settings.lag
        target = np.zeros_like(holdings)
        if not len(columns):
            self._ledger.eligible[row] = columns
            self._ledger.log(row, NO_ELIGIBLE_ASSET, "No asset is eligible, so all is in cash.")
            return target
        answer = self._ask(values, self._names(columns), stop, holdings[columns])
        if answer is None:
            return NO_TRADE
        self._ledger.eligible[row] = columns
        target[columns] = holdings[columns] if answer is NO_TRADE else answer
        return NO_TRADE if answer is NO_TRADE and np.array_equal(target, holdings) else target

    def _ask(
        self, values: np.ndarray, assets: pd.Index, stop: int, holdings: np.ndarray
    ) -> Order | None:
        """The strategy's answer for these assets, or None if it failed and the run goes on."""
        window = window_of(values, assets, self._dates, stop, holdings, self._settings.seed)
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

    def _names(self, columns: np.ndarray) -> pd.Index:
        """The assets' names: the same object until the universe changes, as `Window` promises."""
        key = columns.tobytes()
        if key != self._universe[0]:
            self._universe = (key, self._assets[columns])
        return self._universe[1]

    def _failure(
        self, row: int, window: Window, error: BaseException, cause: str
    ) -> DecisionFailed:
        held = day(self._dates[row]) if row < len(self._dates) else "the next trade"
        seen, details = day(window.date), explain(error).strip()
        what = f"failed to give weights for {held}, from the rows up to {seen}: {details}"
        return DecisionFailed(f"Strategy {self._ledger.label!r} {what}", row, cause, what)


def _pass_on_interrupt(error: BaseException | None) -> None:
    """Compiled code can turn Ctrl-C into another error, which must still end the run."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        error = error.__context__
