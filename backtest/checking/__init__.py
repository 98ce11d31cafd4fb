"""Test a strategy as a careful reviewer would."""

from __future__ import annotations

import dataclasses
import math
from numbers import Integral, Real
from typing import Any

from backtest.checking import comparisons, first_run
from backtest.checking.findings import CheckFailed, CheckReport
from backtest.checking.trials import Bench, Trial
from backtest.engine.market import Market, prepare
from backtest.engine.schedule import decision_rows
from backtest.engine.validation import day
from backtest.errors import BacktestError
from backtest.settings import DEFAULT_WINDOW, Settings
from strategies.plugins.instances import name_of

__all__ = ["CheckFailed", "CheckReport", "check"]

FEWEST_DECISIONS = comparisons.SPELLS


def check(
    strategy: Any,
    returns: Any = None,
    *,
    window: int | str = DEFAULT_WINDOW,
    decisions: int = 40,
    max_seconds: float = 1.0,
) -> CheckReport:
    """Test a strategy, and raise an AssertionError that lists the findings if it fails.

    `strategy` is anything that `run` takes. About `decisions` decisions are spread over `returns`
    (a DataFrame or a Dataset; by default the simulated ``demo`` market), and the median one may
    take `max_seconds`. Later rows of `returns` are replaced while the check runs, to catch a
    strategy that holds on to that frame, and are then put back.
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
    bench = Bench(strategy, market, _spread(market, settings, decisions))
    first = bench.first_run(at_least=FEWEST_DECISIONS)
    findings = (
        first_run.valid_weights(first, market.simulated),
        first_run.untouched_input(first),
        *comparisons.compare(first, bench, source=getattr(returns, "returns", returns)),
        first_run.speed(first, max_seconds),
    )
    return CheckReport(name_of(strategy), _setting(bench, first), findings)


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


def _setting(bench: Bench, first: Trial) -> str:
    market, count = bench.market, len(bench.rows)
    made = f"the first {len(first.weights)} of {count}" if first.cut_short else count
    return (
        f"{made} decisions, window {bench.settings.window}, "
        f"{len(market.assets)} {'simulated ' * market.simulated}assets, "
        f"{day(market.dates[0])} to {day(market.dates[-1])}"
    )
