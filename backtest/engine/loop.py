"""The walk-forward loop: one strategy, row by row, under the rules of docs/accounting.md."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from backtest.engine.accounting import Accounts
from backtest.engine.decisions import Decider, DecisionMaker
from backtest.engine.ledger import Ledger
from backtest.engine.market import Market
from backtest.engine.schedule import decision_rows
from backtest.errors import DecisionFailed
from backtest.settings import Settings
from strategies.window import NO_TRADE

Progress = Callable[[int, int], None]  # rows done, rows in all
LARGE_WINDOW = 1_000_000  # cells


def run_strategy(
    market: Market,
    decider: Decider,
    settings: Settings,
    label: str = "strategy",
    *,
    first_row: int | None = None,
    live: bool = False,
    progress: Progress | None = None,
) -> Ledger:
    """Walk one strategy through the market, starting from cash.

    Parameters
    ----------
    decider
        A private copy of the strategy, as `strategies.plugins.instances.new_instance` makes it.
    first_row
        The first row held; by default the first that the window and the lag allow.
    live
        Also make the decisions whose orders are still pending when the data end.

    Returns
    -------
    Ledger
        A failure of the strategy is not raised: it ends the ledger, which has it as ``failure``.
    """
    decisions = decision_rows(market.dates, settings, first_row, live=live)
    ledger = Ledger(label, market, decisions[0] + settings.lag)
    began = time.perf_counter()
    try:
        with blas_threads_for(market, settings):
            _walk(decider, ledger, settings, decisions, progress)
    except DecisionFailed as failure:
        ledger.stop(failure)
    ledger.seconds = time.perf_counter() - began
    return ledger


def _walk(
    decider: Decider,
    ledger: Ledger,
    settings: Settings,
    decisions: list[int],
    progress: Progress | None,
) -> None:
    decide = DecisionMaker(decider, settings, ledger).decide
    settle = Accounts(ledger.market, settings).settle
    lag, is_decision = settings.lag, set(decisions)
    rows = range(decisions[0], len(ledger.market.dates))
    holdings = ledger.next_holdings
    orders: dict[int, np.ndarray] = {}  # targets not yet traded, by the row they are held through

    for row in _reported(rows, progress) if progress else rows:
        if row in is_decision:
            # A strategy decides from its latest pending order, or else from what it holds.
            order = decide(row, orders[max(orders)] if orders else holdings)
            if order is not NO_TRADE:
                orders[row + lag] = order
        if row < ledger.first_row:
            continue
        target = orders.pop(row, None)
        weights = holdings if target is None else target
        traded, _, gross, net, holdings = settle(row, holdings, target)
        if net == -1.0:
            ledger.ruin(weights, traded, gross)
            break
        ledger.book(weights, traded, gross, net)
    ledger.next_holdings = orders[max(orders)] if orders else holdings


def _reported(rows: range, report: Progress) -> Iterator[int]:
    due = 0.0
    for done, row in enumerate(rows):
        if time.monotonic() >= due:
            report(done, len(rows))
            due = time.monotonic() + 0.05
        yield row
    report(len(rows), len(rows))


def blas_threads_for(market: Market, settings: Settings) -> contextlib.AbstractContextManager[Any]:
    """Limit BLAS to one thread unless the window is large: on small ones, threads lose time."""
    rows = settings.window if isinstance(settings.window, int) else len(market.dates)
    if rows * len(market.assets) >= LARGE_WINDOW:
        return contextlib.nullcontext()
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so look again only after a new import."""
    return ThreadpoolController()
