"""`check`: short backtests that look for the usual faults of a strategy."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from backtest.checking import comparisons
from backtest.checking.findings import CheckFailed, CheckReport
from backtest.checking.trials import TrialRun, TrialRunner
from backtest.engine.loop import Setup, set_up
from backtest.engine.timetable import opening_date, plan_for
from backtest.errors import BacktestError
from backtest.market.sources import split_options
from backtest.settings import DEFAULT_WINDOW, Settings
from data_loaders.common.words import day, plural
from strategies.plugins.common import with_common
from strategies.plugins.spec import Instance, Spec

FEWEST_DECISIONS = comparisons.SPELLS
OWN_OPTIONS: dict[str, Any] = {"rebalance": "daily", "band": None, "on_error": "stop"}


def check(
    strategy: Any,
    returns: Any = None,
    *,
    window: int | str = DEFAULT_WINDOW,
    decisions: int = 40,
    max_seconds: float = 1.0,
    **options: Any,
) -> CheckReport:
    """Test a strategy, and raise an AssertionError that lists the findings if it fails.

    The tests are of its weights, writes to its input, state that outlasts a run, look-ahead, the
    order of the columns, a changing universe, and its speed. Where there are signals, one that
    predicts returns implausibly well fails too.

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
    **options
        Those of `run`, such as ``signals``, ``universe``, ``volume`` and ``benchmark``, but not
        ``rebalance``, ``band`` or ``on_error``. The future of each table is replaced too.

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
    if unused := [name for name in options if name in OWN_OPTIONS]:
        raise BacktestError(f"check does not take {unused[0]}: it makes its own short runs.")
    settings, given = split_options({"window": window, **options})
    report = examine(strategy, returns, settings, decisions, max_seconds, given)
    if report.failed:
        raise CheckFailed(report)
    return report


def examine(
    strategy: Any,
    returns: Any,
    settings: Settings,
    decisions: int,
    max_seconds: float,
    given: Mapping[str, Any] | None = None,
) -> CheckReport:
    """`check`, with any of the engine's settings, and with a failure left in the report."""
    if not isinstance(decisions, Integral) or decisions < FEWEST_DECISIONS:
        raise BacktestError(
            f"decisions must be a whole number of at least {FEWEST_DECISIONS}, not {decisions!r}."
        )
    if not isinstance(max_seconds, Real) or not max_seconds > 0:
        raise BacktestError(f"max_seconds must be a positive number, not {max_seconds!r}.")
    [spec] = with_common({"": Spec.of(strategy)}, settings.common).values()
    code = spec.load()
    instance = spec.instance(code)
    setup = set_up(returns, {spec.label: instance}, settings, given, labels=())
    runner = _runner(spec, code, instance, setup, decisions)
    first = runner.first_run(instance, at_least=FEWEST_DECISIONS)
    findings = (
        comparisons.valid_weights(first, setup.market.simulated),
        comparisons.untouched_input(first),
        *comparisons.compare(first, runner, source=getattr(returns, "returns", returns)),
        *comparisons.signals(setup.market),
        comparisons.speed(first, max_seconds),
    )
    return CheckReport(spec.label, _setting(runner, first), findings)


def _runner(spec: Spec, code: Any, instance: Instance, setup: Setup, decisions: int) -> TrialRunner:
    """A runner that spreads the decisions over the data, and stops at a failure."""
    market, needs = setup.market, instance.needs
    settings = dataclasses.replace(setup.settings, **OWN_OPTIONS)
    unscheduled = dataclasses.replace(instance, schedule={})
    rows = plan_for(market, unscheduled, settings, setup.first_row).decisions
    if needs.dates is None and len(rows) < FEWEST_DECISIONS:
        raise BacktestError(
            f"A check needs {FEWEST_DECISIONS} rows after the first window, and these data have "
            f"{len(rows)}. Give a shorter window, or more dates."
        )
    longest_step = max((len(rows) - 1) // (FEWEST_DECISIONS - 1), 1)
    step = min(max(math.ceil(len(rows) / decisions), 1), longest_step)
    if needs.dates is not None:
        closes = market.dates.insert(0, opening_date(market))
        needs = dataclasses.replace(needs, dates=closes[rows[::step]])
    settings = dataclasses.replace(settings, rebalance=step)
    return TrialRunner(spec, code, market, settings, needs, len(rows[::step]))


def _setting(runner: TrialRunner, first: TrialRun) -> str:
    market = runner.market
    made = plural(runner.decisions, "decision")
    if first.cut_short:
        made = f"the first {len(first.weights)} of {made}"
    kind = "simulated assets" if market.simulated else "assets"
    span = f"{day(market.dates[0])} to {day(market.dates[-1])}"
    return f"{made}, window {runner.settings.window}, {len(market.assets)} {kind}, {span}"
