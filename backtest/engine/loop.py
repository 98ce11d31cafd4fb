"""The walk-forward loop: one strategy, row by row, under the rules of docs/accounting.md."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from backtest.engine.decisions import Decider, DecisionFailed, Desk
from backtest.engine.ledger import Track
from backtest.engine.market import Market
from backtest.engine.schedule import decision_rows
from backtest.engine.threads import blas_threads_for
from backtest.settings import Settings
from strategies.plugins.instances import new_instance

Progress = Callable[[int, int], None]  # rows done, rows in all


def simulate(
    market: Market,
    strategy: Any,
    settings: Settings,
    *,
    label: str = "strategy",
    first_row: int | None = None,
    progress: Progress | None = None,
) -> Track:
    """Run a private copy of the strategy over the market, starting from cash.

    The first purchase is held through ``first_row``, by default the first row that the window and
    the lag allow. A failure of the strategy is not raised: it ends the track, which then has it
    as ``failure``.
    """
    return follow(market, new_instance(strategy), settings, label, first_row, progress)


def follow(
    market: Market,
    decider: Decider,
    settings: Settings,
    label: str,
    first_row: int | None = None,
    progress: Progress | None = None,
) -> Track:
    """`simulate`, for a private copy that has been made already."""
    decisions = decision_rows(market.dates, settings, first_row)
    track = Track(label, market, decisions[0] + settings.lag)
    desk = Desk(decider, settings, track)
    began = time.perf_counter()
    try:
        with blas_threads_for(market, settings):
            walk(desk, track, settings, decisions, progress)
    except DecisionFailed as failure:
        track.stop(failure)
    track.seconds = time.perf_counter() - began
    return track


def walk(
    desk: Desk,
    track: Track,
    settings: Settings,
    decisions: list[int],
    progress: Progress | None = None,
) -> np.ndarray:
    """Fill the track. Returns the holdings that one more decision would start from."""
    market = track.market
    earned, risk_free = market.earned, market.risk_free.tolist()  # a missing return earns 0
    cost, lag, is_decision = settings.cost_bps / 10_000, settings.lag, set(decisions)
    ones = np.ones(len(market.assets))  # a dot product sums a short vector faster than sum()
    drifted = np.zeros_like(ones)
    orders: dict[int, np.ndarray] = {}  # targets not yet traded, by the row they are held through

    for row in _reported(range(decisions[0], len(earned)), progress):
        if row in is_decision:
            # Only what is known by now: the latest pending order, or else the drifted holdings.
            known = orders[max(orders)] if orders else drifted
            order = desk.decide(row, known)
            if order is not None and order is not known:
                orders[row + lag] = order
        if row < track.first_row:
            continue

        weights = orders.pop(row, drifted)
        traded = 0.0 if weights is drifted else float(abs(weights - drifted).dot(ones))
        gains = weights * earned[row]
        gross = float(gains.dot(ones))
        if risk_free[row]:
            gross += (1 - float(weights.dot(ones))) * risk_free[row]
        net = gross - cost * traded * (1 + gross)  # = (1 - cost * traded) * (1 + gross) - 1

        if not (gross > -1 and net > -1):
            track.ruin(weights, traded, gross)
            break
        track.book(weights, traded, gross, net)
        drifted = (weights + gains) / (1 + gross)
    return orders[max(orders)] if orders else drifted


def _reported(rows: range, progress: Progress | None) -> Iterable[int]:
    def reporting(report: Progress) -> Iterator[int]:
        due = 0.0
        for done, row in enumerate(rows):
            if time.monotonic() >= due:
                report(done, len(rows))
                due = time.monotonic() + 0.05
            yield row
        report(len(rows), len(rows))

    return rows if progress is None else reporting(progress)
