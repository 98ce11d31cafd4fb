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
from backtest.engine.costs import CostModel
from backtest.engine.decisions import Decider, DecisionMaker
from backtest.engine.ledger import Ledger
from backtest.engine.orders import OrderBook
from backtest.engine.timetable import plan_for
from backtest.errors import DecisionFailed
from backtest.market.market import Market
from backtest.settings import Settings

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
    plan = plan_for(market, decider, settings, first_row, live=live)
    ledger = Ledger(label, market, plan.first_row, plan.settings)
    ledger.cautions += plan.cautions
    began = time.perf_counter()
    try:
        with blas_threads_for(market, settings):
            _walk(decider, ledger, plan.decisions, progress)
    except DecisionFailed as failure:
        ledger.stop(failure)
    ledger.seconds = time.perf_counter() - began
    return ledger


def decision_maker(
    decider: Decider, settings: Settings, ledger: Ledger, costs: CostModel
) -> DecisionMaker:
    """Asks the strategy, and shows it the costs at the wealth that its ledger has by then."""

    def seen(stop: int, columns: np.ndarray | None) -> Any:
        return costs.seen(stop, columns, ledger.wealth_before(stop))

    return DecisionMaker(decider, settings, ledger, costs=seen)


def _walk(
    decider: Decider, ledger: Ledger, decisions: list[int], progress: Progress | None
) -> None:
    market, settings, first_row = ledger.market, ledger.settings, ledger.first_row
    accounts, orders = Accounts(market, settings), OrderBook(market, settings.band)
    decide = decision_maker(decider, settings, ledger, accounts.costs).decide
    lag, is_decision = settings.lag, set(decisions)
    ledger.rebalances, ledger.blocked = [row + lag for row in decisions], orders.blocked
    rows = range(first_row - lag, len(market.dates))
    holdings, wealth = ledger.next_holdings, 1.0

    for row in _reported(rows, progress) if progress else rows:
        if row in is_decision:
            held = orders.expected(holdings) if lag else holdings
            answer = decide(row, held)
            orders.place(row + lag, answer, held, ledger.eligible.pop(row + lag, None))
        if row < first_row:
            continue
        target = orders.trade(row, holdings)
        weights = holdings if target is None else target
        traded, _, gross, net, holdings = accounts.settle(row, holdings, target, wealth)
        if accounts.paid:
            wealth *= 1 + net
            ledger.paid.append(accounts.paid)
            ledger.wealth.append(wealth)
        if net == -1.0:
            ledger.ruin(weights, traded, gross)
            break
        ledger.book(weights, traded, gross, net)
    ledger.next_holdings, ledger.standing = orders.expected(holdings), orders.left_standing()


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
