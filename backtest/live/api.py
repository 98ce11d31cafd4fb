"""`next_weights` and `next_orders`, and the report on their decision."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from backtest.live.account import positions_of
from backtest.live.decision import Decision, decide
from backtest.live.orders import OrderOptions, basket_csv, basket_of
from backtest.progress import Listener
from backtest.results.forecasts import known_returns
from backtest.results.record import UNNAMED, data_facts
from backtest.results.summary import conventions
from data_loaders import Dataset
from data_loaders.common.notices import note, tell
from data_loaders.common.risk_forecast import forecast

log = logging.getLogger("backtest")

ByAsset: TypeAlias = pd.Series | Mapping[str, float] | pd.DataFrame | str | os.PathLike[str]


def next_weights(
    returns: pd.DataFrame | Dataset,
    strategy: Any,
    *,
    holdings: ByAsset | None = None,
    on_schedule: bool = False,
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
        they are those that the replay ends with. A file or a DataFrame lists positions as a broker
        does, in weights, money or shares.
    on_schedule
        Keep the holdings unless the backtest would trade at the last close. Either way, a warning
        says if that is no rebalancing date.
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
    ordering = OrderOptions(on_schedule=on_schedule)
    decision = decide(returns, strategy, holdings, options, ordering, replay, progress)
    _tell_timing(decision)
    return decision.weights


def next_orders(
    returns: pd.DataFrame | Dataset,
    strategy: Any,
    *,
    holdings: ByAsset | None = None,
    shares: pd.Series | Mapping[str, float] | None = None,
    cash: float = 0.0,
    lot_size: float | ByAsset = 1,
    min_order: float = 0.0,
    quotes: ByAsset | None = None,
    on_schedule: bool = False,
    report: str | os.PathLike[str] | None = None,
    replay: bool = True,
    progress: bool | Listener = False,
    **options: Any,
) -> pd.DataFrame:
    """The orders that lead from what is held to the portfolio of `next_weights`.

    Parameters
    ----------
    returns, strategy, on_schedule, replay, progress, **options
        As for `next_weights`. Orders in shares need a Dataset that was loaded from prices, or
        ``quotes``.
    holdings
        As for `next_weights`. With the option ``capital``, the wealth now, orders are also
        given in money. Without holdings or shares, the orders buy the portfolio from cash.
    shares, cash
        In place of ``holdings``: the number of shares held of each asset, and the money beside
        them. They are valued at the prices of the orders, and cash is in the base currency.
    lot_size
        The shares in a lot: a number, or a table by asset with ``"*"`` for all others. 0 allows
        fractions.
    min_order
        No order is for less money than this, unless it closes a position.
    quotes
        By asset, the price at which a share trades now, in place of the data's last.
    report
        A file for the report on this decision: .html, .pdf or .xlsx. A .csv file gets the basket:
        a row for each order, with its symbol, side, quantity, price and currency.

    Returns
    -------
    DataFrame of shape (assets, columns)
        ``weight``, ``held`` and ``trade``, as shares of wealth. Where the wealth is known, each
        order in ``money`` and its estimated ``cost``. From prices, also the ``price`` and the order
        in ``shares``, negative for a sale; and for a broker its ``symbol``, ``side`` (BUY, SELL or
        empty), ``quantity`` and the price's ``currency``. ``attrs`` has the ``date`` of the last
        row, the ``cost`` as a share of wealth and, in money, the ``wealth`` and the ``cash_left``.

    Raises
    ------
    BacktestError
        As for `next_weights`, and if shares are given for an asset without a price.

    Examples
    --------
    >>> import backtest, data_loaders, pandas as pd
    >>> dates = pd.bdate_range("2024-01-01", periods=3)
    >>> prices = pd.DataFrame({"A": [99, 101, 100], "B": [29, 31, 30]}, dates)
    >>> data = data_loaders.load(prices, kind="prices")
    >>> orders = backtest.next_orders(data, "equal-weight", window=2, shares={"A": 8}, cash=200)
    >>> orders["shares"].to_dict(), orders.attrs["cash_left"]
    ({'A': -3.0, 'B': 16.0}, 20.0)
    """
    ordering = OrderOptions(
        lot_size=lot_size, min_order=min_order, quotes=quotes, on_schedule=on_schedule
    )
    held = positions_of(holdings, shares, cash)
    decision = decide(returns, strategy, held, options, ordering, replay, progress, from_cash=True)
    _tell_timing(decision)
    if report is not None:
        write_report(decision, Path(report))
    return decision.orders


def _tell_timing(decision: Decision) -> None:
    if decision.timing:
        tell(log, note(decision.timing))


def write_report(decision: Decision, path: Path) -> Path:
    """Write the report on a decision in the format that the suffix names; as .csv, its basket."""
    from reports.decision.document import write_decision
    from reports.decision.record import Decision as Record
    from reports.render.files import write_whole

    market, table = decision.terms.market, decision.orders
    if path.suffix.lower() == ".csv":
        return write_whole(path.expanduser(), basket_csv(table))
    data = data_facts(decision.returns, market)
    rules = conventions(decision.terms.settings.to_dict(), market.periods_per_year, {})
    facts = {key: rules[key] for key in ("Window", "Execution", "Costs") if key in rules}
    portfolios = {"held": table["held"], "proposed": table["weight"]}
    if not table["held"].any():
        del portfolios["held"]
    returns = known_returns(market)
    risks = {
        name: forecast(
            returns,
            weights[market.assets].to_numpy(),
            cash_return=market.risk_free[-1],
            periods_per_year=market.periods_per_year,
        )
        for name, weights in portfolios.items()
    }
    costs = decision.costs_of(table)
    record = Record(
        label=str(decision.weights.name),
        date=table.attrs["date"],
        held=table["held"],
        proposed=table["weight"],
        periods_per_year=market.periods_per_year,
        wealth=decision.wealth,
        costs=costs.loc[:, costs.any()],
        orders=table.select_dtypes("number") if decision.wealth else None,
        cash_left=table.attrs.get("cash_left"),
        basket=basket_of(table) if "side" in table else None,
        currency=market.currencies.base if market.currencies else "",
        forecast=pd.DataFrame(risks).T,
        data_description="" if data["name"] == UNNAMED else data["description"],
        simulated=data["simulated"],
        cautions=decision.notices.cautions,
        origin=f"{decision.timing} {decision.origin}".strip(),
        facts=facts | {"Data hash": data["sha256"][:16]},
        **_explanation(decision, portfolios),
    )
    return write_decision(record, path)


def _explanation(decision: Decision, portfolios: Mapping[str, pd.Series]) -> dict[str, Any]:
    """An optimiser's explanation of the held and proposed weights, by the report's fields."""
    explain, window = getattr(decision.strategy, "explain_decision", None), decision.window
    if explain is None or window is None:
        return {}
    seen = {name: weights[window.assets].to_numpy() for name, weights in portfolios.items()}
    return explain(window, seen)._asdict()
