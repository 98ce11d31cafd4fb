"""The tests of a check. Some judge the first run; others change one thing and compare weights."""

import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd

from backtest.checking.altered_data import another_future
from backtest.checking.findings import Finding
from backtest.checking.trials import TrialRun, TrialRunner, Universes
from backtest.market.doubts import foresight
from backtest.market.market import Market
from data_loaders.common.words import day

SPELLS = 4  # the stretches of decisions in the universe test, each with other assets
SAME = 1e-9  # weights this close are equal: threaded sums may round differently
SAME_OPTIMUM = 1e-4  # a solver's answers to one problem, with its columns in another order
OTHER_PORTFOLIO = 1e-3
MOST_EXPOSURE = 50  # beyond this, weights are percentages or scores


def valid_weights(first: TrialRun, simulated: bool) -> Finding:
    if first.write_refused:
        return Finding("weights", "skip", "It stopped at the write to its input.")
    if first.error:
        detail = first.error
        if simulated and first.unknown_name:
            detail += "\nIf it needs particular assets, check it on your own data (--data)."
        return Finding("weights", "fail", detail)
    largest = max(first.weights, key=lambda weights: weights.abs().sum())
    exposure = largest.abs().sum()
    if exposure > MOST_EXPOSURE:
        detail = (
            f"On {largest.name} it holds {exposure:.4g} times its wealth. "
            "Weights are fractions of wealth: 0.25 is 25%."
        )
        return Finding("weights", "fail", detail)
    if first.ruined:
        detail = f"Wealth reached 0 after {first.weights[-1].name}, which ended the trial."
        return Finding("weights", "fail", f"{detail} Gross exposure was up to {exposure:.4g}.")
    sums = [round(weights.sum(), 6) + 0.0 for weights in first.weights]  # + 0.0 clears -0.0
    span = " to ".join(dict.fromkeys(f"{total:.4g}" for total in (min(sums), max(sums))))
    detail = f"Finite and aligned. They sum to {span}; gross exposure is at most {exposure:.4g}."
    if max(sums) > 1.001:
        return Finding("weights", "note", f"{detail} What is above 1 is borrowed.")
    if not exposure:
        return Finding("weights", "note", "It never holds anything, so other tests show little.")
    return Finding("weights", "pass", detail)


def untouched_input(first: TrialRun) -> Finding:
    if first.tampering:
        return Finding("input", "fail", first.tampering)
    if not first.weights:
        return Finding("input", "skip", "It made no decision.")
    return Finding("input", "pass", "It leaves the window as it found it.")


def speed(first: TrialRun, max_seconds: float) -> Finding:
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


def signals(market: Market) -> list[Finding]:
    if not market.signals:
        return []
    if found := foresight(market.values, market.assets, market.signals, market.periods_per_year):
        return [Finding("signals", "fail", " ".join(found))]
    return [Finding("signals", "pass", "None predicts returns implausibly well.")]


def compare(first: TrialRun, runner: TrialRunner, source: object) -> list[Finding]:
    """The tests by further runs. `source` is the caller's data, which a strategy may have kept."""
    if first.error or len(first.weights) < SPELLS:
        ended = first.error or first.ruined
        reason = "The first run ended early." if ended else "It made too few decisions."
        return _skipped(reason, "repeat", "look-ahead", "order", "universe")
    repeat = _repeat(first, runner)
    if repeat.status == "fail":
        unclear = _skipped("Its runs differ even on the same data.", "look-ahead", "order")
        return [repeat, *unclear, _universe(first, runner, ignores_order=False)]
    future = _look_ahead(first, runner, source)
    order = _order(first, runner)
    return [repeat, future, order, _universe(first, runner, ignores_order=order.status == "pass")]


def _skipped(reason: str, *names: str) -> list[Finding]:
    return [Finding(name, "skip", reason) for name in names]


def _repeat(first: TrialRun, runner: TrialRunner) -> Finding:
    if difference := next(filter(None, _reruns(first, runner)), None):
        detail = (
            "Run again with the same seed, its code staying loaded, it differs. Draw random "
            "numbers from window.rng, and keep state on self, not in a module, a class or a "
            f"closure. {difference}"
        )
        return Finding("repeat", "fail", detail)
    return Finding("repeat", "pass", "Further runs give the same weights.")


def _reruns(first: TrialRun, runner: TrialRunner) -> Iterator[str | None]:
    """How each of several further runs departs from one that followed no other."""
    # Two lengths, since a shared counter may be back at its start after a run of one of them.
    for decisions in (len(first.weights) - 1, len(first.weights)):
        yield _difference(first, runner.run(decisions), SAME)
    # A memo from the first run gives that run's weights again, and shows only on other data.
    if runner.spec.source:  # only a file can be loaded anew
        unused = dataclasses.replace(runner, code=runner.spec.load())
        with another_future(runner.market, 0, None) as market:
            expected = unused.run(SPELLS, market=market)
            trial = runner.run(SPELLS, market=market)
        if not expected.error:
            yield _difference(expected, trial, SAME)


def _look_ahead(first: TrialRun, runner: TrialRunner, source: object) -> Finding:
    count = len(first.weights)
    cuts = sorted({0, 1, count // 4, count // 2, count - 1})
    for cut in cuts:
        row = runner.market.dates.searchsorted(first.dates[cut], side="right")
        with another_future(runner.market, row, source) as market:
            trial = runner.run(cut + 1, market=market)
        if difference := _difference(first, trial, SAME):
            date = day(runner.market.dates[row])
            changed = "returns and tables" if runner.market.given else "returns"
            detail = (
                f"Changing the {changed} from {date} on changed an earlier decision. "
                f"Use only the window. {difference}"
            )
            return Finding("look-ahead", "fail", detail)
    detail = (
        f"{len(cuts)} other futures change no earlier weight. Only the data that the check handed "
        "over were changed, and not any that the strategy holds or reads for itself."
    )
    return Finding("look-ahead", "pass", detail)


def _order(first: TrialRun, runner: TrialRunner) -> Finding:
    """Dependence on the order is only a note: a rule may draw lots, or break ties by position."""
    assets, count = runner.market.assets.tolist(), len(first.weights)
    trial = runner.run(count, universes=_shuffled([assets] * count, assets))
    if difference := _difference(first, trial, SAME_OPTIMUM):
        detail = (
            "Its weights depend on the order of the columns. If it sorts them and then returns an "
            f"array, they go to the wrong assets: return a Series. {difference}"
        )
        return Finding("order", "note", detail)
    return Finding("order", "pass", "The order of the columns changes no weight.")


def _universe(first: TrialRun, runner: TrialRunner, ignores_order: bool) -> Finding:
    assets, count = runner.market.assets.tolist(), len(first.weights)
    if len(assets) < 2:
        return Finding("universe", "skip", "The data have one asset.")
    universes = _changing(assets, first)
    trial = runner.run(count, universes=universes)
    if trial.error:
        return Finding("universe", "fail", f"It fails as assets come and go. {trial.error}")
    # State kept by position need not crash. It shows when the order of the columns matters only
    # once the universe changes.
    if ignores_order:
        shuffled = runner.run(count, universes=_shuffled(universes, assets))
        if difference := _difference(trial, shuffled, OTHER_PORTFOLIO):
            detail = (
                "Once assets come and go, its weights depend on the order of the columns. "
                f"Keep state by asset name, not by position. {difference}"
            )
            return Finding("universe", "fail", detail)
    return Finding("universe", "pass", "It copes as assets join, leave and replace each other.")


def _changing(assets: list[str], first: TrialRun) -> Universes:
    """Four spells: one asset replaces another, then one joins, then one leaves.

    Those that leave are the ones with the largest weights in the first run.
    """
    held = pd.concat(first.weights, axis=1).abs().sum(axis=1).reindex(assets, fill_value=0.0)
    ranked = held.sort_values(ascending=False, kind="stable").index.tolist()
    best, second, *_ = ranked
    if len(assets) >= 4:
        absent = [{ranked[-1], ranked[-2]}, {best, ranked[-2]}, {best}, {best, second}]
    else:
        absent = [{second}, {best}, set(), {second}]
    count = len(first.weights)
    return [[a for a in assets if a not in absent[SPELLS * step // count]] for step in range(count)]


def _shuffled(universes: Universes, assets: list[str]) -> Universes:
    """The universes in a random order of the assets, in which none keeps its place."""
    cycle = np.random.default_rng(0).permutation(len(assets))
    places = {assets[old]: new for old, new in zip(cycle, np.roll(cycle, 1), strict=True)}
    return [sorted(universe, key=places.__getitem__) for universe in universes]


def _difference(expected: TrialRun, trial: TrialRun, tolerance: float) -> str | None:
    """The first decision in which a trial departs from another."""
    for one, other in zip(expected.weights, trial.weights, strict=False):
        gaps = one.sub(other, fill_value=0.0).abs()
        if gaps.max() > tolerance:
            asset = gaps.idxmax()
            return (
                f"On {one.name} the weight of {asset!r} was {one.get(asset, 0.0):.9g}, "
                f"then {other.get(asset, 0.0):.9g}."
            )
    return trial.error
