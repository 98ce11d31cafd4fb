"""The walk-forward loop: one strategy, row by row, under the rules of docs/accounting.md."""

import contextlib
import functools
import logging
import math
import sys
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from backtest.engine.accounting import Accounts
from backtest.engine.costs import CostModel, refuse_idle_options
from backtest.engine.decisions import Decider, DecisionMaker
from backtest.engine.ledger import Ledger
from backtest.engine.orders import OrderBook
from backtest.engine.timetable import first_row_held, plan_for, without_warm_up
from backtest.engine.warnings import settings_cautions
from backtest.errors import DecisionFailed
from backtest.market.market import Market, prepare
from backtest.settings import Settings
from data_loaders.common.notices import Notice, Notices, caution
from strategies.plugins.instances import Instance

log = logging.getLogger("backtest")

Progress = Callable[[int, int], None]  # rows done, rows in all
LARGE_WINDOW = 1_000_000  # cells


class Setup(NamedTuple):
    """What the strategies of a run share."""

    market: Market
    settings: Settings  # without a window, if none was given and none is needed
    first_row: int  # on which every result starts
    notices: Notices  # on the data and the settings; they have been logged


def set_up(
    data: Any,
    strategies: Mapping[str, Instance],
    settings: Settings,
    given: Mapping[str, Any] | None = None,
    *,
    labels: Collection[str] | None = None,
    variants: Sequence[Settings] = (),
    live: bool = False,
) -> Setup:
    """Check the data, the settings and the strategies against each other, before anything runs.

    Parameters
    ----------
    data : DataFrame or Dataset
    strategies
        By label.
    given
        The tables and the options on the data that `split_options` set aside.
    labels
        Those that a benchmark may name; by default the strategies'.
    variants
        The settings of a sweep's cells. All start when the last of them can.
    live
        Whether it is for the next orders, which have a use for a capital without a volume.
    """
    settings = without_warm_up(settings, strategies.values())
    variants = variants or [settings]
    for variant in variants:
        refuse_idle_options(variant)
    latest = max(variants, key=lambda each: (each.first_window + each.lag, each.has_impact))
    if labels is None:
        labels = strategies.keys()
    market = prepare(data, latest, labels=labels, **(given or {}))
    first_row = first_row_held(market, latest, strategies)
    notices = Notices(market.notices, log)
    notices.add(*_doubts_on_units(variants))
    if not live:
        notices.add(*map(caution, settings_cautions(settings)))
    return Setup(market, settings, first_row, notices)


def _doubts_on_units(variants: Sequence[Settings]) -> Iterator[Notice]:
    """Values that are allowed, but more likely to be in the wrong units than meant."""

    def least(name: str) -> float:
        values = (getattr(variant, name) for variant in variants)
        return min((x for x in values if not isinstance(x, str) and x > 0), default=math.inf)

    cost = least("cost_bps")
    if cost < 0.05:
        yield caution(f"The cost is read as {cost:g} basis points. For 0.1% of a trade, give 10.")
    for name in ("borrow_bps", "loan_bps", "fee_bps"):
        bps = least(name)
        if bps < 1:
            yield caution(f"{name} is read as {bps:g} basis points a year. For 1%, give 100.")
    rate = variants[0].risk_free  # the cells of a sweep share it
    if not isinstance(rate, str) and abs(rate) >= 0.25:
        yield caution(
            f"The risk-free rate is read as {100 * rate:g}% a year. For {rate:g}%, give "
            f"{rate / 100:g}."
        )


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
