"""`run`, which gathers several strategies over the same data into a result, and `load`."""

import functools
import inspect
import logging
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias

import pandas as pd

from backtest.engine.doubts import setbacks
from backtest.engine.ledger import Ledger, events_table
from backtest.engine.loop import labelled, run_strategy, set_up
from backtest.engine.remarks import remarks_on, said_once, window_notices
from backtest.market.sources import SHAPING, Table, split_options
from backtest.progress import Listener, listening
from backtest.results.data import from_series
from backtest.results.folder import read
from backtest.results.record import OWN_DATES, RECORD, add_notices, new_record, versions
from backtest.results.result import Result, RunStopped
from backtest.settings import DEFAULT_WINDOW, OPTIONS, Settings
from data_loaders import Dataset
from data_loaders.common.notices import Notices, tell
from data_loaders.common.words import did_you_mean
from strategies.plugins.common import with_common
from strategies.plugins.spec import Instance, Spec

log = logging.getLogger("backtest")

TableOrPath: TypeAlias = Table | str | os.PathLike[str]
_OPTION_NAMES = frozenset({*OPTIONS, *SHAPING})
_Arguments = ParamSpec("_Arguments")


def _with_hints(function: Callable[_Arguments, Result]) -> Callable[_Arguments, Result]:
    """Make the `TypeError` for an unknown keyword offer the nearest one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in known:
                fault = f"{function.__name__}() got an unexpected keyword argument {name!r}."
                raise TypeError(fault + did_you_mean(name, known))
        return function(*args, **keywords)

    return checked


@_with_hints
def run(
    returns: pd.DataFrame | Dataset,
    strategies: Any,
    *,
    window: int | str = DEFAULT_WINDOW,
    min_window: int | None = None,
    rebalance: int | str = "daily",
    band: float | None = None,
    start: Any = None,
    end: Any = None,
    trade_from: Any = None,
    cost_bps: float | TableOrPath = 0.0,
    capital: float | None = None,
    volume: TableOrPath | None = None,
    impact: float = 1.0,
    max_participation: float | None = None,
    borrow_bps: float | TableOrPath = 0.0,
    loan_bps: float = 0.0,
    fee_bps: float = 0.0,
    lag: int = 0,
    currency: Mapping[str, str] | TableOrPath | None = None,
    base_currency: str | None = None,
    fx: TableOrPath | None = None,
    risk_free: float | str | pd.Series = 0.0,
    risk_free_kind: str = "return",
    benchmark: str | pd.Series | None = None,
    hold_benchmark: bool = False,
    factors: TableOrPath | None = None,
    stress_periods: Mapping[str, Any] | None = None,
    signals: Mapping[str, TableOrPath] | None = None,
    signal_delay: int | Mapping[str, int] | None = None,
    signal_max_age: int | Mapping[str, int] | None = None,
    universe: TableOrPath | None = None,
    delisting_return: float = 0.0,
    calendar: str | None = None,
    frequency: str | None = None,
    excess: bool | None = None,
    periods_per_year: float | None = None,
    max_missing: float = 0.05,
    max_stale: int = 5,
    outlier_sigmas: float | None = None,
    on_error: str = "stop",
    seed: int = 0,
    common: Mapping[str, Any] | None = None,
    progress: bool | Listener = False,
) -> Result:
    """Walk strategies forward through the returns. docs/accounting.md has the rules.

    Parameters
    ----------
    returns : DataFrame of shape (dates, assets), or Dataset
        Simple returns in decimals, a row a date and a column an asset, NaN where missing.
    strategies
        A dict by label, a list, or one strategy. Each is a function of the window, an object with
        ``weights(window)``, or spec text such as ``"ubsr:beta=20"``. It returns weights as shares
        of wealth, or `NO_TRADE`.
    window, min_window
        The rows that a decision sees, or ``"expanding"``, which starts at ``min_window`` (250).
        By default there is none if no strategy uses past returns, as ``fixed`` does not.
    rebalance
        ``"daily"`` (every row), ``"weekly"``, ``"monthly"``, ``"quarterly"``, ``"semiannual"``,
        ``"yearly"``, ``"never"`` (buy and hold), or a number of rows.
    band
        Place an order only if some weight is further than this from its target. The first purchase
        and forced sales ignore it.
    start, end
        Bound the data. The first out-of-sample row comes a window after the start.
    trade_from
        The date of the first row held. Its window comes from earlier data.
    cost_bps
        The cost of trading, in basis points of the amount traded: a number, a Series by asset, or
        a table by date and asset. Here and below, a table may also be the path of a file.
    capital, volume, impact
        Square-root market impact: the starting wealth in money, a table of the money traded in each
        asset on each row, and the coefficient.
    max_participation
        An order fills at most this share of an asset's volume at one close. The rest stands.
    borrow_bps, loan_bps, fee_bps
        Basis points a year: on short positions (also by asset, or by date and asset), on borrowed
        cash above the risk-free rate, and on wealth.
    lag
        The rows that pass between the last close seen and the trade.
    currency, base_currency, fx
        The currency of each asset's prices, returns and volume, as in ``{"AAA": "USD", "*":
        "GBP"}``; that of wealth and the results; and a dated table of rates, whose column
        ``GBPUSD`` has the dollars that a pound costs. Nothing is hedged.
    risk_free
        An annual rate, or the return of cash on each row: a Series, the name of a column, the
        path of a file, or ``french:NAME``.
    risk_free_kind
        ``"yield"`` reads that Series or column as annual yields, known at the row before.
    benchmark, hold_benchmark
        The label of a strategy, a Series of returns, or the name of a column; and whether that
        column stays an asset too.
    factors
        A table of returns by date, which the report regresses each strategy on. Strategies see it
        as ``window.factors``.
    stress_periods
        Periods for the report to show, as in ``{"Covid": ("2020-02-20", "2020-03-23")}``.
    signals, signal_delay
        Dated tables by name, which a strategy sees as ``window.signals[name]`` up to its decision;
        and the calendar days until a value is published, for all of them or by name.
    signal_max_age
        The calendar days for which a value holds once it is published, for all signals or by name.
        An older one is NaN. By default it holds until the next.
    universe
        Who is a member when: true or false by date and asset, or rows of ``asset, start, end``.
    delisting_return
        Earned once, on the row after an ended asset's last value.
    calendar, frequency, excess
        As for `data_loaders.load`: which dates to keep, the period to compound the rows to, and
        whether the returns are in excess of the risk-free rate.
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
    common
        Keys for each strategy that has them and does not set them, as in ``{"max_weight": 0.2}``.
    progress
        True shows it on standard error; a function is called with the label, rows done and rows.

    Returns
    -------
    Result
        Each strategy's returns, weights and metrics, from its first purchase on.

    Raises
    ------
    BacktestError
        If the data or an option cannot be used.
    strategies.StrategyError
        If a strategy cannot be found or configured.
    RunStopped
        If a strategy fails under ``on_error="stop"``.

    Examples
    --------
    The first purchase pays 10 basis points, and then earns 1%.

    >>> import backtest, pandas as pd
    >>> dates = pd.bdate_range("2024-01-01", periods=4)
    >>> returns = pd.DataFrame({"A": [0.01, -0.01, 0.02, 0], "B": [0, 0.01, 0, 0.01]}, dates)
    >>> result = backtest.run(returns, "equal-weight", window=2, cost_bps=10)
    >>> result.returns.round(5)["equal-weight"].tolist()
    [0.00899, 0.00499]
    """
    options = {name: value for name, value in locals().items() if name in _OPTION_NAMES}
    settings, series = split_options(options)
    return run_with(returns, labelled(strategies), settings, series=series, progress=progress)


def run_with(
    returns: Any,
    strategies: Mapping[str, Spec],
    settings: Settings,
    *,
    series: Mapping[str, Any] | None = None,
    source: Mapping[str, Any] | None = None,
    progress: bool | Listener = False,
) -> Result:
    """`run`, with the options checked. ``source`` has the config keys that load the data again."""
    began = time.perf_counter()
    strategies = with_common(strategies, settings.common)
    # Every strategy is built before the first one runs, so a mistake in the last costs no wait.
    instances = {label: spec.instance() for label, spec in strategies.items()}
    market, settings, first_row, notices = set_up(returns, instances, settings, series)
    record = new_record(returns, market, settings, strategies, source)
    record["schedules"] = _own_schedules(instances)
    add_notices(record, notices)

    ledgers: list[Ledger] = []
    with listening(progress) as listener:
        for label, instance in instances.items():
            # Once a strategy has warned, later ones tell only what is new, as they end.
            told = {notice.text for ledger in ledgers for notice in ledger.notices}
            ledger = run_strategy(
                market,
                instance,
                settings,
                label,
                first_row=first_row,
                progress=listener,
                quiet=bool(told),
            )
            for notice in ledger.notices:
                if told and notice.text not in told:
                    tell(log, notice)
            ledgers.append(ledger)
            if ledger.failure:
                break

    for notice in said_once(notice for ledger in ledgers for notice in setbacks(ledger)):
        log.warning("%s %s", notice.about, notice.text)
    result = _result(ledgers, record, notices)
    seconds = {ledger.label: ledger.seconds for ledger in ledgers}
    record["timings"] = {"seconds": time.perf_counter() - began, "strategies": seconds}
    record["versions"] = versions()
    failure = ledgers[-1].failure
    if failure:
        record |= {"status": "partial", "stopped": str(failure)}
        partial = result if len(result.returns) else None
        raise RunStopped(str(failure), partial) from failure.__cause__
    return result


def _own_schedules(instances: Mapping[str, Instance]) -> dict[str, dict[str, Any]]:
    """By label, the ``rebalance`` and ``band`` of each strategy that does not follow the run's."""
    schedules = {}
    for label, instance in instances.items():
        schedule = dict(instance.schedule)
        if instance.needs.dates is not None:
            schedule["rebalance"] = OWN_DATES
        if schedule:
            schedules[label] = schedule
    return schedules


def _result(ledgers: list[Ledger], record: dict[str, Any], notices: Notices) -> Result:
    """A strategy that failed before its first row leaves only its events."""
    remarks = {ledger.label: remarks_on(ledger) for ledger in ledgers}
    on_trading = said_once(notice for own in remarks.values() for notice in own.notices)
    # The windows that say most are those of a strategy that uses past returns, and ran furthest.
    fullest = max(ledgers, key=lambda x: (x.plan.uses_history, len(x.net), len(x.history.stops)))
    add_notices(record, window_notices(fullest))
    add_notices(record, (notice for notice in on_trading if notice.level == "note"))
    notices.add(*(notice for notice in on_trading if notice.level == "caution"))
    add_notices(record, notices)
    add_notices(record, said_once(notice for own in remarks.values() for notice in own.warnings))
    record["groups"] = {label: own.groups for label, own in remarks.items() if own.groups}

    market = ledgers[0].market
    longest = max(ledgers, key=lambda ledger: len(ledger.net))
    booked = {ledger.label: ledger for ledger in ledgers if ledger.net}
    return from_series(
        Result,
        market,
        longest.rows,
        booked,
        record,
        weights={label: ledger.weights() for label, ledger in booked.items()},
        events=events_table(market.dates, {label: own.events for label, own in remarks.items()}),
    )


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a saved run or sweep. Weights and diagnostics are read when they are asked for.

    Parameters
    ----------
    folder
        The run folder, or the run.json in it.

    Returns
    -------
    Result
        With the tables that were saved, to the last bit. A sweep comes back as `sweep` gave it.

    Raises
    ------
    BacktestError
        If the folder holds no run, is damaged, or has a later format.

    Examples
    --------
    >>> import backtest, data_loaders
    >>> result = backtest.run(data_loaders.load("demo"), "equal-weight")
    >>> backtest.load(result.save("saved")).returns.equals(result.returns)
    True
    """
    path = Path(folder).expanduser()
    if path.name == RECORD and path.is_file():
        path = path.parent
    result = Result(**vars(read(path)))
    if "sweep" not in result.record:
        return result
    from backtest.sweeps.result import load_sweep

    return load_sweep(path, result)
