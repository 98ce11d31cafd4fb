"""The portfolio to hold next: one more decision of the backtest."""

import dataclasses
import functools
import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.accounting import LIKELY_EXPOSURE
from backtest.engine.decisions import Decider, DecisionMaker
from backtest.engine.labels import labelled
from backtest.engine.ledger import Ledger
from backtest.engine.loop import blas_threads_for, run_strategy
from backtest.engine.market import Market, prepare, split_options
from backtest.engine.schedule import too_few_rows
from backtest.engine.validation import is_number
from backtest.engine.warnings import warn_of_units
from backtest.errors import BacktestError, suggest
from backtest.progress import Listener, listening
from backtest.settings import Settings
from data_loaders import Dataset
from reports.formats import listed
from strategies.plugins.instances import new_instance
from strategies.window import NO_TRADE

log = logging.getLogger("backtest")

_SKIP_REPLAY = "To decide from the last window alone, use --no-replay (replay=False in Python)."


def next_weights(
    returns: pd.DataFrame | Dataset,
    strategy: Any,
    *,
    holdings: pd.Series | Mapping[str, float] | None = None,
    replay: bool = True,
    progress: bool | Listener = False,
    **options: Any,
) -> pd.Series:
    """The weights that the backtest would choose if it rebalanced after the last row.

    Parameters
    ----------
    returns : DataFrame of shape (dates, assets), or Dataset
        Simple returns in decimals, as for `run`.
    strategy
        One strategy, in any form that `run` takes.
    holdings
        The current weights by asset, which the strategy sees as ``window.holdings``. By default
        they are those that the replay ends with.
    replay
        Run the backtest first, so that a strategy with state, or one that looks at its holdings,
        decides as it would there. Without it, a new copy sees only the last window.
    progress
        As for `run`; it shows the replay.
    **options
        Those of `run`.

    Returns
    -------
    Series of shape (assets,)
        Shares of wealth, named by the strategy's label. Its ``attrs["date"]`` is the last row
        seen. If the strategy returns `NO_TRADE`, these are the holdings of the eligible assets.

    Raises
    ------
    BacktestError
        If the data, the holdings or an option cannot be used, if the strategy fails, or if it
        loses everything in the replay.
    strategies.StrategyError
        If the strategy cannot be found or configured.

    Examples
    --------
    >>> import backtest, pandas as pd
    >>> dates = pd.bdate_range("2024-01-01", periods=3)
    >>> returns = pd.DataFrame({"A": [0.01, -0.01, 0.02], "B": [0, 0.01, 0]}, dates)
    >>> backtest.next_weights(returns, "equal-weight", window=2).to_dict()
    {'A': 0.5, 'B': 0.5}
    """
    settings, series = split_options(options)
    by_label = labelled(strategy)
    if len(by_label) > 1:
        raise BacktestError(f"Give one strategy, not {len(by_label)}: {', '.join(by_label)}.")
    [(label, strategy)] = by_label.items()
    market = prepare(returns, settings, labels=by_label.keys(), **series)
    warn_of_units(settings)
    rows = len(market.dates)
    if rows < settings.first_window:
        raise too_few_rows(
            market.dates, dataclasses.replace(settings, lag=0), settings.first_window
        )
    held = None if holdings is None else _in_column_order(holdings, market.assets)

    decider = new_instance(strategy)
    if replay and rows > settings.first_window:
        ledger = _replay(market, decider, settings, label, progress)
    else:
        ledger = Ledger(label, market, settings.first_window + settings.lag)
    held = ledger.next_holdings if held is None else held
    # A failure now is never a reason to hold: the user is waiting for an answer.
    maker = DecisionMaker(decider, dataclasses.replace(settings, on_error="stop"), ledger)
    with blas_threads_for(market, settings):
        order = maker.decide(rows, held)

    _warn_of_ineligible(ledger, rows + settings.lag)
    target = held if order is NO_TRADE else order
    weights = pd.Series(target, market.assets.rename("asset"), name=label)
    weights.attrs["date"] = market.dates[-1]
    return weights


def _replay(
    market: Market, decider: Decider, settings: Settings, label: str, progress: bool | Listener
) -> Ledger:
    with listening(progress) as listener:
        report = functools.partial(listener, label) if listener else None
        ledger = run_strategy(market, decider, settings, label, live=True, progress=report)
    if ledger.failure:
        raise BacktestError(f"{ledger.failure}\n{_SKIP_REPLAY}") from ledger.failure.__cause__
    if ledger.ruined:
        raise BacktestError(
            f"Strategy {ledger.label!r} lost everything on {ledger.dates[-1]:%Y-%m-%d}, so its "
            f"backtest has no next decision. {_SKIP_REPLAY}"
        )
    return ledger


def _in_column_order(holdings: Any, assets: pd.Index) -> np.ndarray:
    if not isinstance(holdings, pd.Series | Mapping):
        raise BacktestError("The holdings must be a Series or a dict of weights by asset.")
    held = np.zeros(len(assets))
    seen: set[str] = set()
    for key, weight in holdings.items():
        name = str(key)
        if name in seen:
            raise BacktestError(f"The holdings have {name!r} twice. Add the two up.")
        seen.add(name)
        if not (is_number(weight) and np.isfinite(float(weight))):
            raise BacktestError(f"The holding of {name!r} is {weight!r}. Give a weight, like 0.25.")
        if name in assets:
            held[assets.get_loc(name)] = weight
        elif weight:
            raise BacktestError(
                f"The holdings have {name!r}, which is not an asset of the data. "
                f"{suggest(name, assets, 'assets')} Cash is what the weights leave, and has no row."
            )
    if np.abs(held).sum() > LIKELY_EXPOSURE:
        raise BacktestError(
            f"The holdings add up to {np.abs(held).sum():,.4g} times wealth. Give each as a share "
            "of wealth, like 0.25, not in percent, shares or money."
        )
    return held


def _warn_of_ineligible(ledger: Ledger, row: int) -> None:
    if row in ledger.eligible:
        left_out = ledger.market.assets.delete(ledger.eligible[row])
        log.warning("Not eligible, so given no weight: %s.", listed(list(left_out), 10))
