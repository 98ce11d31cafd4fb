"""`check`: short backtests that look for the usual faults of a strategy."""

from __future__ import annotations

import dataclasses
import math
from numbers import Integral, Real
from typing import Any

from backtest.checking.comparisons import SPELLS, compare
from backtest.checking.findings import CheckFailed, CheckReport
from backtest.checking.first_run import speed, untouched_input, valid_weights
from backtest.checking.trials import TrialRun, TrialRunner
from backtest.engine.market import Market, prepare
from backtest.engine.schedule import decision_rows
from backtest.errors import BacktestError
from backtest.settings import DEFAULT_WINDOW, Settings
from backtest.text import day
from strategies.plugins.instances import name_of

FEWEST_DECISIONS = SPELLS


def check(
    strategy: Any,
    returns: Any = None,
    *,
    window: int | str = DEFAULT_WINDOW,
    decisions: int = 40,
    max_seconds: float = 1.0,
) -> CheckReport:
    """Test a strategy, and raise an AssertionError that lists the findings if it fails.

    The tests are of its weights, writes to its input, state that outlasts a run, look-ahead, the
    order of the columns, a changing universe, and its speed.

    Parameters
    ----------
    strategy : strategy
        Any one strategy that `run` takes.
    returns : DataFrame or Dataset, optional
        Simple returns in decimals, shape (dates, assets); by default the simulated ``demo``
        market. Its later rows are replaced while the check runs, to catch a strategy that holds
        on to the frame, and are then put back.
    window : int or "expanding"
        The rows that a decision sees.
    decisions : int
        About this many decisions are spread over the dates; at least 4.
    max_seconds : float
        The seconds that the median decision may take.

    Returns
    -------
    CheckReport
        The finding of each test, none of them a failure.

    Raises
    ------
    AssertionError
        If a test fails. Its ``report`` is the `CheckReport`.
    BacktestError
        If the data or an argument cannot be used.

    Examples
    --------
    >>> import backtest
    >>> report = backtest.check("equal-weight", decisions=4)
    >>> [finding.name for finding in report.findings if finding.status == "pass"]
    ['weights', 'input', 'repeat', 'look-ahead', 'order', 'universe', 'time']
    """
    __tracebackhide__ = True  # pytest then points at the author's own line
    if returns is None:
        from data_loaders import load

        returns = load("demo")
    report = examine(strategy, returns, Settings(window=window), decisions, max_seconds)
    if report.failed:
        raise CheckFailed(report)
    return report


def examine(
    strategy: Any, returns: Any, settings: Settings, decisions: int, max_seconds: float
) -> CheckReport:
    """`check`, with any of the engine's settings, and with a failure left in the report."""
    if not isinstance(decisions, Integral) or decisions < FEWEST_DECISIONS:
        raise BacktestError(
            f"decisions must be a whole number of at least {FEWEST_DECISIONS}, not {decisions!r}."
        )
    if not isinstance(max_seconds, Real) or not max_seconds > 0:
        raise BacktestError(f"max_seconds must be a positive number, not {max_seconds!r}.")
    market = prepare(returns, settings)
    runner = TrialRunner(strategy, market, _spread(market, settings, decisions))
    first = runner.first_run(at_least=FEWEST_DECISIONS)
    findings = (
        valid_weights(first, market.simulated),
        untouched_input(first),
        *compare(first, runner, source=getattr(returns, "returns", returns)),
        speed(first, max_seconds),
    )
    return CheckReport(name_of(strategy), _setting(runner, first), findings)


def _spread(market: Market, settings: Settings, decisions: int) -> Settings:
    """Settings that spread the decisions over the data, and stop at a failure."""
    daily = dataclasses.replace(settings, rebalance="daily", on_error="stop")
    rows = len(decision_rows(market.dates, daily))
    if rows < FEWEST_DECISIONS:
        raise BacktestError(
            f"A check needs {FEWEST_DECISIONS} rows after the first window, and these data have "
            f"{rows}. Give a shorter window, or more dates."
        )
    step = min(math.ceil(rows / decisions), (rows - 1) // (FEWEST_DECISIONS - 1))
    return dataclasses.replace(daily, rebalance=step)


def _setting(runner: TrialRunner, first: TrialRun) -> str:
    market, count = runner.market, len(runner.rows)
    made = f"the first {len(first.weights)} of {count}" if first.cut_short else count
    kind = "simulated assets" if market.simulated else "assets"
    return (
        f"{made} decisions, window {runner.settings.window}, "
        f"{len(market.assets)} {kind}, "
        f"{day(market.dates[0])} to {day(market.dates[-1])}"
    )
