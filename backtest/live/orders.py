"""The orders that lead to the next portfolio, and the report on that decision."""

import dataclasses
import functools
import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.costs import CostModel
from backtest.errors import BacktestError
from backtest.live.decision import NextDecision, amounts_by_asset, cautions_on, next_decision
from backtest.live.trade_list import Book, sized_orders
from backtest.market.market import Market
from backtest.progress import Listener
from backtest.results.record import UNNAMED, data_facts
from backtest.results.summary import conventions
from data_loaders import DataError, Dataset
from data_loaders.common.words import listed
from data_loaders.holdings import Positions

log = logging.getLogger("backtest")

PRICE_DOUBT = 0.1  # a holdings file whose prices are further from the data's draws a warning


def next_orders(
    returns: pd.DataFrame | Dataset,
    strategy: Any,
    *,
    holdings: pd.Series | Mapping[str, float] | None = None,
    shares: pd.Series | Mapping[str, float] | None = None,
    cash: float = 0.0,
    report: str | os.PathLike[str] | None = None,
    replay: bool = True,
    progress: bool | Listener = False,
    **options: Any,
) -> pd.DataFrame:
    """The orders that lead from what is held to the portfolio of `next_weights`.

    Parameters
    ----------
    returns, strategy, replay, progress, **options
        As for `next_weights`. Orders in shares need a Dataset that was loaded from prices.
    holdings
        The current weights by asset. With the option ``capital``, the wealth now, orders are also
        given in money. Without holdings or shares, the orders buy the portfolio from cash.
    shares, cash
        In place of ``holdings``: the number of shares held of each asset, and the money beside
        them. They are valued at the last prices.
    report
        A file for the report on this decision: .html, .pdf or .xlsx.

    Returns
    -------
    DataFrame of shape (assets, columns)
        ``weight``, ``held`` and ``trade``, as shares of wealth. Where the wealth is known, each
        order in ``money`` and its estimated ``cost``; from prices, also the ``price`` and the
        order in whole ``shares``. A sale is negative. ``attrs`` has the ``date`` of the last row,
        the ``cost`` as a share of wealth and, in money, the ``wealth`` and the ``cash_left``.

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
    positions = None
    if shares is not None or cash:
        if holdings is not None:
            raise BacktestError("Give holdings as weights, or shares and cash, but not both.")
        counts = amounts_by_asset({} if shares is None else shares)
        money = amounts_by_asset({"cash": cash}).item()
        positions = Positions(source="shares", how="", shares=counts, cash=money)
    elif holdings is not None:
        positions = Positions(source="holdings", how="", weights=amounts_by_asset(holdings))
    orders = Orders.of(returns, strategy, positions, replay, progress, options, from_cash=True)
    if report is not None:
        orders.write_report(Path(report))
    return orders.table


@dataclasses.dataclass(frozen=True, eq=False)
class Orders:
    """A decision and its orders. `next_orders` describes the table."""

    decision: NextDecision
    table: pd.DataFrame
    costs: pd.DataFrame  # the spread and the impact of each order, as shares of wealth
    data: Mapping[str, Any]  # what a run's record says of its data
    origin: str  # of the holdings, unless they were given

    @classmethod
    def of(
        cls,
        returns: Any,
        strategy: Any,
        positions: Positions | None,
        replay: bool,
        progress: bool | Listener,
        options: Mapping[str, Any],
        sold: Iterable[str] = (),
        *,
        from_cash: bool = False,
    ) -> "Orders":
        """``sold`` are the names that may be held although they are not assets of the data.

        Without positions, the orders start from cash if ``from_cash`` or a capital says so, and
        otherwise from what the replay ends with.
        """
        held = weights = shares = wealth = None
        if positions is not None:
            positions, held = _valued(positions, returns)
            weights = held.drop(list(sold), errors="ignore")
            shares, wealth = positions.shares, positions.total
        decision = next_decision(returns, strategy, weights, replay, progress, options, wealth)
        market, capital = decision.ledger.market, decision.ledger.settings.capital
        if wealth and capital and abs(capital / wealth - 1) > 0.005:
            log.warning(
                "The orders are for the %s that the holdings are worth, not for the capital of %s. "
                "If the difference is cash, add it to the holdings.",
                *(f"{amount:,.0f}" for amount in (wealth, capital)),
            )
        origin = ""
        if held is None:
            origin = "No holdings were given, so these are what the backtest ends with."
            if from_cash or capital or not decision.held.any():
                decision = _from_cash(decision)
                origin = "No holdings were given, so the starting point is cash."
            held = decision.held
        table, costs = _priced(decision, held, shares, wealth or capital)
        return cls(decision, table, costs, data_facts(returns, market), origin)

    def write_report(self, path: Path) -> Path:
        """Write the report on this decision, in the format that the suffix names."""
        from reports.decision.document import write_decision
        from reports.decision.record import Decision

        decision, table, data = self.decision, self.table, self.data
        ledger, year = decision.ledger, decision.ledger.market.periods_per_year
        rules = conventions(ledger.settings.to_dict(), year, {})
        facts = {key: rules[key] for key in ("Window", "Execution", "Costs") if key in rules}
        record = Decision(
            label=ledger.label,
            date=table.attrs["date"],
            held=table["held"],
            proposed=table["weight"],
            periods_per_year=year,
            wealth=table.attrs.get("wealth"),
            costs=self.costs.loc[:, self.costs.any()],
            orders=table if "money" in table else None,
            cash_left=table.attrs.get("cash_left"),
            data_description="" if data["name"] == UNNAMED else data["description"],
            simulated=data["simulated"],
            cautions=[*ledger.market.cautions, *cautions_on(decision)],
            origin=self.origin,
            facts=facts | {"Data hash": data["sha256"][:16]},
            **self._reasons,
        )
        return write_decision(record, path)

    @functools.cached_property
    def _reasons(self) -> dict[str, Any]:
        """An optimiser's explanation of the table's two portfolios, found once for all formats."""
        window = self.decision.window
        explain = getattr(self.decision.strategy, "explain_decision", None)
        if explain is None or window is None:
            return {}
        from strategies.builtin.ubsr import UBSR

        weights = self.table.loc[window.assets]
        portfolios = {"held": weights["held"].to_numpy()} if weights["held"].any() else {}
        found = explain(window, portfolios | {"proposed": weights["weight"].to_numpy()})
        return found._asdict() | {"prices_are_returns": isinstance(self.decision.strategy, UBSR)}


def _from_cash(decision: NextDecision) -> NextDecision:
    """The same target for someone who holds nothing yet, and so cannot get a closed asset."""
    nothing = pd.Series(0.0, decision.held.index)
    weights = decision.target.mask(decision.target.index.isin(decision.closed), 0.0)
    bought = dataclasses.replace(decision, held=nothing, weights=weights)
    for caution in cautions_on(bought):
        if caution not in cautions_on(decision):
            log.warning("%s", caution)
    return bought


def _valued(positions: Positions, returns: Any) -> tuple[Positions, pd.Series]:
    """The positions at the last prices, and those of their weights that are not 0."""
    history = returns.history if isinstance(returns, Dataset) else None
    prices = None if history is None else history.last_prices
    if positions.weights is None and prices is None:
        raise BacktestError(
            "Holdings in shares need data that are prices: use --kind prices, or in Python "
            "data_loaders.load(prices, kind='prices'). Or give weights or values in money."
        )
    try:
        positions = positions.at_prices(prices)
    except DataError as error:
        raise BacktestError(str(error)) from None
    if prices is not None and positions.money is not None and positions.shares is not None:
        apart = (positions.money / positions.shares / prices - 1).abs()
        if doubtful := list(apart.index[(apart > PRICE_DOUBT) & np.isfinite(apart)]):
            log.warning(
                "The holdings value %s at another price than the data's last, by over %.0f%%. "
                "Orders in shares use the data's: check its date and its currency.",
                *(listed(doubtful), 100 * PRICE_DOUBT),
            )
    weights = pd.Series(positions.weights)
    return positions, weights[weights != 0]


def _priced(
    decision: NextDecision, held: pd.Series, shares: pd.Series | None, wealth: float | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of orders, and their costs. Names that are not assets come after those that are."""
    market = decision.ledger.market
    names = market.assets.union(held.index, sort=False).rename("asset")
    table = pd.DataFrame({"weight": decision.weights, "held": held}).reindex(names).fillna(0.0)
    table["trade"] = table["weight"] - table["held"]
    costs_of = _cost_function(decision, len(names), wealth)
    traded, attrs = table["trade"].to_numpy(), {"date": market.dates[-1]}
    if wealth:
        prices = _on(names, market.last_prices)
        wanted, before = table["weight"].to_numpy(), table["held"].to_numpy()
        book = Book(wealth, before, wanted, prices, _on(names, shares), names.isin(decision.ended))
        sized = sized_orders(book, lambda money: wealth * costs_of(money / wealth).sum())
        table["money"], traded = sized["money"].to_numpy(), sized["money"].to_numpy() / wealth
        if not np.isnan(prices).all():
            table["price"], table["shares"] = prices, sized["shares"].to_numpy()
        table["cost"] = wealth * costs_of(traded).sum(axis=1)
        cash = wealth * (1 - before.sum()) - table["money"].sum() - table["cost"].sum()
        attrs |= {"wealth": wealth, "cash_left": round(float(cash), 6) + 0.0}
    costs = pd.DataFrame(costs_of(traded), names, ["spread", "impact"])
    table.attrs = attrs | {"cost": float(costs.to_numpy().sum())}
    return table, costs


def _on(names: pd.Index, values: pd.Series | None) -> np.ndarray:
    return np.full(len(names), np.nan) if values is None else values.reindex(names).to_numpy(float)


def _cost_function(decision: NextDecision, count: int, wealth: float | None) -> Any:
    """A function from trades, as shares of wealth, to each one's spread and impact."""
    market: Market = decision.ledger.market
    settings, assets = decision.ledger.settings, len(market.assets)
    model = CostModel(market, settings)
    multiple = wealth / settings.capital if wealth and settings.capital else 1.0
    flat = 0.0 if isinstance(settings.cost_bps, str) else settings.cost_bps / 10_000

    def costs_of(trades: np.ndarray) -> np.ndarray:
        costs = np.zeros((count, 2))
        costs[:assets] = model.by_asset(len(market.dates), abs(trades[:assets]), multiple)
        costs[assets:, 0] = flat * abs(trades[assets:])
        return costs

    return costs_of
