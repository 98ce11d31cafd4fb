"""Asking a strategy for its weights. The backtest and `next_weights` both decide through here."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.ledger import Track
from backtest.engine.validation import day
from backtest.engine.windows import History
from backtest.errors import BacktestError
from backtest.settings import Settings
from strategies.errors import explain
from strategies.weights import aligned
from strategies.window import Window, is_no_trade, window_of

Decider = Callable[[Window], Any]


class DecisionFailed(BacktestError):
    """A strategy raised, or gave weights that cannot be held through ``row``."""

    def __init__(self, message: str, row: int = 0, cause: str = "") -> None:
        super().__init__(message)
        self.row, self.cause = row, cause


class Desk:
    """Shows a strategy its window, checks the answer, and logs what happened on the track."""

    def __init__(self, decider: Decider, settings: Settings, track: Track) -> None:
        self._decider, self._settings, self._track = decider, settings, track
        self._dates, self._assets = track.market.dates.view(), track.market.assets.view()
        self._history = History(track.market.values, settings, track.windows)
        self._universe = (b"", self._assets[:0])

    def decide(self, stop: int, holdings: np.ndarray) -> np.ndarray | None:
        """The target weight of every asset, from the rows before ``stop``.

        It is ``holdings`` itself where the strategy asks for no trade, and None where it failed.
        """
        row = stop + self._settings.lag
        values, columns = self._history.window(stop)
        if columns is None:
            return self._ask(values, self._assets, stop, holdings)

        target = np.zeros_like(holdings)
        if len(columns):
            offered = holdings[columns]
            chosen = self._ask(values, self._names(columns), stop, offered)
            if chosen is None:
                return None
            target[columns] = chosen
            if chosen is offered and np.array_equal(target, holdings):  # nothing must be sold
                target = holdings
        else:
            self._track.log(row, "no-eligible-asset", "No asset is eligible, so all is in cash.")
        self._track.eligible[row] = columns
        return target

    def _ask(
        self, values: np.ndarray, assets: pd.Index, stop: int, holdings: np.ndarray
    ) -> np.ndarray | None:
        window = window_of(values, assets, self._dates, stop, holdings, self._settings.seed)
        row = stop + self._settings.lag
        try:
            answer = self._decider(window)
            return holdings if is_no_trade(answer, window) else aligned(answer, assets)
        except (Exception, SystemExit) as error:
            _pass_on_interrupt(error)
            cause = explain(error).strip()
            if self._settings.on_error == "stop":
                raise self._failure(row, window, cause) from error
            self._track.log(row, "hold", _headline(cause))
            return None
        finally:
            if window.diagnostics:
                self._track.reports[row] = window.diagnostics

    def _names(self, columns: np.ndarray) -> pd.Index:
        """One object for as long as the universe stays the same, which strategies can test for."""
        key = columns.tobytes()
        if key != self._universe[0]:
            self._universe = (key, self._assets[columns])
        return self._universe[1]

    def _failure(self, row: int, window: Window, cause: str) -> DecisionFailed:
        held = day(self._dates[row]) if row < len(self._dates) else "the next trade"
        message = (
            f"Strategy {self._track.label!r} failed to give weights for {held}, "
            f"from the rows up to {day(window.date)}: {cause}"
        )
        return DecisionFailed(message, row, _headline(cause))


def _pass_on_interrupt(error: BaseException | None) -> None:
    """Compiled code can turn Ctrl-C into another error, which is no failure to hold through."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        error = error.__context__


def _headline(cause: str) -> str:
    """The cause without the frames that follow it."""
    return " ".join(cause.split("\n  File ")[0].split())
