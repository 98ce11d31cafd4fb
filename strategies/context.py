"""What a window shows beside returns: whole tables, from which each window cuts its part."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from data_loaders.common.words import did_you_mean
from strategies.errors import StrategyError

if TYPE_CHECKING:
    from solvers import Costs

Columns = np.ndarray | None
"""Positions among all the assets. None stands for all of them, in order."""

Labels = TypeVar("Labels", bound=pd.Index)

MOST_UNIVERSES = 16  # whose names are remembered


class Cut(NamedTuple):
    """A window's part of the tables, with the labels of its rows and columns."""

    rows: slice | np.ndarray
    columns: Columns
    dates: pd.DatetimeIndex
    assets: pd.Index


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
    _universes: dict[bytes, pd.Index] = dataclasses.field(default_factory=dict)
    _arrays: dict[str, tuple[np.ndarray, bool]] = dataclasses.field(default_factory=dict)

    def names(self, columns: Columns) -> pd.Index:
        """The assets' names: the same object for as long as these columns are in use."""
        if columns is None:
            return self.assets
        key = columns.tobytes()
        names = self._universes.pop(key, None)
        if len(self._universes) >= MOST_UNIVERSES:
            del self._universes[next(iter(self._universes))]  # the longest unused
        self._universes[key] = locked(self.assets.take(columns)) if names is None else names
        return self._universes[key]

    def signal(self, name: str, cut: Cut) -> pd.DataFrame:
        """One signal on a window's dates, read-only."""
        table = self.signals[name]
        if name not in self._arrays:
            whole = np.ascontiguousarray(table.to_numpy(dtype=float))
            self._arrays[name] = read_only(whole), table.columns.equals(self.assets)
        whole, by_asset = self._arrays[name]
        values = whole[cut.rows]
        if by_asset and cut.columns is not None:
            values = values.take(cut.columns, axis=1)
        values.setflags(write=False)
        columns = cut.assets.view() if by_asset else locked(table.columns)
        return pd.DataFrame(values, cut.dates, columns, copy=False)


class Signals(Mapping[str, pd.DataFrame]):
    """A window's signals by name. Each is cut when it is first asked for."""

    def __init__(self, context: Context, cut: Cut) -> None:
        self._context, self._cut = context, cut
        self._made: dict[str, pd.DataFrame] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._made:
            if name not in self:
                raise UnknownSignal(_no_such_signal(name, list(self)))
            self._made[name] = self._context.signal(name, self._cut)
        return self._made[name]

    def __contains__(self, name: object) -> bool:
        return name in self._context.signals

    def __iter__(self) -> Iterator[str]:
        return iter(self._context.signals)

    def __len__(self) -> int:
        return len(self._context.signals)

    def __repr__(self) -> str:
        return f"<signals: {', '.join(self) or 'none'}>"


class UnknownSignal(StrategyError, KeyError):
    """A KeyError, as a mapping must raise, whose message is printed without quotes."""

    __str__ = StrategyError.__str__


def _no_such_signal(name: object, known: list[str]) -> str:
    has = f"{did_you_mean(name, known)} The signals are: {', '.join(known)}." if known else ""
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


def series_of(values: np.ndarray, cut: Cut, name: Any) -> pd.Series:
    """A read-only copy of a window's rows of one series."""
    return pd.Series(read_only(values[cut.rows].copy()), cut.dates, name=name, copy=False)
