"""What a strategy sees when it decides."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from enum import Enum
from numbers import Integral
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from data_loaders.common.names import did_you_mean_asset
from strategies.context import Columns, Context
from strategies.diagnostics import SCALARS, flattened
from strategies.errors import StrategyError
from strategies.given import checked_returns, context_of
from strategies.holdings import Holdings
from strategies.past import Deferred
from strategies.weights import aligned, is_plain

if TYPE_CHECKING:
    from solvers import Costs


class NoTrade(Enum):
    """What a strategy returns to place no order. An enum keeps its identity when it is copied."""

    NO_TRADE = "NO_TRADE"

    def __repr__(self) -> str:
        return "backtest.NO_TRADE"


NO_TRADE = NoTrade.NO_TRADE
"""Return this from a strategy to place no order. An asset that is no longer eligible is sold."""


class Window(Holdings):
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
        Dated tables by name. Each row of the window gets the latest row on or before its date.
    tradable : array of bool, or mapping, optional
        Whether each asset had a price at the last close. By default all did.
    risk_free : float or pandas.Series, default 0
        The return of cash on each row.
    benchmark : pandas.Series, optional
        The benchmark's return on each row.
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

    _rng: np.random.Generator | None = None

    events: tuple[tuple[str, str, str], ...] = ()
    """The kind, detail and asset of each event that the strategy has logged at this decision."""
    groups: Mapping[str, list[str]] | None = None
    """The assets of each group that the strategy has recorded at this decision, if any."""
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
        dates, assets = returns.index, returns.columns
        held = np.zeros(len(assets))
        if holdings is not None:
            held = aligned(holdings, assets, "Faulty holdings. The Window was given")
        context = context_of(
            dates,
            assets,
            signals=signals,
            tradable=tradable,
            risk_free=risk_free,
            benchmark=benchmark,
            factors=factors,
            costs=costs,
            periods_per_year=periods_per_year,
        )
        self._fill(values, dates, len(values), held, seed, context, None)
        self.forced_sales = float(forced_sales)
        self.frozen = {str(name): float(weight) for name, weight in dict(frozen or {}).items()}

    def _fill(
        self,
        values: np.ndarray | Deferred,
        calendar: pd.DatetimeIndex,
        stop: int,
        held: np.ndarray,
        seed: int,
        context: Context,
        columns: Columns,
    ) -> None:
        if isinstance(values, Deferred):
            self._deferred = values
        else:
            values.setflags(write=False)
            self._values = values
        self._calendar = calendar
        self._stop = stop
        self._held = held
        self._seed = seed
        self._context = context
        self._columns = columns
        if columns is None:
            self._assets = context.assets
        self.diagnostics = {}

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend only on the run's seed and on ``date``."""
        if self._rng is None:
            date = self.date
            second = 3600 * date.hour + 60 * date.minute + date.second
            self._rng = np.random.default_rng([self._seed, date.toordinal(), second])
        return self._rng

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
        held = self._held
        if holdings is not None:
            held = aligned(holdings, self._assets, "Faulty holdings. window.ask() was given")
        inner, places = part_of(self, returns, held)
        try:
            answer = decide(inner)
        finally:
            self.report(**({name: inner.diagnostics} if name else inner.diagnostics))
            self.events += inner.events
            if inner.groups:
                self.record_groups(inner.groups)
        weights = np.zeros(len(self._assets))
        weights[places] = (
            inner._held
            if is_no_trade(answer, inner)
            else aligned(answer, inner._assets, "The strategy given to window.ask() returned")
        )
        return pd.Series(weights, self._assets.view(), copy=False)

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
        if not SCALARS.issuperset(map(type, diagnostics.values())):
            diagnostics = dict(flattened(diagnostics))
        self.diagnostics.update(diagnostics)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy holds only what this window shows, and not the tables that it was cut from."""
        tables = (self.risk_free.to_numpy(), self.benchmark, self.factors)
        keywords: dict[str, Any] = {
            "signals": dict(self.signals),
            "tradable": self.tradable,
            "costs": self.costs,
        }
        with contextlib.suppress(StrategyError):  # one row of a user's own does not tell it
            keywords["periods_per_year"] = self.periods_per_year
        kept = ("diagnostics", "events", "groups", "forced_sales", "frozen", "_rng")
        state = {name: getattr(self, name) for name in kept}
        returns = pd.DataFrame(self._values, self.dates, self._assets)
        return _copy, (returns, self._held, self._seed, keywords, *tables), state

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        # NumPy would otherwise wrap the window in an array, and fail far from the cause.
        raise TypeError("a 'Window' is not an array")

    def __repr__(self) -> str:
        rows, assets = self._values.shape
        return f"<Window of {rows} rows and {assets} assets, to {self.date:%Y-%m-%d}>"


def _copy(
    returns: pd.DataFrame, held: np.ndarray, seed: int, keywords: dict[str, Any], *tables: Any
) -> Window:
    window = Window(returns, seed=seed, **keywords)
    context = window._context  # a run's own series may have blanks, which the keywords refuse
    window._held, (context.risk_free, context.benchmark, context.factors) = held, tables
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
    window = Window.__new__(Window)
    if columns is not None:
        window._all_held, held = held, held[columns]
    window._fill(values, calendar, stop, held, seed, context, columns)
    return window


def part_of(
    window: Window, returns: pd.DataFrame | None, held: np.ndarray
) -> tuple[Window, np.ndarray]:
    """A window with other returns and holdings, and where its assets are in the first."""
    values, assets, columns, rows = window._values, window._assets, window._columns, window._rows
    places = np.arange(len(assets))
    if returns is not None:
        values = checked_returns(returns)
        if not returns.columns.equals(assets):
            places = _positions(returns.columns, assets)
            columns = places if columns is None else columns[places]
        if not returns.index.equals(window.dates):
            rows = np.arange(window._stop)[window._places()]
            rows = rows[_positions(returns.index, window.dates)]
    part = Window.__new__(Window)
    where = (window._calendar, window._stop)
    part._fill(values, *where, held[places], window._seed, window._context, columns)
    part._rows, part.forced_sales, part.frozen = rows, window.forced_sales, window.frozen
    return part, places


def _positions(wanted: pd.Index, known: pd.Index) -> np.ndarray:
    places = known.get_indexer(wanted)
    if (places >= 0).all():
        return places
    first = wanted[places.argmin()]
    hint = did_you_mean_asset(first, known)
    if isinstance(first, pd.Timestamp):
        hint = " For rows of another length, make a backtest.Window, and call the strategy with it."
    raise StrategyError(f"The returns to ask with have {first}, which the window lacks.{hint}")


def checked_answer(answer: Any, window: Window) -> np.ndarray | NoTrade:
    """What a strategy returned, as new weights in the window's column order, or NO_TRADE."""
    if answer is NO_TRADE or window._is_untouched(answer):
        return NO_TRADE
    # A valid array needs no names, which take long to make when the assets change on every row.
    return (
        answer.copy() if is_plain(answer, window._held.shape) else aligned(answer, window._assets)
    )


def is_no_trade(answer: Any, window: Window) -> bool:
    """Whether a strategy returned NO_TRADE, or ``window.held`` or ``window.holdings`` untouched."""
    return answer is NO_TRADE or window._is_untouched(answer)
