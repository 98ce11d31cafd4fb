"""Short backtests in which every decision of a strategy is watched."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import logging
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from backtest.engine.loop import run_strategy
from backtest.errors import BacktestError
from backtest.market.market import Market
from backtest.settings import Settings
from data_loaders.common.words import day
from strategies.errors import explain, is_refused_write
from strategies.needs import Needs
from strategies.plugins.callables import Decide
from strategies.plugins.spec import Instance, Spec
from strategies.window import NO_TRADE, Window, checked_answer, part_of

PATIENCE = 5.0  # seconds for the decisions of one trial; a check makes about eight

Universes = Sequence[list[str]]
"""For each decision, the assets that the strategy may see, in the order in which it sees them."""


@dataclasses.dataclass
class TrialRun:
    """What a strategy did in one short backtest."""

    weights: list[pd.Series] = dataclasses.field(default_factory=list)  # named by their dates
    dates: list[pd.Timestamp] = dataclasses.field(default_factory=list)  # of the last rows seen
    seconds: list[float] = dataclasses.field(default_factory=list)
    error: str | None = None
    tampering: str | None = None
    write_refused: bool = False  # the error came from writing to the window
    unknown_name: bool = False  # the error came from a name that the data lack
    cut_short: bool = False
    ruined: bool = False


@dataclasses.dataclass
class TrialRunner:
    """Runs one strategy, as often as needed, through the engine itself."""

    spec: Spec
    code: Any  # loaded once, as a package would be, so that state kept in a file's module shows
    market: Market
    settings: Settings
    needs: Needs  # the strategy's, with fewer dates
    decisions: int  # in a whole run

    def first_run(self, instance: Instance, at_least: int) -> TrialRun:
        """Every decision, unless the strategy is slow. The first, a warm-up, does not count."""

        def enough(trial: TrialRun) -> bool:
            is_slow = sum(trial.seconds[1:]) > PATIENCE
            return is_slow and at_least <= len(trial.weights) < self.decisions

        return self._follow(self.market, _Probe(instance.decide, enough, guards_input=True))

    def run(
        self, decisions: int, *, market: Market | None = None, universes: Universes | None = None
    ) -> TrialRun:
        """A further run, with the strategy's prints and warnings silenced."""
        with _silence():
            decide = self.spec.instance(self.code).decide
            probe = _Probe(decide, lambda trial: len(trial.weights) == decisions, universes)
            return self._follow(market or self.market, probe)

    def _follow(self, market: Market, probe: _Probe) -> TrialRun:
        watched = Instance(probe, probe.weights, self.needs, {})
        ledger = run_strategy(market, watched, self.settings, "check")
        trial = probe.trial
        if ledger.failure and not (trial.error or trial.cut_short):
            raise BacktestError(f"These data cannot be used for a check: {ledger.failure.cause}")
        if not (trial.weights or trial.error):
            raise BacktestError("These data cannot be used for a check: no asset is ever eligible.")
        trial.ruined = ledger.ruined
        return trial


class _Stop(Exception):
    """Ends the engine's run once the trial has what it needs."""


@dataclasses.dataclass
class _Probe:
    """Stands between the engine and the strategy."""

    decide: Decide
    enough: Callable[[TrialRun], bool]
    universes: Universes | None = None
    guards_input: bool = False
    trial: TrialRun = dataclasses.field(default_factory=TrialRun)

    def weights(self, window: Window) -> pd.Series:
        if self.universes:
            window = self._narrowed(window, self.universes[len(self.trial.weights)])
        weights = self._watched(window)
        self.trial.weights.append(weights)
        self.trial.dates.append(window.date)
        if self.enough(self.trial):
            self.trial.cut_short = True
            raise _Stop
        return weights

    def _watched(self, window: Window) -> pd.Series:
        date = day(window.date)
        before = _contents(window) if self.guards_input else {}
        answer: Any = None
        try:
            began = time.perf_counter()
            answer = self.decide(window)
            self.trial.seconds.append(time.perf_counter() - began)
            weights = checked_answer(answer, window)
        except (Exception, SystemExit) as error:
            self.trial.error = f"On {date}: {explain(error)}"
            is_named = isinstance(answer, Mapping | pd.Series)
            has_other_name = is_named and not set(answer.keys()) <= set(window.assets)
            self.trial.unknown_name = isinstance(error, KeyError) or has_other_name
            if is_refused_write(error):
                self.trial.tampering = self.trial.error
                self.trial.write_refused = True
            raise _Stop from None
        if self.guards_input and not self.trial.tampering:
            changed = [name for name, x in _contents(window).items() if not x.equals(before[name])]
            if changed:
                self.trial.tampering = (
                    f"On {date} it changed window.{changed[0]}. Work on a .copy()."
                )
        return pd.Series(window.held if weights is NO_TRADE else weights, window.assets, name=date)

    def _narrowed(self, window: Window, universe: list[str]) -> Window:
        offered = set(window.assets)
        names = [name for name in universe if name in offered] or window.assets
        return part_of(window, window.returns[names], window.held)[0]


def _contents(window: Window) -> dict[str, pd.DataFrame | pd.Series]:
    series = {name: getattr(window, name) for name in ("risk_free", "benchmark", "factors")}
    return {
        "values": pd.DataFrame(window.values, copy=True),
        "returns": window.returns.copy(),
        "holdings": window.holdings.copy(),
        **{f"signals[{name!r}]": table.copy() for name, table in window.signals.items()},
        **{name: table.copy() for name, table in series.items() if table is not None},
    }


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    level = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level)
