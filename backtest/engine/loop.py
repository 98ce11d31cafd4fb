"""Setting a run up, and walking one strategy through it row by row."""

import contextlib
import functools
import logging
import math
import sys
import time
from collections.abc import Collection, Iterator, Mapping, Sequence, ValuesView
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from backtest.engine.costs import refuse_idle_options
from backtest.engine.decisions import DecisionMaker
from backtest.engine.ledger import Ledger
from backtest.engine.portfolio import Portfolio, Terms
from backtest.engine.timetable import first_row_held, plan_for, without_warm_up
from backtest.engine.windows import longest_window
from backtest.errors import BacktestError, DecisionFailed
from backtest.market.market import Market, prepare
from backtest.progress import Listener
from backtest.settings import Settings
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.words import listed
from strategies.plugins.spec import Instance, Spec, labels_for

log = logging.getLogger("backtest")
strategies_log = logging.getLogger("strategies")  # where a strategy gives its warnings

LARGE_WINDOW = 1_000_000  # cells


def labelled(strategies: Any) -> dict[str, Spec]:
    """Specs by label, from a mapping of strategies, a sequence of them or a single one."""
    if not isinstance(strategies, Mapping | list | tuple | Iterator | ValuesView):
        strategies = [strategies]
    if isinstance(strategies, Mapping):
        pairs = [(str(label), Spec.of(strategy)) for label, strategy in strategies.items()]
    else:
        specs = [Spec.of(strategy) for strategy in strategies]
        pairs = list(zip(labels_for(specs), specs, strict=True))
    if not pairs:
        raise BacktestError("No strategy was given. Name at least one, such as 'equal-weight'.")
    by_label: dict[str, Spec] = {}
    for label, spec in pairs:
        if not label.strip():
            raise BacktestError("A strategy's label is empty. Give it a name.")
        if any("\ud800" <= char <= "\udfff" for char in label):  # undecodable bytes
            raise BacktestError(f"The label {label!r} is not valid text. Type it in UTF-8.")
        if label in by_label:
            raise BacktestError(
                f"Two strategies are labelled {label!r}. Add label=NAME to the spec of one, "
                "or pass a dict by label."
            )
        by_label[label] = spec
    return by_label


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
    latest = max(variants, key=_lateness)
    if labels is None:
        labels = strategies.keys()
    market = prepare(data, latest, labels=labels, **(given or {}))
    first_row = first_row_held(market, latest, strategies)
    notices = Notices(market.notices, log)
    notices.add(*_doubts_on_units(variants))
    notices.add(*_notes_on_unconverted(market))
    if settings.capital and not settings.volume and not live:
        text = "No market impact is charged: the capital counts only with a table of --volume."
        notices.add(caution(text))
    return Setup(market, settings, first_row, notices)


def _lateness(settings: Settings) -> tuple[int, bool, bool]:
    """Orders settings by how soon a run can start with them."""
    rows = settings.first_window + settings.lag
    return rows, settings.has_impact, bool(settings.max_participation)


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


def _notes_on_unconverted(market: Market) -> Iterator[Notice]:
    """A series of cash and the factors have no currency of their own, so none is converted."""
    if market.currencies is None or not market.currencies.moves().any():
        return
    given = {
        "the risk-free returns": market.has_risk_free_series,
        "the factors": market.factors is not None,
    }
    if tables := [name for name, is_given in given.items() if is_given]:
        base = market.currencies.base
        yield note(f"Not converted, and taken to be in {base}: {listed(tables)}.")


def run_strategy(
    market: Market,
    instance: Instance,
    settings: Settings,
    label: str = "strategy",
    *,
    first_row: int | None = None,
    progress: Listener | None = None,
    quiet: bool = False,
) -> Ledger:
    """Walk one strategy through the market, starting from cash.

    Parameters
    ----------
    first_row
        The first row held; by default the first that the window and the lag allow.
    quiet
        Keep the strategy's warnings in the ledger without logging them.

    Returns
    -------
    Ledger
        A failure of the strategy is not raised: it ends the ledger, which has it as ``failure``.
    """
    notices = Notices(log=None if quiet else log)
    with notices.gathering(strategies_log, label):
        ledger = Ledger(label, market, plan_for(market, instance, settings, first_row), notices)
        walk(instance, ledger, progress)
    return ledger


def walk(instance: Instance, ledger: Ledger, progress: Listener | None = None) -> Portfolio:
    """Carry out the plan of an empty ledger, and book each row. Returns the last portfolio."""
    began = time.perf_counter()
    market, settings, first_row = ledger.market, ledger.settings, ledger.first_row
    terms = Terms(market, settings)
    portfolio = Portfolio.in_cash(terms, min(first_row, len(market.dates)), settings.band)
    maker = DecisionMaker(instance, terms, ledger, settings.on_error)
    decisions = set(ledger.plan.decisions)
    rows = range(first_row - settings.lag, len(market.dates))
    shown = _reported(rows, ledger.label, progress) if progress else rows
    try:
        with blas_threads_for(market, settings):
            for row in shown:
                if row in decisions:
                    portfolio.place(maker.decide(row, portfolio))
                if row >= first_row:
                    ledger.book(row, portfolio.step(row))
                if ledger.ruined:
                    break
    except DecisionFailed as failure:
        ledger.stop(failure)
    ledger.most_held_back = portfolio.most_held_back
    ledger.seconds = time.perf_counter() - began
    return portfolio


def _reported(rows: range, label: str, report: Listener) -> Iterator[int]:
    due = 0.0
    for done, row in enumerate(rows):
        if time.monotonic() >= due:
            report(label, done, len(rows))
            due = time.monotonic() + 0.05
        yield row
    report(label, len(rows), len(rows))


def blas_threads_for(market: Market, settings: Settings) -> contextlib.AbstractContextManager[Any]:
    """Limit BLAS to one thread unless the window is large: on small ones, threads lose time."""
    if longest_window(market, settings) * len(market.assets) >= LARGE_WINDOW:
        return contextlib.nullcontext()
    return _controller(len(sys.modules)).limit(limits=1, user_api="blas")


@functools.lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so look again only after a new import."""
    return ThreadpoolController()
