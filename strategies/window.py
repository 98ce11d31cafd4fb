"""What a strategy sees when it decides."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from enum import Enum
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from strategies.errors import StrategyError
from strategies.weights import aligned

_SCALARS = frozenset({bool, int, float, str, type(None), np.float64, np.int64, np.bool_})


class NoTrade(Enum):
    """What a strategy returns to place no order. An enum keeps its identity when it is copied."""

    NO_TRADE = "NO_TRADE"

    def __repr__(self) -> str:
        return "backtest.NO_TRADE"


NO_TRADE = NoTrade.NO_TRADE
"""Return this from a strategy to place no order. An asset that is no longer eligible is sold."""


class Window:
    """The past returns of the eligible assets, and the holdings, at one decision.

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

    Raises
    ------
    StrategyError
        If `returns`, `holdings` or `seed` is not as described.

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

    __slots__ = (
        "_assets",
        "_calendar",
        "_held",
        "_held_view",
        "_holdings",
        "_original_holdings",
        "_returns",
        "_rng",
        "_seed",
        "_stop",
        "_values",
        "diagnostics",
    )

    _held: np.ndarray
    diagnostics: dict[str, Any]
    """What the strategy has reported at this decision."""

    def __init__(
        self,
        returns: pd.DataFrame,
        *,
        holdings: pd.Series | Mapping[str, float] | None = None,
        seed: int = 0,
    ) -> None:
        values = _checked_values(returns)
        if not isinstance(seed, Integral) or seed < 0:
            raise StrategyError(f"A Window's seed is a whole number of at least 0, not {seed!r}.")
        assets = returns.columns
        self._fill(values, assets, returns.index, len(values), np.zeros(len(assets)), seed)
        if holdings is not None:
            self._held = aligned(holdings, assets, "Faulty holdings. The Window was given")

    def _fill(
        self,
        values: np.ndarray,
        assets: pd.Index,
        calendar: pd.DatetimeIndex,
        stop: int,
        held: np.ndarray,
        seed: int,
    ) -> None:
        self._values = values
        self._assets = assets
        self._calendar = calendar
        self._stop = stop
        self._held = held
        self._seed = seed
        self._returns: pd.DataFrame | None = None
        self._held_view: np.ndarray | None = None
        self._holdings: pd.Series | None = None
        self._original_holdings: pd.Series | None = None
        self._rng: np.random.Generator | None = None
        self.diagnostics = {}

    @property
    def values(self) -> np.ndarray:
        """Decimal returns as a read-only (rows, assets) array, oldest row first, with no gaps."""
        return self._values

    @property
    def assets(self) -> pd.Index:
        """The eligible assets in column order: the same object until the universe changes."""
        return self._assets

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The date of each row."""
        return self._calendar[self._stop - len(self._values) : self._stop]

    @property
    def date(self) -> pd.Timestamp:
        """The date of the last row."""
        return self._calendar[self._stop - 1]

    @property
    def returns(self) -> pd.DataFrame:
        """``values`` as a read-only DataFrame."""
        if self._returns is None:
            # A view, so that naming the frame's columns does not rename the engine's index.
            self._returns = pd.DataFrame(self._values, self.dates, self._assets.view(), copy=False)
        return self._returns

    @property
    def held(self) -> np.ndarray:
        """The current weights, after drift, as a read-only array in column order."""
        if self._held_view is None:
            self._held_view = self._held.view()
            self._held_view.setflags(write=False)
        return self._held_view

    @property
    def holdings(self) -> pd.Series:
        """The current weights, after drift, by asset. Returned untouched, they mean NO_TRADE."""
        if self._holdings is None:
            self._original_holdings = pd.Series(self._held, self._assets.view(), copy=True)
            self._holdings = self._original_holdings.copy(deep=False)
        return self._holdings

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend only on the run's seed and on ``date``."""
        if self._rng is None:
            date = self.date
            second = 3600 * date.hour + 60 * date.minute + date.second
            self._rng = np.random.default_rng([self._seed, date.toordinal(), second])
        return self._rng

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
        if not _SCALARS.issuperset(map(type, diagnostics.values())):
            diagnostics = dict(_flattened(diagnostics))
        self.diagnostics.update(diagnostics)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        # NumPy would otherwise wrap the window in an array, and fail far from the cause.
        raise TypeError("a 'Window' is not an array")

    def __repr__(self) -> str:
        rows, assets = self._values.shape
        return f"<Window of {rows} rows and {assets} assets, to {self.date:%Y-%m-%d}>"


def window_of(
    values: np.ndarray,
    assets: pd.Index,
    calendar: pd.DatetimeIndex,
    stop: int,
    held: np.ndarray,
    seed: int,
) -> Window:
    """The engine's constructor, which checks and copies nothing.

    ``values`` are the rows that end just before ``calendar[stop]``, and become read-only. Take them
    from an array that is read-only itself, so that a strategy cannot switch writing back on.
    ``held`` must not change afterwards, since a strategy may keep the window.
    """
    values.setflags(write=False)
    window = Window.__new__(Window)
    window._fill(values, assets, calendar, stop, held, seed)
    return window


def is_no_trade(answer: Any, window: Window) -> bool:
    """Whether a strategy returned NO_TRADE, or ``window.held`` or ``window.holdings`` untouched.

    Equal numbers are not enough: under a lag, a fixed mix equals its own pending order.
    """
    if answer is NO_TRADE:
        return True
    if type(answer) is np.ndarray:
        return answer is window._held_view
    holdings, original = window._holdings, window._original_holdings
    if answer is not holdings or holdings is None or original is None:
        return False
    values = holdings.to_numpy()
    # The first two tests find every edit that changes a name or a number. The third finds a write
    # of the same numbers, but only with copy-on-write, which pandas 2 has off by default.
    return (
        holdings.index.is_(window.assets)
        and np.array_equal(values, window._held)
        and np.may_share_memory(values, original.to_numpy())
    )


def _flattened(table: Mapping[Any, Any] | pd.Series, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each column's name and a scalar, so that later edits by the strategy change no record."""
    for key, value in table.items():
        if isinstance(value, Mapping | pd.Series):
            yield from _flattened(value, f"{prefix}{key}.")
            continue
        if isinstance(value, np.ndarray | np.number | pd.Index):
            value = value.tolist()
        if value is pd.NA or value is pd.NaT:
            value = None
        if isinstance(value, pd.Timestamp) and value == value.normalize():
            value = value.date()
        yield f"{prefix}{key}", value if isinstance(value, Real | np.bool_ | None) else str(value)


def _checked_values(returns: pd.DataFrame) -> np.ndarray:
    if not isinstance(returns, pd.DataFrame) or not isinstance(returns.index, pd.DatetimeIndex):
        raise StrategyError("A Window needs a DataFrame of returns with dates as its index.")
    if returns.empty:
        raise StrategyError("A Window needs at least one row and one asset.")
    if not (returns.index.is_monotonic_increasing and returns.index.is_unique):
        raise StrategyError("A Window needs distinct dates, oldest first: use sort_index().")
    if not returns.columns.is_unique:
        raise StrategyError("A Window needs a distinct name for each asset.")
    try:
        values = np.array(returns.to_numpy(dtype=float), order="C")
    except (TypeError, ValueError) as error:
        raise StrategyError(f"A Window holds only numbers: {error}") from None
    if not np.isfinite(values).all():
        raise StrategyError("A Window has no missing or infinite values: fill or drop them first.")
    values.setflags(write=False)
    return values.view()
