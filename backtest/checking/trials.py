"""Short backtests in which every decision of a strategy is watched, for `check`."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine import follow
from backtest.errors import BacktestError
from backtest.frames import day
from backtest.market import Market
from backtest.settings import Settings
from strategies.calling import aligned, fresh
from strategies.errors import explain
from strategies.spec import decision_function, spec_of
from strategies.window import Window, window_of

Universes = Sequence[list[str]]
"""For each decision, the assets that the strategy may see, in the order in which it sees them."""


@dataclasses.dataclass
class Trial:
    """What a strategy did in one short backtest."""

    weights: list[pd.Series] = dataclasses.field(default_factory=list)  # named by their dates
    seconds: list[float] = dataclasses.field(default_factory=list)
    error: str | None = None
    tampering: str | None = None
    write_refused: bool = False  # the error is the tampering


class Bench:
    """Runs one strategy, as often as needed, through the engine itself."""

    def __init__(self, strategy: Any, market: Market, settings: Settings) -> None:
        self.market, self.settings = market, settings
        self._strategy, self._spec = strategy, spec_of(strategy)
        # A file is loaded once, as a package would be, so that state kept in the module shows.
        self._target = self._spec.load() if self._spec else None

    def run(
        self,
        *,
        market: Market | None = None,
        decisions: int | None = None,
        universes: Universes | None = None,
    ) -> Trial:
        if self._spec:
            decide = decision_function(self._spec.instantiate(self._target))
        else:
            decide = fresh(self._strategy)
        probe = _Probe(decide, decisions, universes, self.settings.seed)
        track = follow(market or self.market, probe.weights, self.settings, "check")
        if track.failure and not probe.stopped:
            raise BacktestError(f"These data cannot be used for a check: {track.failure.cause}")
        return probe.trial


class _Stop(Exception):
    """Ends the engine's run once the trial has what it needs."""


class _Probe:
    """Stands between the engine and the strategy."""

    def __init__(
        self,
        decide: Callable[[Window], Any],
        decisions: int | None,
        universes: Universes | None,
        seed: int,
    ) -> None:
        self.trial, self.stopped = Trial(), False
        self._decide, self._decisions, self._universes = decide, decisions, universes
        self._assets, self._seed = pd.Index([]), seed

    def weights(self, window: Window) -> pd.Series:
        if self._universes:
            window = self._narrowed(window, self._universes[len(self.trial.weights)])
        weights = self._watched(window)
        if weights is not None:
            self.trial.weights.append(weights)
        if weights is None or len(self.trial.weights) == self._decisions:
            self.stopped = True
            raise _Stop
        return weights

    def _watched(self, window: Window) -> pd.Series | None:
        date, before = day(window.date), _contents(window)
        try:
            began = time.perf_counter()
            raw = self._decide(window)
            self.trial.seconds.append(time.perf_counter() - began)
            weights = pd.Series(aligned(raw, window), window.assets, name=date)
        except (Exception, SystemExit) as error:
            if isinstance(error, ValueError) and _is_refused_write(error):
                self.trial.tampering = f"On {date} it wrote to its input: {explain(error)}"
                self.trial.write_refused = True
            self.trial.error = f"On {date}: {explain(error)}"
            return None
        for name, content in _contents(window).items():
            if not content.equals(before[name]) and not self.trial.tampering:
                self.trial.tampering = f"On {date} it changed window.{name}."
        return weights

    def _narrowed(self, window: Window, universe: list[str]) -> Window:
        names = [name for name in universe if name in window.assets] or window.assets.tolist()
        if names != self._assets.tolist():
            self._assets = pd.Index(names)
        columns = window.assets.get_indexer(self._assets)
        values, held = window.values.take(columns, axis=1), window.held[columns]
        return window_of(values, self._assets, window.dates, len(values), held, self._seed)


def _contents(window: Window) -> dict[str, pd.DataFrame | pd.Series]:
    return {
        "values": pd.DataFrame(window.values, copy=True),
        "returns": window.returns.copy(),
        "holdings": window.holdings.copy(),
    }


def _is_refused_write(error: ValueError) -> bool:
    return "read-only" in str(error) or "WRITEABLE" in str(error)


@contextlib.contextmanager
def another_future(market: Market, row: int, source: object) -> Iterator[Market]:
    """The market with other returns from `row` on.

    A strategy in Python may hold on to the caller's own frame, `source`. That is changed as well,
    for as long as the trial lasts.
    """
    values = market.values.copy()
    values[row:] = _unlike(values[row:], seed=row)
    with _changed_from(source, market.dates[row]):
        yield dataclasses.replace(market, values=values)


@contextlib.contextmanager
def _changed_from(frame: object, date: pd.Timestamp) -> Iterator[None]:
    if not (isinstance(frame, pd.DataFrame) and isinstance(frame.index, pd.DatetimeIndex)):
        yield
        return
    original, later = frame.copy(deep=False), frame.index.tz_localize(None) >= date
    values = frame.apply(pd.to_numeric).to_numpy(dtype=float, na_value=np.nan, copy=True)
    values[later] = _unlike(values[later], seed=0)
    try:
        # This swaps the columns for others, and never writes to the caller's memory.
        for place, column in enumerate(values.T):
            frame.isetitem(place, column)
        yield
    finally:
        for place in range(frame.shape[1]):
            frame.isetitem(place, original.iloc[:, place])


def _unlike(values: np.ndarray, seed: int) -> np.ndarray:
    """Returns with the opposite signs, and other sizes and correlations."""
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(0.3, 3, values.shape[1]) * rng.uniform(0.5, 2, values.shape)
    return np.maximum(-sizes * np.nan_to_num(values, nan=0.01), -0.9)
