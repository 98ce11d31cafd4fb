"""The portfolio to hold next: one more decision of the backtest."""

import dataclasses
import functools
import logging
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING, CostModel
from backtest.engine.labels import labelled
from backtest.engine.ledger import Ledger
from backtest.engine.loop import blas_threads_for, decision_maker, run_strategy
from backtest.engine.orders import Standing, fill, order_for, status_before
from backtest.engine.timetable import first_row_held, own_settings, without_warm_up
from backtest.engine.warnings import warn_of_units
from backtest.errors import BacktestError
from backtest.market.market import Market, prepare, too_few_rows
from backtest.market.sources import split_options
from backtest.progress import Listener, listening
from backtest.settings import Settings
from data_loaders import Dataset
from data_loaders.common.words import day, listed, suggest
from strategies.plugins.instances import Instance, new_instance
from strategies.weights import LIKELY_EXPOSURE
from strategies.window import Window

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
        An asset without a price on the last row is not traded, and nothing is bought with what
        its sale would bring.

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
    return next_decision(returns, strategy, holdings, replay, progress, options).weights


@dataclasses.dataclass(frozen=True, eq=False)
class NextDecision:
    """One decision after the last row. The Series are shares of wealth for every asset."""

    held: pd.Series  # what the strategy decided from
    target: pd.Series  # what it wants
    weights: pd.Series  # what the market allows of that
    closed: pd.Index  # the assets that cannot be traded at the last close
    ended: pd.Index
    strategy: Any  # the copy that decided
    window: Window | None  # None if no asset was eligible
    ledger: Ledger  # it has the market and the settings


def next_decision(
    returns: Any,
    strategy: Any,
    holdings: pd.Series | Mapping[str, float] | None,
    replay: bool,
    progress: bool | Listener,
    options: Mapping[str, Any],
    wealth: float | None = None,
) -> NextDecision:
    """`next_weights`, with all that led to them. ``wealth`` is that of the holdings, in money."""
    settings, tables = split_options(options)
    by_label = labelled(strategy)
    if len(by_label) > 1:
        raise BacktestError(f"Give one strategy, not {len(by_label)}: {', '.join(by_label)}.")
    [(label, strategy)] = by_label.items()
    if settings.volume and not settings.capital:
        settings = dataclasses.replace(settings, capital=wealth)
    instance = new_instance(strategy)
    settings = without_warm_up(settings, [instance])
    market = prepare(returns, settings, labels=by_label.keys(), **tables)
    warn_of_units(settings)
    rows = len(market.dates)
    if rows < settings.first_window:
        raise too_few_rows(
            market.dates, dataclasses.replace(settings, lag=0), settings.first_window
        )
    held = None if holdings is None else _in_column_order(holdings, market.assets)

    first_row = first_row_held(market, settings, {label: instance})
    if replay and first_row - settings.lag < rows:
        ledger = _replay(market, instance, settings, label, progress)
    else:
        ledger = Ledger(label, market, first_row, own_settings(instance, settings))
    if held is None:
        return _decided(instance, ledger, ledger.next_holdings, ledger.standing)
    if settings.capital:  # market impact goes by the wealth that is held
        ledger.wealth = [(wealth or settings.capital) / settings.capital]
    return _decided(instance, ledger, held, None)  # a blocked order was for the replay's holdings


def _decided(
    instance: Instance, ledger: Ledger, held: np.ndarray, standing: Standing | None
) -> NextDecision:
    market, windows = ledger.market, []

    def watched(window: Window) -> Any:
        windows.append(window)
        return instance.decide(window)

    # A failure now is never a reason to hold: the user is waiting for an answer.
    settings = dataclasses.replace(ledger.settings, on_error="stop")
    stop, row = len(market.dates), len(market.dates) + settings.lag
    asked = dataclasses.replace(instance, decide=watched)
    with blas_threads_for(market, settings):
        maker = decision_maker(asked, settings, ledger, CostModel(market, settings))
        answer = maker.decide(stop, held)

    order = order_for(answer, held, ledger.eligible.get(row), settings.band if held.any() else None)
    closed, ended = status_before(market, stop)
    if standing is not None:
        order = standing.beside(order, closed)
    target = fill(order, held, np.zeros_like(closed), ended).weights
    # A position that has ended is closed, but has no price, so its proceeds are not spent.
    weights = np.where(ended, 0.0, fill(order, held, closed | ended, np.zeros_like(ended)).weights)

    def by_asset(values: np.ndarray) -> pd.Series:
        series = pd.Series(values, market.assets.rename("asset"), name=ledger.label, copy=True)
        series.attrs["date"] = market.dates[-1]
        return series

    decision = NextDecision(
        by_asset(held),
        by_asset(target),
        by_asset(weights),
        market.assets[closed],
        market.assets[ended],
        instance.strategy,
        windows[0] if windows else None,
        ledger,
    )
    for caution in cautions_on(decision):
        log.warning("%s", caution)
    return decision


def cautions_on(decision: NextDecision) -> list[str]:
    """What the user must know before trading on a decision."""
    ledger, market = decision.ledger, decision.ledger.market
    row = len(market.dates) + ledger.settings.lag
    cautions = [event.detail for event in ledger.logged if event.row == row]
    if row in ledger.eligible:
        left_out = market.assets.delete(ledger.eligible[row])
        cautions.append(
            f"Not eligible, so the target has no weight in {listed(list(left_out), 10)}."
        )
    waiting = (decision.target - decision.weights)[decision.closed].abs() > ROUNDING
    if waiting.any():
        targets = [f"{name} ({decision.target[name]:.1%})" for name in waiting.index[waiting]]
        cautions.append(
            f"No price on {day(market.dates[-1])}, so the order for this target must wait: "
            f"{listed(targets, 10)}. Ask again when there is one."
        )
    if gone := [name for name in decision.ended if decision.held[name]]:
        cautions.append(
            f"Held, but the data have ended: {listed(gone, 10)}. The position is closed, and what "
            "it brings is left in cash."
        )
    return cautions


def _replay(
    market: Market, decider: Instance, settings: Settings, label: str, progress: bool | Listener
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


def amounts_by_asset(holdings: Any) -> pd.Series:
    """What a Python caller holds, as finite numbers by name."""
    if not isinstance(holdings, pd.Series | Mapping):
        raise BacktestError("The holdings must be a Series or a dict of numbers by asset.")
    amounts: dict[str, float] = {}
    for key, amount in holdings.items():
        name = str(key)
        if name in amounts:
            raise BacktestError(f"The holdings have {name!r} twice. Add the two up.")
        is_number = isinstance(amount, Real | Decimal) and not isinstance(amount, bool)
        if not (is_number and np.isfinite(float(amount))):
            raise BacktestError(f"The holding of {name!r} is {amount!r}. Give a number.")
        amounts[name] = float(amount)
    return pd.Series(amounts, dtype=float)


def _in_column_order(holdings: Any, assets: pd.Index) -> np.ndarray:
    weights = amounts_by_asset(holdings)
    if unknown := [name for name, weight in weights.items() if weight and name not in assets]:
        raise BacktestError(
            f"The holdings have {unknown[0]!r}, which is not an asset of the data. "
            f"{suggest(unknown[0], assets, 'assets')} Cash is what the weights leave: take it out."
        )
    if weights.abs().sum() > LIKELY_EXPOSURE:
        raise BacktestError(
            f"The holdings add up to {weights.abs().sum():,.4g} times wealth. Give each as a share "
            "of wealth, like 0.25, not in percent, shares or money."
        )
    return weights.reindex(assets, fill_value=0.0).to_numpy(copy=True)
