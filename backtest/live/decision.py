"""The portfolio to hold next, and the orders that lead to it: one more decision of the backtest."""

import dataclasses
import functools
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.costs import ROUNDING
from backtest.engine.decisions import DecisionMaker
from backtest.engine.ledger import Ledger
from backtest.engine.loop import Setup, blas_threads_for, labelled, set_up, strategies_log, walk
from backtest.engine.orders import Answer, Order, fill, status_before, target_of
from backtest.engine.portfolio import Portfolio, Terms
from backtest.engine.timetable import Plan, own_settings, plan_for
from backtest.errors import BacktestError
from backtest.live.orders import Book, positions_of, sized_orders, valued, weights_held
from backtest.market.market import too_few_rows
from backtest.market.sources import split_options
from backtest.progress import Listener, listening
from backtest.results.record import UNNAMED, data_facts
from backtest.results.summary import conventions
from data_loaders import Dataset
from data_loaders.common.notices import Notice, Notices, caution
from data_loaders.common.words import day, listed
from data_loaders.holdings.positions import Positions
from strategies.plugins.spec import Instance
from strategies.window import Window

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
    return decide(returns, strategy, positions_of(holdings), replay, progress, options).weights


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
    positions = positions_of(holdings, shares, cash)
    decision = decide(returns, strategy, positions, replay, progress, options, from_cash=True)
    if report is not None:
        decision.write_report(Path(report))
    return decision.orders


@dataclasses.dataclass(frozen=True, eq=False)
class Decision:
    """One decision after the last row. Its orders and outlook are found when first asked for."""

    held: pd.Series  # shares of wealth: of every asset, and then of any other name that is sold
    target: pd.Series  # what the strategy wants, by asset
    weights: pd.Series  # what the market allows of that, as `next_weights` gives it
    notices: Notices
    wealth: float | None  # in money
    shares: pd.Series | None  # those held, if they were given
    origin: str  # a sentence on the holdings, unless they were given
    returns: Any  # the data, as they were given
    terms: Terms
    strategy: Any  # the copy that decided
    window: Window | None  # None if no asset was eligible

    @functools.cached_property
    def orders(self) -> pd.DataFrame:
        """The table that `next_orders` describes."""
        market, wealth = self.terms.market, self.wealth
        names = self.held.index.rename("asset")
        held = self.held.to_numpy()
        wanted = self.weights.reindex(names, fill_value=0.0).to_numpy()
        table = pd.DataFrame({"weight": wanted, "held": held, "trade": wanted - held}, names)
        totals = {}
        if wealth:
            prices = _on(names, market.last_prices)
            _, ended = status_before(market, len(market.dates))
            unsold = names.isin(market.assets[ended])
            book = Book(wealth, held, wanted, prices, _on(names, self.shares), unsold)
            sized = sized_orders(book, lambda money: wealth * self._costs(money / wealth).sum())
            table["money"] = sized["money"].to_numpy()
            if not np.isnan(prices).all():
                table["price"] = prices
                table["shares"] = sized["shares"].to_numpy()
            table["cost"] = wealth * self._costs(self._trades(table)).sum(axis=1)
            cash = wealth * (1 - held.sum()) - table["money"].sum() - table["cost"].sum()
            totals = {"wealth": wealth, "cash_left": round(float(cash), 6) + 0.0}  # never -0
        cost = float(self._costs(self._trades(table)).sum())
        table.attrs = {"date": self.weights.attrs["date"], **totals, "cost": cost}
        return table

    @functools.cached_property
    def outlook(self) -> dict[str, Any]:
        """An optimiser's explanation of the held and proposed weights, by the report's fields."""
        explain = getattr(self.strategy, "explain_decision", None)
        if explain is None or self.window is None:
            return {}
        held = self.held[self.window.assets].to_numpy()
        portfolios = {"held": held} if held.any() else {}
        portfolios["proposed"] = self.weights[self.window.assets].to_numpy()
        return explain(self.window, portfolios)._asdict()

    def write_report(self, path: Path) -> Path:
        """Write the report on this decision, in the format that the suffix names."""
        from reports.decision.document import write_decision
        from reports.decision.record import Decision as Record

        market, table = self.terms.market, self.orders
        data = data_facts(self.returns, market)
        costs = pd.DataFrame(self._costs(self._trades(table)), table.index, ["spread", "impact"])
        rules = conventions(self.terms.settings.to_dict(), market.periods_per_year, {})
        facts = {key: rules[key] for key in ("Window", "Execution", "Costs") if key in rules}
        record = Record(
            label=str(self.weights.name),
            date=table.attrs["date"],
            held=table["held"],
            proposed=table["weight"],
            periods_per_year=market.periods_per_year,
            wealth=self.wealth,
            costs=costs.loc[:, costs.any()],
            orders=table if self.wealth else None,
            cash_left=table.attrs.get("cash_left"),
            data_description="" if data["name"] == UNNAMED else data["description"],
            simulated=data["simulated"],
            cautions=self.notices.cautions,
            origin=self.origin,
            facts=facts | {"Data hash": data["sha256"][:16]},
            **self.outlook,
        )
        return write_decision(record, path)

    def _trades(self, table: pd.DataFrame) -> np.ndarray:
        """The table's orders as shares of wealth, after any rounding to whole shares."""
        trades = table["money"] / self.wealth if self.wealth else table["trade"]
        return trades.to_numpy()

    def _costs(self, trades: np.ndarray) -> np.ndarray:
        """The spread and the impact of each trade, as shares of wealth."""
        market, model, capital = self.terms.market, self.terms.costs, self.terms.settings.capital
        multiple = self.wealth / capital if self.wealth and capital else 1.0
        assets = len(market.assets)
        costs = np.zeros((len(trades), 2))
        costs[:assets] = model.by_asset(len(market.dates), abs(trades[:assets]), multiple)
        costs[assets:, 0] = (model.flat_spread or 0.0) * abs(trades[assets:])
        return costs


def decide(
    returns: Any,
    strategy: Any,
    positions: Positions | None,
    replay: bool,
    progress: bool | Listener,
    options: Mapping[str, Any],
    *,
    sold: Iterable[str] = (),
    from_cash: bool = False,
) -> Decision:
    """Ask a strategy once more, after the last row.

    ``sold`` are the names that may be held although they are not assets of the data. Without
    positions, the strategy decides from what the replay ends with. The orders then start from that
    too, or ``from_cash``.
    """
    settings, tables = split_options(options)
    specs = labelled(strategy)
    if len(specs) > 1:
        raise BacktestError(f"Give one strategy, not {len(specs)}: {', '.join(specs)}.")
    [(label, spec)] = specs.items()
    wealth = settings.capital
    doubts: list[Notice] = []
    if positions is not None:
        positions, doubts = valued(positions, returns)
        wealth = positions.total or wealth
    if settings.volume and not settings.capital:
        settings = dataclasses.replace(settings, capital=wealth)
    instance = spec.instance()
    setup = set_up(returns, {label: instance}, settings, tables, live=True)
    market, settings, _, notices = setup
    row = len(market.dates)
    if row < settings.first_window:
        without_lag = dataclasses.replace(settings, lag=0)
        raise too_few_rows(market.dates, without_lag, settings.first_window)
    held = None if positions is None else weights_held(positions, market.assets, sold)

    with notices.gathering(strategies_log, label):
        ledger, portfolio = _replayed(setup, instance, label, replay, progress)
        if held is not None:  # an order that still stands was for the replay's holdings
            holdings = held[market.assets].to_numpy(copy=True)
            portfolio = dataclasses.replace(portfolio, holdings=holdings, pending={}, standing=None)
            if wealth and settings.capital:
                portfolio.wealth = wealth / settings.capital
        portfolio = portfolio.ahead()
        # A failure now is never a reason to hold: the user is waiting for an answer.
        maker = DecisionMaker(instance, portfolio.terms, ledger, on_error="stop")
        with blas_threads_for(market, settings):
            answer = maker.decide(row, portfolio)
    portfolio.place(dataclasses.replace(answer, row=row))
    order = portfolio.take_order(row)
    assert order is not None

    def by_asset(values: np.ndarray) -> pd.Series:
        series = pd.Series(values, market.assets.rename("asset"), name=label, copy=True)
        series.attrs["date"] = portfolio.date
        return series

    target = _target(order, portfolio)
    origin = ""
    if held is None:
        origin = "No holdings were given, so these are what the backtest ends with."
        if from_cash or not portfolio.holdings.any():
            origin = "No holdings were given, so the starting point is cash."
            order = target
            portfolio = Portfolio.in_cash(portfolio.terms, row)
        held = by_asset(portfolio.holdings)
    decision = Decision(
        held=held,
        target=by_asset(target),
        weights=by_asset(_allowed(order, portfolio)),
        notices=notices,
        wealth=wealth,
        shares=None if positions is None else positions.shares,
        origin=origin,
        returns=returns,
        terms=portfolio.terms,
        strategy=instance.strategy,
        window=maker.window,
    )
    notices.add(*doubts, *map(caution, _cautions_on(decision, answer, ledger)))
    return decision


def _replayed(
    setup: Setup, instance: Instance, label: str, replay: bool, progress: bool | Listener
) -> tuple[Ledger, Portfolio]:
    """The backtest up to the last row; or, if none is wanted or possible, a start from cash."""
    market, settings, first_row, notices = setup
    rows = len(market.dates)
    if not replay or first_row - settings.lag >= rows:
        plan = Plan(own_settings(instance, settings), rows, [], instance.needs.history)
        portfolio = Portfolio.in_cash(Terms(market, plan.settings), rows, plan.settings.band)
        return Ledger(label, market, plan, notices), portfolio
    plan = plan_for(market, instance, settings, first_row, live=True)
    ledger = Ledger(label, market, plan, notices)
    with listening(progress) as listener:
        portfolio = walk(instance, ledger, listener)
    if ledger.failure:
        raise BacktestError(f"{ledger.failure}\n{_SKIP_REPLAY}") from ledger.failure.__cause__
    if ledger.ruined:
        raise BacktestError(
            f"Strategy {label!r} lost everything on {day(portfolio.date)}, so its backtest has no "
            f"next decision. {_SKIP_REPLAY}"
        )
    return ledger, portfolio


def _target(order: Order, portfolio: Portfolio) -> np.ndarray:
    """The weights after the order if no asset were closed."""
    _, ended = status_before(portfolio.terms.market, portfolio.row)
    return np.where(ended, 0.0, target_of(order, portfolio.holdings))


def _allowed(order: Order, portfolio: Portfolio) -> np.ndarray:
    """The weights after as much of the order as can be traded now.

    A position that has ended is closed, but it has no price, so its proceeds are not spent.
    """
    closed, ended = status_before(portfolio.terms.market, portfolio.row)
    weights = fill(order, portfolio.holdings, closed | ended).weights
    return np.where(ended, 0.0, weights)


def _cautions_on(decision: Decision, answer: Answer, ledger: Ledger) -> Iterator[str]:
    """What the user must know before trading on a decision."""
    market, capital = ledger.market, ledger.settings.capital
    closed, ended = status_before(market, len(market.dates))
    yield from (event.detail for event in ledger.logged if event.row == answer.row)
    if answer.offered is not None:
        left_out = market.assets.delete(answer.offered)
        yield f"Not eligible, so the target has no weight in {listed(left_out, 10)}."
    waiting = decision.target[closed & ((decision.target - decision.weights).abs() > ROUNDING)]
    if len(waiting):
        targets = [f"{name} ({weight:.1%})" for name, weight in waiting.items()]
        yield (
            f"No price on {day(market.dates[-1])}, so the order for this target must wait: "
            f"{listed(targets, 10)}. Ask again when there is one."
        )
    gone = [name for name in market.assets[ended] if decision.held[name]]
    if gone:
        yield (
            f"Held, but the data have ended: {listed(gone, 10)}. The position is closed, and what "
            "it brings is left in cash."
        )
    others = decision.held.index[len(market.assets) :]
    if len(others):
        yield f"Held, but not among the assets, so sold: {listed(others)}."
    if decision.wealth and capital and abs(capital / decision.wealth - 1) > 0.005:
        yield (
            f"The orders are for the {decision.wealth:,.0f} that the holdings are worth, not for "
            f"the capital of {capital:,.0f}. If the difference is cash, add it to the holdings."
        )


def _on(names: pd.Index, values: pd.Series | None) -> np.ndarray:
    if values is None:
        return np.full(len(names), np.nan)
    return values.reindex(names).to_numpy(float)
