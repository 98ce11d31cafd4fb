"""The data that a window shows: a run's whole tables, and the part that is cut from them."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from data_loaders.common.names import did_you_mean_asset
from data_loaders.common.words import did_you_mean
from strategies.errors import StrategyError

if TYPE_CHECKING:
    from solvers import Costs

MOST_UNIVERSES = 16  # that a context remembers

Labels = TypeVar("Labels", bound=pd.Index)

Columns = np.ndarray | None
"""Positions among all the assets. None stands for all of them, in order."""


class Universe:
    """The assets on offer at a decision. Names are made only when read, as that takes long."""

    def __init__(self, assets: pd.Index, columns: Columns = None) -> None:
        self.assets = assets  # all those of the run
        self.columns = columns
        self.size = len(assets if columns is None else columns)

    @functools.cached_property
    def names(self) -> pd.Index:
        """Their names, in column order."""
        if self.columns is None:
            return self.assets
        return locked(self.assets.take(self.columns))

    @functools.cached_property
    def places(self) -> dict[Any, int]:
        """The column of each name."""
        return {name: place for place, name in enumerate(self.names.tolist())}

    @functools.cached_property
    def others(self) -> np.ndarray:
        """The positions of the run's other assets."""
        every = np.arange(len(self.assets))
        return np.delete(every, self.part_of(every))

    def part_of(self, values: np.ndarray) -> np.ndarray:
        """Their entries of an array whose last axis runs over all the assets."""
        if self.columns is None:
            return values
        return values.take(self.columns, axis=-1)

    def spread(self, weights: np.ndarray) -> np.ndarray:
        """Their weights as those of all the assets, where the others have 0."""
        every = np.zeros(len(self.assets))
        every[self.part_of(np.arange(len(every)))] = weights
        return every


@dataclasses.dataclass(eq=False)
class Context:
    """Tables on one calendar. A row holds what was known at its close."""

    assets: pd.Index
    periods_per_year: Callable[[], float]
    risk_free: np.ndarray
    benchmark: pd.Series | None
    factors: pd.DataFrame | None
    signals: Mapping[str, pd.DataFrame]  # by asset if its columns are `assets`
    tradable: Callable[[int], np.ndarray]  # of every asset, at the close before a row
    costs: Callable[[int, Columns], Costs]  # of these assets, from the rows before a row
    earned: tuple[pd.Index, np.ndarray] | None = None  # dates, and what each asset earned on them
    lag: int = 0  # rows from a decision until its trade
    _universes: dict[bytes, Universe] = dataclasses.field(default_factory=dict)
    _arrays: dict[str, tuple[np.ndarray, bool]] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        self._whole = Universe(self.assets)

    def universe(self, columns: Columns) -> Universe:
        """These assets: the same object for as long as they are in use."""
        if columns is None:
            return self._whole
        key = columns.tobytes()
        universe = self._universes.pop(key, None) or Universe(self.assets, columns)
        if len(self._universes) >= MOST_UNIVERSES:
            del self._universes[next(iter(self._universes))]  # the longest unused
        self._universes[key] = universe
        return universe

    def names(self, columns: Columns) -> pd.Index:
        """The names of these assets."""
        return self.universe(columns).names

    def growth(self, decided: pd.Timestamp, now: pd.Timestamp) -> tuple[np.ndarray, float]:
        """How each asset, and cash, has grown since the trade of an earlier decision."""
        if self.earned is None:
            return np.ones(len(self.assets)), 1.0
        dates, returns = self.earned
        first, stop = dates.searchsorted([decided, now], side="right")
        rows = slice(first + self.lag, stop)
        return (1 + returns[rows]).prod(axis=0), float((1 + self.risk_free[rows]).prod())

    def signal(self, name: str) -> tuple[np.ndarray, bool]:
        """A signal's values, read-only, and whether its columns are the assets."""
        if name not in self._arrays:
            table = self.signals[name]
            values = np.ascontiguousarray(table.to_numpy(dtype=float))
            self._arrays[name] = read_only(values), table.columns.equals(self.assets)
        return self._arrays[name]


@dataclasses.dataclass(slots=True)
class Deferred:
    """A window's values, to be made when they are first read."""

    rows: int
    make: Callable[[], np.ndarray]


@dataclasses.dataclass(eq=False)
class Cut:
    """A window's rows and assets of a `Context`. Each table is read-only, and made when read."""

    context: Context
    calendar: pd.DatetimeIndex
    stop: int  # the decision is made before this row of the calendar
    rows: slice | np.ndarray  # of the calendar
    universe: Universe
    source: np.ndarray | Deferred  # of the returns

    @property
    def values(self) -> np.ndarray:
        if isinstance(self.source, Deferred):
            self.source = read_only(self.source.make())
        return self.source

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.calendar[self.rows]

    @property
    def date(self) -> pd.Timestamp:
        if isinstance(self.rows, slice):
            return self.calendar[self.rows.stop - 1]
        return self.calendar[self.rows[-1]]

    @functools.cached_property
    def returns(self) -> pd.DataFrame:
        # A view, so that naming the frame's columns does not rename the engine's index.
        return pd.DataFrame(self.values, self.dates, self.universe.names.view(), copy=False)

    def signal(self, name: str) -> pd.DataFrame:
        whole, by_asset = self.context.signal(name)
        values = whole[self.rows]
        if by_asset:
            values = self.universe.part_of(values)
            columns = self.universe.names.view()
        else:
            columns = locked(self.context.signals[name].columns)
        values.setflags(write=False)
        return pd.DataFrame(values, self.dates, columns, copy=False)

    def series(self, whole: np.ndarray, name: Any) -> pd.Series:
        """These rows of a series on the calendar."""
        return pd.Series(read_only(whole[self.rows].copy()), self.dates, name=name, copy=False)

    def frame(self, whole: pd.DataFrame) -> pd.DataFrame:
        """These rows of a table on the calendar, with its own columns."""
        values = read_only(whole.to_numpy()[self.rows].copy())
        return pd.DataFrame(values, self.dates, locked(whole.columns), copy=False)

    def showing(self, returns: pd.DataFrame, values: np.ndarray) -> tuple[Cut, np.ndarray]:
        """The cut with the assets and dates of `returns`, and where its assets are in this one."""
        universe, rows = self.universe, self.rows
        places = np.arange(universe.size)
        if not returns.columns.equals(universe.names):
            places = _positions(returns.columns, universe.names)
            columns = universe.part_of(np.arange(len(universe.assets)))
            universe = self.context.universe(columns[places])
        if not returns.index.equals(self.dates):
            rows = np.arange(self.stop)[rows][_positions(returns.index, self.dates)]
        return dataclasses.replace(self, rows=rows, universe=universe, source=values), places


def _positions(wanted: pd.Index, known: pd.Index) -> np.ndarray:
    places = known.get_indexer(wanted)
    if (places >= 0).all():
        return places
    first = wanted[places.argmin()]
    hint = did_you_mean_asset(first, known)
    if isinstance(first, pd.Timestamp):
        hint = " For rows of another length, make a backtest.Window, and call the strategy with it."
    raise StrategyError(f"The returns to ask with have {first}, which the window lacks.{hint}")


class Signals(Mapping[str, pd.DataFrame]):
    """A window's signals by name. Each is cut when it is first asked for."""

    def __init__(self, cut: Cut) -> None:
        self._cut = cut
        self._made: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._made:
            if name not in self:
                raise UnknownSignal(_no_such_signal(name, list(self)))
            self._made[name] = self._cut.signal(name)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._cut.context.signals

    def __iter__(self) -> Iterator[str]:
        return iter(self._cut.context.signals)

    def __len__(self) -> int:
        return len(self._cut.context.signals)

    def __repr__(self) -> str:
        return f"<signals: {', '.join(self) or 'none'}>"


class UnknownSignal(StrategyError, KeyError):
    """A KeyError, as a mapping must raise, whose message is printed without quotes."""

    __str__ = StrategyError.__str__


def _no_such_signal(name: object, known: list[str]) -> str:
    has = ""
    if known:
        has = f"{did_you_mean(name, known)} The signals are: {', '.join(known)}."
    return (
        f"There is no signal {name!r}.{has} Give it with --signal {name}=FILE, or with "
        f"signals={{{name!r}: table}} in Python."
    )


def read_only(values: np.ndarray) -> np.ndarray:
    """A view that, unlike one with a cleared flag, a strategy cannot make writable again."""
    return np.asarray(values.data.toreadonly())


def locked(index: Labels) -> Labels:
    """A view of labels whose ``values`` refuse a write, as they do anyway from pandas 3 on."""
    values = index.values
    if not (isinstance(values, np.ndarray) and values.flags.writeable):
        return index.view()
    values = values.copy()
    values.setflags(write=False)
    spacing = {"freq": index.freq} if isinstance(index, pd.DatetimeIndex) else {}
    return type(index)(values, name=index.name, copy=False, **spacing)
