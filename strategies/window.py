"""What a strategy sees when it decides."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from strategies.context import Columns, Context, Cut, Deferred, Signals, read_only
from strategies.diagnostics import flattened
from strategies.errors import StrategyError
from strategies.given import checked_returns, context_of
from strategies.holdings import Holdings
from strategies.weights import aligned

if TYPE_CHECKING:
    from solvers import Costs


class NoTrade(Enum):
    """What a strategy returns to place no order. An enum keeps its identity when it is copied."""

    NO_TRADE = "NO_TRADE"

    def __repr__(self) -> str:
        return "backtest.NO_TRADE"


NO_TRADE = NoTrade.NO_TRADE
"""Return this from a strategy to place no order. An asset that is no longer eligible is sold."""


class Window:
    """The past of the eligible assets, and the holdings, at one decision.

    The engine makes one for each decision. Make your own to test a strategy.

    Parameters
    ----------
    returns : pandas.DataFrame, shape (rows, assets)
        Decimal returns with no missing values. The index has distinct dates, oldest first.
    holdings : pandas.Series or mapping, optional
        The current weights by asset, as fractions of wealth. An asset that is left out has 0, and
        by default all is in cash.
    seed : int, default 0
        With the last date, it decides the numbers that `rng` draws. At least 0.
    signals : mapping of DataFrame or Series, optional
        Dated tables by name. Each row of the window gets each column's latest value on or before
        its date. Columns are matched to the assets as in a run.
    tradable : array of bool, or mapping, optional
        Whether each asset had a price at the last close. By default all did.
    risk_free : float or pandas.Series, default 0
        The return of cash on each row.
    benchmark : pandas.Series, optional
        The benchmark's return on each row. More frequent returns are compounded, as are those of
        `risk_free` and `factors`.
    factors : pandas.DataFrame, optional
        The factors' returns on each row.
    costs : solvers.Costs, optional
        What trading and shorting cost. By default nothing.
    periods_per_year : float, optional
        By default it is inferred from the dates.
    forced_sales : float, default 0
        The share of wealth, long and short together, that is held in other assets.
    frozen : mapping, optional
        The weights of those other assets that have no price, so cannot be sold.

    Raises
    ------
    StrategyError
        If an argument is not as described.

    Examples
    --------
    >>> import pandas as pd
    >>> from strategies import Window
    >>> dates = pd.to_datetime(["2024-01-02", "2024-01-03"])
    >>> returns = pd.DataFrame({"A": [0.01, -0.02], "B": [0.0, 0.01]}, dates)
    >>> window = Window(returns, holdings={"A": 0.6})
    >>> window
    <Window of 2 rows and 2 assets, to 2024-01-03>
    >>> window.holdings.to_dict()
    {'A': 0.6, 'B': 0.0}
    """

    events: tuple[tuple[str, str, str], ...] = ()
    """The kind, detail and asset of each event that the strategy has logged at this decision."""
    groups: Mapping[str, list[str]] | None = None
    """The assets of each group that the strategy has recorded at this decision, if any."""
    _order_limits: Any = None  # the OrderLimits that its mandate has declared, if any
    _due: frozenset[tuple[str, ...]] | None = None  # the members of a blend to ask; None is all
    diagnostics: dict[str, Any]
    """What the strategy has reported at this decision."""

    def __init__(
        self,
        returns: pd.DataFrame,
        *,
        holdings: pd.Series | Mapping[str, float] | None = None,
        seed: int = 0,
        signals: Mapping[str, pd.DataFrame | pd.Series] | None = None,
        tradable: Any = None,
        risk_free: float | pd.Series = 0.0,
        benchmark: pd.Series | None = None,
        factors: pd.DataFrame | None = None,
        costs: Costs | None = None,
        periods_per_year: float | None = None,
        forced_sales: float = 0.0,
        frozen: Mapping[str, float] | None = None,
    ) -> None:
        values = checked_returns(returns)
        if not isinstance(seed, Integral) or seed < 0:
            raise StrategyError(f"A Window's seed is a whole number of at least 0, not {seed!r}.")
        context = context_of(
            returns.index,
            returns.columns,
            signals=signals,
            tradable=tradable,
            risk_free=risk_free,
            benchmark=benchmark,
            factors=factors,
            costs=costs,
            periods_per_year=periods_per_year,
        )
        context.earned = returns.index, values
        universe, rows = context.universe(None), len(values)
        held = np.zeros(universe.size)
        if holdings is not None:
            held = aligned(holdings, universe, "Faulty holdings. The Window was given")
        self._show(Cut(context, returns.index, rows, slice(0, rows), universe, values), held, seed)
        self.forced_sales = float(forced_sales)
        self.frozen = {str(name): float(weight) for name, weight in dict(frozen or {}).items()}

    def _show(self, cut: Cut, all_held: np.ndarray, seed: int) -> None:
        self._cut = cut
        self._context = cut.context
        self._all_held = all_held  # of every asset of the context
        self._handed: Holdings | None = None  # made when the strategy first reads them
        self._seed = seed
        self.diagnostics = {}

    @property
    def values(self) -> np.ndarray:
        """Decimal returns as a read-only (rows, assets) array, oldest row first, with no gaps."""
        return self._cut.values

    @property
    def assets(self) -> pd.Index:
        """The eligible assets in column order: the same object until the universe changes."""
        return self._cut.universe.names

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date of each row."""
        return self._cut.dates

    @property
    def date(self) -> pd.Timestamp:
        """The date of the last row."""
        return self._cut.date

    @property
    def returns(self) -> pd.DataFrame:
        """``values`` as a read-only DataFrame."""
        return self._cut.returns

    @functools.cached_property
    def signals(self) -> Mapping[str, pd.DataFrame]:
        """Read-only tables by name, as known on each of ``dates``, and NaN before their start.

        A table that names assets has ``assets`` as its columns. Any other keeps its own.
        """
        return Signals(self._cut)

    @functools.cached_property
    def tradable(self) -> np.ndarray:
        """Whether each asset had a price at the last close seen: a read-only boolean array."""
        flags = self._context.tradable(self._cut.stop)
        return read_only(self._cut.universe.part_of(flags).copy())

    @functools.cached_property
    def risk_free(self) -> pd.Series:
        """The return of cash on each of ``dates``, read-only."""
        return self._cut.series(self._context.risk_free, "risk-free")

    @functools.cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's return on each of ``dates``, read-only; None unless it is a series."""
        series = self._context.benchmark
        return None if series is None else self._cut.series(series.to_numpy(), series.name)

    @functools.cached_property
    def factors(self) -> pd.DataFrame | None:
        """The returns of the run's factors on each of ``dates``, read-only; None if it has none."""
        table = self._context.factors
        return None if table is None else self._cut.frame(table)

    @functools.cached_property
    def costs(self) -> Costs:
        """What trading now, and a short position through one row, would cost, in column order."""
        return self._context.costs(self._cut.stop, self._cut.universe.columns)

    @property
    def periods_per_year(self) -> float:
        """The number of rows in a year."""
        return self._context.periods_per_year()

    @property
    def held(self) -> np.ndarray:
        """The current weights, after drift, as a read-only array in column order."""
        return self._holdings().array

    @property
    def holdings(self) -> pd.Series:
        """The current weights, after drift, by asset. Returned untouched, they mean NO_TRADE."""
        return self._holdings().series

    def _holdings(self) -> Holdings:
        if self._handed is None:
            self._handed = Holdings(self._all_held, self._cut.universe)
        return self._handed

    @functools.cached_property
    def forced_sales(self) -> float:
        """The sizes of the holdings outside ``assets``, added up: the engine will sell them."""
        return float(np.abs(self._all_held[self._cut.universe.others]).sum())

    @functools.cached_property
    def frozen(self) -> dict[str, float]:
        """By name, the weights among `forced_sales` that cannot be sold, for lack of a price."""
        others = self._cut.universe.others
        is_closed = ~self._context.tradable(self._cut.stop)[others]
        stuck = others[is_closed & (self._all_held[others] != 0)]
        return {self._context.assets[at]: float(self._all_held[at]) for at in stuck}

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend only on the run's seed and on ``date``."""
        date = self.date
        second = 3600 * date.hour + 60 * date.minute + date.second
        return np.random.default_rng([self._seed, date.toordinal(), second])

    def log_event(self, kind: str, detail: str, asset: str = "") -> None:
        """Add an event to the run, on the first row that this decision is held.

        Parameters
        ----------
        kind : str
            A short name by which events are counted, such as ``"no-signal"``.
        detail : str
            What happened, in a sentence.
        asset : str, optional
            The asset that it concerns.

        Raises
        ------
        StrategyError
            If `kind` is empty or not text.
        """
        if not (isinstance(kind, str) and kind.strip()):
            raise StrategyError(f"An event's kind is a short name, like 'no-signal', not {kind!r}.")
        self.events += ((kind, str(detail), str(asset)),)

    def record_groups(self, groups: Mapping[str, Iterable[str]]) -> None:
        """Tell the run which assets belong together, so that its report can add up their weights.

        Parameters
        ----------
        groups : mapping
            The assets of each group, by its name. A later list for a name replaces the earlier.
        """
        named = {str(name): list(map(str, assets)) for name, assets in groups.items()}
        self.groups = {**(self.groups or {}), **named}

    def ask(
        self,
        strategy: Any,
        returns: pd.DataFrame | None = None,
        *,
        holdings: pd.Series | Mapping[str, float] | None = None,
        name: str | None = None,
    ) -> pd.Series:
        """Get another strategy's weights, and keep its diagnostics and events as this decision's.

        Parameters
        ----------
        strategy : callable, or object with ``weights(window)``
            Such as ``backtest.strategy("ubsr")``. Make it once, so that it keeps its state.
        returns : pandas.DataFrame, optional
            What it sees in place of ``returns``: any of the assets and dates, with any values.
            The signals, costs and other members are cut to match, and a row is still one period.
        holdings : pandas.Series or mapping, optional
            What it sees in place of ``holdings``, such as the holdings before they were scaled.
        name : str, optional
            Its diagnostics become ``name.key``, which keeps those of several strategies apart.

        Returns
        -------
        pandas.Series, shape (assets,)
            A weight for each of ``assets``: 0 for those that it was not shown, and the holdings
            that it saw if it asked for no trade.

        Raises
        ------
        StrategyError
            If `returns` has an asset or a date that this window lacks, or the answer is invalid.

        Examples
        --------
        >>> import pandas as pd
        >>> from strategies import Window, strategy
        >>> dates = pd.to_datetime(["2024-01-02", "2024-01-03"])
        >>> window = Window(pd.DataFrame({"A": [0.01, 0.0], "B": 0.02, "C": 0.0}, dates))
        >>> window.ask(strategy("equal-weight"), window.returns[["A", "C"]]).to_dict()
        {'A': 0.5, 'B': 0.0, 'C': 0.5}
        """
        decide = getattr(strategy, "weights", strategy)
        if not callable(decide) or isinstance(strategy, type):
            raise StrategyError(
                f"window.ask() takes a strategy that is ready to use, not {strategy!r}. "
                "Make it once, as in backtest.strategy('ubsr'), and keep it."
            )
        held = self.held
        if holdings is not None:
            held = aligned(holdings, self._cut.universe, "Faulty holdings. window.ask() was given")
        inner, places = part_of(self, returns, held)
        answer = answer_within(self, inner, decide, name, "The strategy given to window.ask()")
        if returns is None and holdings is None and answer is not NO_TRADE:
            self._order_limits = inner._order_limits  # they hold if these weights are passed on
        weights = np.zeros(len(held))
        weights[places] = inner.held if answer is NO_TRADE else answer
        return pd.Series(weights, self.assets.view(), copy=False)

    def report(self, /, **diagnostics: Any) -> None:
        """Record numbers or short texts about this decision; each key becomes a column.

        Parameters
        ----------
        **diagnostics
            The values by column name. A Series or dict becomes a column for each of its entries,
            named ``key.entry``. A name that is reported again takes the later value.

        Raises
        ------
        StrategyError
            If a key is ``date``, which names the index of the diagnostics.
        """
        if "date" in diagnostics:
            raise StrategyError("'date' is the index of the diagnostics: use another name.")
        self.diagnostics.update(flattened(diagnostics))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy holds only what this window shows, and not the tables that it was cut from."""
        keywords: dict[str, Any] = {"tradable": self.tradable, "costs": self.costs}
        with contextlib.suppress(StrategyError):  # a hand-made window of one row may not know it
            keywords["periods_per_year"] = self.periods_per_year
        keywords |= {"holdings": self.held, "seed": self._seed}
        tables = {"signals": dict(self.signals), "risk_free": self.risk_free.to_numpy()}
        tables |= {"benchmark": self.benchmark, "factors": self.factors}
        kept = ("diagnostics", "events", "groups", "forced_sales", "frozen", "rng")
        returns = pd.DataFrame(self.values, self.dates, self.assets)
        return _copy, (returns, keywords, tables), {name: getattr(self, name) for name in kept}

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        # NumPy would otherwise wrap the window in an array, and fail far from the cause.
        raise TypeError("a 'Window' is not an array")

    def __repr__(self) -> str:
        rows, assets = self.values.shape
        return f"<Window of {rows} rows and {assets} assets, to {self.date:%Y-%m-%d}>"


def _copy(returns: pd.DataFrame, keywords: dict[str, Any], tables: dict[str, Any]) -> Window:
    window = Window(returns, **keywords)
    vars(window._context).update(tables)  # aligned already, and a run's own may have blanks
    return window


def window_of(
    values: np.ndarray | Deferred,
    calendar: pd.DatetimeIndex,
    stop: int,
    held: np.ndarray,
    seed: int,
    context: Context,
    columns: Columns = None,
) -> Window:
    """The engine's constructor, which checks and copies nothing.

    ``values`` are the rows that end just before ``calendar[stop]``, and become read-only. Take them
    from an array that is read-only itself, so that a strategy cannot switch writing back on.
    ``held`` has every asset's weight. It must not change, since a strategy may keep the window.
    """
    if isinstance(values, Deferred):
        rows = values.rows
    else:
        rows = len(values)
        values.setflags(write=False)
    cut = Cut(context, calendar, stop, slice(stop - rows, stop), context.universe(columns), values)
    window = Window.__new__(Window)
    window._show(cut, held, seed)
    return window


def part_of(
    window: Window, returns: pd.DataFrame | None, held: np.ndarray
) -> tuple[Window, np.ndarray]:
    """A window with other returns and holdings, and where its assets are in the first."""
    all_held = window._cut.universe.spread(held)
    if returns is None:
        cut, places = dataclasses.replace(window._cut), np.arange(len(held))
    else:
        cut, places = window._cut.showing(returns, checked_returns(returns))
    part = Window.__new__(Window)
    part._show(cut, all_held, window._seed)
    part.forced_sales, part.frozen = window.forced_sales, window.frozen
    return part, places


def answer_within(
    window: Window, inner: Window, decide: Callable[[Window], Any], name: str | None, subject: str
) -> np.ndarray | NoTrade:
    """A strategy's answer on a part of a window. What it records there is kept as the whole's."""
    try:
        answer = decide(inner)
    finally:
        window.report(**({name: inner.diagnostics} if name else inner.diagnostics))
        window.events += inner.events
        if inner.groups:
            window.record_groups(inner.groups)
    return checked_answer(answer, inner, f"{subject} returned")


def checked_answer(
    answer: Any, window: Window, opening: str = "It returned"
) -> np.ndarray | NoTrade:
    """What a strategy returned, as new weights in the window's column order, or NO_TRADE.

    The window's own ``held`` or ``holdings``, untouched, mean NO_TRADE too.
    """
    if answer is NO_TRADE or (window._handed and window._handed.is_untouched(answer)):
        return NO_TRADE
    return aligned(answer, window._cut.universe, opening)
