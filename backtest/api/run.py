"""`run`: several strategies over the same data, gathered into a result."""

from __future__ import annotations

import functools
import logging
import os
import time
from collections.abc import Iterator, Mapping, ValuesView
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from backtest.engine.ledger import Track, events_table
from backtest.engine.loop import follow
from backtest.engine.market import Market, prepare
from backtest.engine.schedule import decision_rows
from backtest.engine.warnings import keeping_warnings, warn_of_events, warn_of_units, window_notes
from backtest.errors import BacktestError, RunStopped
from backtest.progress import Listener, listening
from backtest.results.record import new_record, own_data, versions
from backtest.results.result import LazyTables, Result
from backtest.settings import Settings
from strategies.plugins.instances import name_of, new_instance
from strategies.plugins.spec import spec_of

if TYPE_CHECKING:
    from data_loaders import Dataset

LIKELY_EXPOSURE = 10  # times wealth, long and short together; more suggests other units


def run(
    returns: pd.DataFrame | Dataset,
    strategies: Any,
    *,
    window: int | str = 250,
    min_window: int | None = None,
    rebalance: int | str = "daily",
    start: Any = None,
    end: Any = None,
    cost_bps: float = 0.0,
    lag: int = 0,
    risk_free: float | str | pd.Series = 0.0,
    benchmark: str | pd.Series | None = None,
    periods_per_year: float | None = None,
    max_missing: float = 0.05,
    max_stale: int = 5,
    outlier_sigmas: float | None = None,
    on_error: str = "stop",
    seed: int = 0,
    progress: bool | Listener = False,
) -> Result:
    """Walk strategies forward through the returns. docs/accounting.md has the rules.

    Parameters
    ----------
    returns
        Simple returns in decimals, a row a date and a column an asset, NaN where missing.
    strategies
        A dict by label, a list, or one strategy. Each is a function of the window, an object with
        ``weights(window)``, or spec text such as ``"ubsr:beta=20"``.
    window, min_window
        The rows that a decision sees, or ``"expanding"``, which starts at ``min_window`` (250).
    rebalance
        ``"daily"`` (every row), ``"weekly"``, ``"monthly"``, ``"quarterly"``, ``"yearly"``, or a
        number of rows.
    start, end
        Bound the data. The first out-of-sample row comes a window after the start.
    cost_bps
        The cost of trading, in basis points of the amount traded.
    lag
        The rows that pass between the last close seen and the trade.
    risk_free
        An annual rate, or the return of cash on each row: a Series, or the name of a column.
    benchmark
        The label of a strategy, a Series of returns, or the name of a column.
    periods_per_year
        Inferred from the dates by default.
    max_missing, max_stale
        An asset is eligible while at most this share of the window is missing, and it had a value
        within this many rows.
    outlier_sigmas
        Strategies see returns this many standard deviations from the window's mean as gaps.
    on_error
        When a strategy fails, ``"stop"`` raises `RunStopped`, and ``"hold"`` makes no trade.
    seed
        Seeds ``window.rng``.
    progress
        True shows it on standard error; a function is called with the label, rows done and rows.
    """
    options = {name: value for name, value in locals().items() if name in Settings.__annotations__}
    settings, series = split_options(options)
    return run_with(returns, labelled(strategies), settings, series=series, progress=progress)


def run_with(
    returns: Any,
    strategies: Mapping[str, Any],
    settings: Settings,
    *,
    series: Mapping[str, pd.Series] | None = None,
    source: Mapping[str, Any] | None = None,
    progress: bool | Listener = False,
) -> Result:
    """`run`, with the options checked. ``source`` has the config keys that load the data again."""
    began = time.perf_counter()
    market = prepare(returns, settings, labels=strategies.keys(), **(series or {}))
    decision_rows(market.dates, settings)
    warn_of_units(settings)
    # Every strategy is built before the first one runs, so a mistake in the last costs no wait.
    deciders = {label: new_instance(strategy) for label, strategy in strategies.items()}
    record = new_record(returns, market, settings, strategies, source)

    tracks: list[Track] = []
    cautions: list[str] = []
    with listening(progress) as listener:
        for label, decider in deciders.items():
            report = functools.partial(listener, label) if listener else None
            with keeping_warnings(label, cautions):
                tracks.append(follow(market, decider, settings, label, progress=report))
                _warn_of_exposure(tracks[-1])
            warn_of_events(tracks[-1])
            if tracks[-1].failure:
                break

    failure = tracks[-1].failure
    seconds = {track.label: track.seconds for track in tracks}
    record["timings"] = {"seconds": time.perf_counter() - began, "strategies": seconds}
    record["versions"] = versions()
    record["notes"] = [*window_notes(_longest(tracks)), *cautions]
    if failure is None:
        return gather(market, tracks, record, keep_data=source is None)
    record |= {"status": "partial", "stopped": str(failure)}
    computed = any(track.net for track in tracks)
    result = gather(market, tracks, record, keep_data=source is None) if computed else None
    raise RunStopped(str(failure), result) from failure.__cause__


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, pd.Series]]:
    """The settings, and the risk-free and benchmark Series, which are data for `prepare`."""
    series = {}
    for name in ("risk_free", "benchmark"):
        value = options.get(name)
        if isinstance(value, pd.Series):
            series[name] = value
        elif isinstance(value, pd.DataFrame | np.ndarray | list):
            raise BacktestError(
                f"{name} takes returns as a Series by date, not as {type(value).__name__}. "
                "Select one column, or give them dates with pd.Series(values, returns.index)."
            )
    return Settings.from_dict({k: v for k, v in options.items() if k not in series}), series


def labelled(strategies: Any) -> dict[str, Any]:
    """Strategies by label, from a mapping, a sequence or a single one. Spec text is parsed."""
    if isinstance(strategies, Mapping):
        pairs = [(str(label), _parsed(strategy)) for label, strategy in strategies.items()]
    else:
        several = (
            strategies
            if isinstance(strategies, list | tuple | Iterator | ValuesView)
            else [strategies]
        )
        pairs = [(name_of(strategy), strategy) for strategy in map(_parsed, several)]
    if not pairs:
        raise BacktestError("No strategy was given. Name at least one, such as 'equal-weight'.")
    by_label: dict[str, Any] = {}
    for label, strategy in pairs:
        if not label.strip():
            raise BacktestError("A strategy's label is empty. Give it a name.")
        if any("\ud800" <= char <= "\udfff" for char in label):  # undecodable bytes
            raise BacktestError(f"The label {label!r} is not valid text. Type it in UTF-8.")
        if label in by_label:
            raise BacktestError(
                f"Two strategies are labelled {label!r}. Add label=NAME to the spec of one, "
                "or pass a dict by label."
            )
        by_label[label] = strategy
    return by_label


def gather(
    market: Market, tracks: list[Track], record: dict[str, Any], *, keep_data: bool = False
) -> Result:
    """Line up tracks that start on the same row. One without a row leaves only its events."""
    booked = {track.label: track for track in tracks if track.net}
    longest = _longest(tracks)
    dates, rows = longest.dates, slice(longest.first_row, longest.first_row + len(longest.net))

    def table(name: str) -> pd.DataFrame:
        values = np.full((len(dates), len(booked)), np.nan)
        for column, track in enumerate(booked.values()):
            values[: len(track.net), column] = getattr(track, name)
        return pd.DataFrame(values, dates, list(booked))

    benchmark = record["benchmark"] if market.benchmark is None else market.benchmark.iloc[rows]
    if benchmark.isna().all() if isinstance(benchmark, pd.Series) else benchmark not in booked:
        benchmark = record["benchmark"] = None  # the run ended before it got that far
    return Result(
        returns=table("net"),
        gross_returns=table("gross"),
        traded=table("traded"),
        weights={label: track.weights() for label, track in booked.items()},
        diagnostics=LazyTables(booked, lambda label: booked[label].diagnostics()),
        events=events_table(tracks),
        risk_free=pd.Series(market.risk_free[rows], dates, name="risk_free"),
        benchmark=benchmark,
        record=record,
        _data=functools.partial(own_data, market, record["config"]) if keep_data else None,
    )


def _longest(tracks: list[Track]) -> Track:
    return max(tracks, key=lambda track: len(track.net))


def _warn_of_exposure(track: Track) -> None:
    """It goes through the strategies' logger, whose warnings the record keeps."""
    exposure = np.abs(track.held[:1]).sum()  # later rows may be high from losses alone
    if exposure > LIKELY_EXPOSURE:
        logging.getLogger("strategies").warning(
            "The first weights come to %.4g times wealth. They are fractions, and are not "
            "rescaled: if they are scores or percentages, divide them by their sum.",
            exposure,
        )


def _parsed(strategy: Any) -> Any:
    text = os.fspath(strategy) if isinstance(strategy, os.PathLike) else strategy
    return spec_of(text) or strategy
