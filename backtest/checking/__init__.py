"""Test a strategy as a careful reviewer would."""

from __future__ import annotations

import dataclasses
import math
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from backtest.checking.report import CheckFailed, CheckReport, Finding
from backtest.checking.trials import Bench, Trial, Universes, another_future
from backtest.errors import BacktestError
from backtest.frames import day
from backtest.market import prepare
from backtest.schedule import decision_rows
from backtest.settings import DEFAULT_WINDOW, Settings
from strategies.calling import name_of

SAME = 1e-9  # weights this close are equal: threaded sums may round differently
SAME_OPTIMUM = 1e-6  # a solver's answers to one problem, with its columns in another order
OTHER_PORTFOLIO = 1e-3
MOST_EXPOSURE = 50  # beyond this, weights are percentages or scores


def check(
    strategy: Any,
    returns: Any = None,
    *,
    window: int = DEFAULT_WINDOW,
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
    if not isinstance(decisions, Integral) or decisions < 4:
        raise BacktestError(f"decisions must be a whole number of at least 4, not {decisions!r}.")
    if not isinstance(max_seconds, Real) or not max_seconds > 0:
        raise BacktestError(f"max_seconds must be a positive number, not {max_seconds!r}.")
    if returns is None:
        from data_loaders import load

        returns = load("demo")
    bench = _bench(strategy, returns, Settings(window=window), decisions)
    first = bench.run()
    findings = (
        _valid_weights(first, bench),
        _untouched_input(first),
        *_comparisons(first, bench, source=getattr(returns, "returns", returns)),
        _time(first, max_seconds),
    )
    report = CheckReport(name_of(strategy), _setting(bench), findings)
    if report.failed:
        raise CheckFailed(report)
    return report


def _bench(strategy: Any, returns: Any, settings: Settings, decisions: int) -> Bench:
    market = prepare(returns, settings)
    rows = len(decision_rows(market.dates, settings))
    if rows < 4:
        raise BacktestError(
            f"A check needs 4 rows after the first window, and these data have {rows}. "
            "Give a shorter window, or more dates."
        )
    spread = dataclasses.replace(settings, rebalance=math.ceil(rows / decisions))
    return Bench(strategy, market, spread)


def _setting(bench: Bench) -> str:
    market, settings = bench.market, bench.settings
    return (
        f"{len(decision_rows(market.dates, settings))} decisions, window {settings.window}, "
        f"{len(market.assets)} {'simulated ' * market.simulated}assets, "
        f"{day(market.dates[0])} to {day(market.dates[-1])}"
    )


def _valid_weights(first: Trial, bench: Bench) -> Finding:
    if first.write_refused:
        return Finding("weights", "skip", "It stopped at the write to its input.")
    if first.error:
        named = bench.market.simulated and ("KeyError" in first.error or "eligible" in first.error)
        hint = "\nIf it needs particular assets, check it on your own data (--data)." * named
        return Finding("weights", "fail", first.error + hint)
    largest = max(first.weights, key=lambda weights: weights.abs().sum())
    exposure = largest.abs().sum()
    if exposure > MOST_EXPOSURE:
        detail = (
            f"On {largest.name} it holds {exposure:.4g} times its wealth. "
            "Weights are fractions of wealth: 0.25 is 25%."
        )
        return Finding("weights", "fail", detail)
    sums = [round(weights.sum(), 6) + 0.0 for weights in first.weights]
    span = " to ".join(dict.fromkeys(f"{total:.4g}" for total in (min(sums), max(sums))))
    detail = f"Finite and aligned. They sum to {span}; gross exposure is at most {exposure:.4g}."
    if len(first.weights) < len(decision_rows(bench.market.dates, bench.settings)):
        detail += f" Wealth reached 0 after {first.weights[-1].name}, which ended the trial."
    return Finding("weights", "pass", detail)


def _untouched_input(first: Trial) -> Finding:
    if first.tampering:
        summary, newline, frames = first.tampering.partition("\n")
        detail = f"{summary.rstrip('.')}. Work on a .copy().{newline}{frames}"
        return Finding("input", "fail", detail)
    if not first.weights:
        return Finding("input", "skip", "It made no decision.")
    return Finding("input", "pass", "It leaves the window as it found it.")


def _comparisons(first: Trial, bench: Bench, source: object) -> list[Finding]:
    if first.error or len(first.weights) < 4:
        detail = "The first run ended early."
        return [Finding(name, "skip", detail) for name in ("repeat", "look-ahead", "universe")]
    repeat = _repeat(first, bench)
    if repeat.status == "fail":
        future = Finding("look-ahead", "skip", "Its runs differ even on the same data.")
    else:
        future = _look_ahead(first, bench, source)
    return [repeat, future, _universe(first, bench, comparable=repeat.status == "pass")]


def _repeat(first: Trial, bench: Bench) -> Finding:
    if difference := _difference(first, bench.run(), SAME):
        detail = (
            "A second run with the same seed differs. Draw random numbers from window.rng, and "
            f"keep state on self, not in a module, a class or a closure. {difference}"
        )
        return Finding("repeat", "fail", detail)
    return Finding("repeat", "pass", "A second run gives the same weights.")


def _look_ahead(first: Trial, bench: Bench, source: object) -> Finding:
    rows, count = decision_rows(bench.market.dates, bench.settings), len(first.weights)
    cuts = sorted({0, 1, count // 4, count // 2, count - 1})
    for cut in cuts:
        with another_future(bench.market, rows[cut], source) as market:
            trial = bench.run(market=market, decisions=cut + 1)
        if difference := _difference(first, trial, SAME):
            detail = (
                f"Changing the returns from {day(bench.market.dates[rows[cut]])} on changed an "
                f"earlier decision. Use only the window. {difference}"
            )
            return Finding("look-ahead", "fail", detail)
    return Finding("look-ahead", "pass", f"{len(cuts)} other futures change no earlier weight.")


def _universe(first: Trial, bench: Bench, comparable: bool) -> Finding:
    assets, count = bench.market.assets.tolist(), len(first.weights)
    if len(assets) < 2:
        return Finding("universe", "skip", "The data have one asset.")
    universes = _changing(assets, first)
    trial = bench.run(decisions=count, universes=universes)
    if trial.error:
        return Finding("universe", "fail", f"It fails as assets come and go. {trial.error}")
    # State kept by position need not crash. It shows when the order of the columns matters only
    # once the universe changes.
    if comparable:
        shuffled = bench.run(decisions=count, universes=_shuffled(universes, assets))
        if difference := _difference(trial, shuffled, OTHER_PORTFOLIO):
            steady = bench.run(decisions=count, universes=_shuffled([assets] * count, assets))
            if not _difference(first, steady, SAME_OPTIMUM):
                detail = (
                    "Once assets come and go, its weights depend on the order of the columns. "
                    f"Keep state by asset name, not by position. {difference}"
                )
                return Finding("universe", "fail", detail)
    return Finding("universe", "pass", "It copes as assets join, leave and replace each other.")


def _changing(assets: list[str], first: Trial) -> Universes:
    """Four spells: one asset replaces another, then one joins, then one leaves.

    Those that leave are the ones that the strategy likes best.
    """
    liking = pd.concat(first.weights, axis=1).abs().sum(axis=1).reindex(assets, fill_value=0.0)
    ranked = liking.sort_values(ascending=False, kind="stable").index.tolist()
    best, second, *_ = ranked
    if len(assets) >= 4:
        absent = [{ranked[-1], ranked[-2]}, {best, ranked[-2]}, {best}, {best, second}]
    else:
        absent = [{second}, {best}, set(), {second}]
    count = len(first.weights)
    return [[a for a in assets if a not in absent[4 * step // count]] for step in range(count)]


def _shuffled(universes: Universes, assets: list[str]) -> Universes:
    places = dict(zip(assets, np.random.default_rng(0).permutation(len(assets)), strict=True))
    return [sorted(universe, key=places.__getitem__) for universe in universes]


def _time(first: Trial, max_seconds: float) -> Finding:
    if len(first.seconds) < 2:
        return Finding("time", "skip", "It made too few decisions.")
    warm_up, *others = first.seconds  # the first may import or compile
    median = float(np.median(others))
    detail = (
        f"A decision takes {_duration(median)} (slowest {_duration(max(others))}, "
        f"first {_duration(warm_up)})."
    )
    if median > max_seconds:
        return Finding("time", "fail", f"{detail} The limit is {max_seconds:g} s (--max-seconds).")
    return Finding("time", "pass", detail)


def _duration(seconds: float) -> str:
    return f"{seconds:,.1f} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def _difference(expected: Trial, trial: Trial, tolerance: float) -> str | None:
    """The first decision in which a trial departs from another."""
    for one, other in zip(expected.weights, trial.weights, strict=False):
        gaps = one.sub(other, fill_value=0.0).abs()
        if gaps.max() > tolerance:
            asset = gaps.idxmax()
            return (
                f"On {one.name} the weight of {asset!r} was {one.get(asset, 0.0):.6g}, "
                f"then {other.get(asset, 0.0):.6g}."
            )
    return trial.error
