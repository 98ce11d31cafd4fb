"""The assets' returns, with what the returns alone do not tell.

Each asset has a state on each row, which says whether it is listed and whether it can be traded. A
closed asset is either on a holiday or halted, which differ only in how long the gap is.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.notices import Notice, caution

NOT_LISTED, PRICED, HOLIDAY, HALTED, ENDED = range(5)
LONGEST_HOLIDAY = np.timedelta64(10, "D")  # from the last value to the last blank


@dataclass(frozen=True, eq=False)
class History:
    """Returns and states by date and asset. A cut keeps the states that the whole data gave."""

    returns: pd.DataFrame
    states: np.ndarray | None  # shaped like the returns; None if every cell is priced
    from_prices: np.ndarray  # by asset
    prices: pd.DataFrame | None = None  # as they were given, on their own dates
    previous_close: pd.Timestamp | None = None  # of the row before the first, if there was one
    previous_states: np.ndarray | None = None  # of that row
    # The series that still lack the risk-free return; None if nothing says whether any do.
    excess: frozenset[str] | None = None
    adjusted: frozenset[str] = frozenset()  # the assets whose prices are known to hide no split
    closes: tuple[pd.DataFrame, ...] = ()  # unadjusted, from each file that has them too
    cash_from_yields: bool = False  # whether the risk-free returns beside these were yields
    zone: Any = None  # the time zone that the dates had, in a DataFrame
    cautions: tuple[Notice, ...] = ()  # on what preparing changed, which leaves no other trace

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.returns.index  # type: ignore[return-value]

    @property
    def all_states(self) -> np.ndarray:
        """The states as an array, also where every cell is priced."""
        return np.full(self.returns.shape, PRICED, np.int8) if self.states is None else self.states

    @property
    def closed_at_start(self) -> np.ndarray:
        """Which assets could not be bought at the close before the first row."""
        if self.states is None and self.previous_states is None:
            return np.zeros(len(self.from_prices), bool)
        # A first return implies a price before it, which a table of returns does not show.
        implied = ~np.isnan(self.returns.to_numpy()[0])
        if self.previous_states is None:
            return ~implied
        before = self.previous_states
        return (before != PRICED) & ~((before == NOT_LISTED) & implied)

    @property
    def last_prices(self) -> pd.Series | None:
        """Each asset's latest price up to the last row; NaN for one that was given as returns.

        Where the data have an unadjusted close on that date, it is that: shares trade at it.
        """
        if self.prices is None:
            return None
        known = self.prices.loc[: self.dates[-1]]
        latest = pd.Series(np.nan, known.columns, name="price")
        if len(known):
            values = known.to_numpy()
            rows = _last_rows(values)
            latest[:] = values[rows, np.arange(len(latest))]
            for closes in self.closes:
                for name in closes.columns.intersection(known.columns):
                    date = known.index[rows[known.columns.get_loc(name)]]
                    close = closes[name].get(date, np.nan)
                    if close > 0:
                        latest[name] = close
        return latest.reindex(self.returns.columns)

    @property
    def only_adjusted(self) -> tuple[str, ...]:
        """The assets whose file has adjusted prices, and none at which their shares traded."""
        return tuple(name for closes in self.closes if closes.empty for name in closes.columns)

    def between(self, first: int, stop: int) -> History:
        """The rows from position `first` up to, but without, `stop`."""
        if first == 0 and stop == len(self.dates):
            return self
        part = self._part(slice(first, stop), slice(None))
        if first == 0:
            return part
        before = None if self.states is None else self.states[first - 1]
        return replace(part, previous_close=self.dates[first - 1], previous_states=before)

    def on_rows(self, kept: np.ndarray) -> History:
        """Only the marked rows."""
        return self if kept.all() else self._part(kept, slice(None))

    def of_assets(self, kept: np.ndarray) -> History:
        """Only the marked assets."""
        part = self._part(slice(None), kept)
        before = None if self.previous_states is None else self.previous_states[kept]
        return replace(part, from_prices=self.from_prices[kept], previous_states=before)

    def _part(self, rows: np.ndarray | slice, columns: np.ndarray | slice) -> History:
        part = replace(self, returns=self.returns.iloc[rows, columns])
        if self.states is None:
            return part
        return replace(part, states=_unless_all_priced(self.states[rows, columns]))

    def with_values(self, values: np.ndarray, states: np.ndarray, dates: pd.Index) -> History:
        """The same assets with other returns and states."""
        returns = pd.DataFrame(values, dates, self.returns.columns, copy=False)
        return replace(self, returns=returns, states=_unless_all_priced(states))

    def with_cautions(self, *notices: Notice) -> History:
        """The same, with the cautions among these notices added."""
        added = [notice for notice in notices if notice.level == "caution"]
        return replace(self, cautions=tuple(dict.fromkeys([*self.cautions, *added])))

    def detached(self, values: np.ndarray) -> History:
        """The same on a private copy of the returns, and with no prices but the last."""
        returns = pd.DataFrame(values, self.dates, self.returns.columns, copy=False)
        last = self.last_prices
        if last is None:
            return replace(self, returns=returns)
        return replace(self, returns=returns, prices=last.to_frame(self.dates[-1]).T, closes=())

    def record(self) -> dict[str, Any]:
        """As plain values, what `restored` needs beside the returns."""
        assets, states = self.returns.columns, self.all_states
        differing = states != _plain_states(self.returns)
        corrections = [
            [assets[column], int(first), int(stop), int(state)]
            for state in np.unique(states[differing])
            for column, first, stop in zip(*runs(differing & (states == state)), strict=True)
        ]
        prices = self.last_prices
        return {
            "from_prices": assets[self.from_prices].tolist(),
            "adjusted": assets[assets.isin(self.adjusted)].tolist(),
            "last_prices": {} if prices is None else prices.dropna().to_dict(),
            "previous_close": self.previous_close and self.previous_close.isoformat(),
            "closed_at_start": assets[self.closed_at_start].tolist(),
            "states": corrections,
            "cautions": list(map(str, self.cautions)),
        }


def restored(returns: pd.DataFrame, record: Mapping[str, Any] | None) -> History | None:
    """The history of saved returns. Runs of release 1.0 have no record, and so none."""
    if not record:
        return None
    assets, states = returns.columns, _plain_states(returns)
    for asset, first, stop, state in record["states"]:
        states[first:stop, assets == asset] = state
    prices, close = record["last_prices"], record["previous_close"]
    return History(
        returns,
        _unless_all_priced(states),
        assets.isin(record["from_prices"]),
        pd.DataFrame(prices, returns.index[-1:], dtype=float) if prices else None,
        close and pd.Timestamp(close),
        np.where(assets.isin(record["closed_at_start"]), HALTED, PRICED).astype(np.int8),
        excess=frozenset(),
        adjusted=frozenset(record["adjusted"]),
        cautions=tuple(map(caution, record["cautions"])),
    )


def find_states(priced: np.ndarray, dates: pd.Index) -> np.ndarray:
    """The states, of shape (rows, assets), from the cells that have a value."""
    states = np.where(priced, np.int8(PRICED), np.int8(HOLIDAY))  # most blanks are holidays
    column, first, stop = runs(~priced)
    stamps = dates.to_numpy()
    short = stamps[stop - 1] - stamps[first - 1] <= LONGEST_HOLIDAY
    state = np.where(short, HOLIDAY, HALTED)
    state[(stop == len(dates)) & ~short & (stop - first > 1)] = ENDED
    state[first == 0] = NOT_LISTED
    for run in np.flatnonzero(state != HOLIDAY).tolist():
        states[first[run] : stop[run], column[run]] = state[run]
    return np.ascontiguousarray(states)


def runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The column, the first row and the row after the last, of each unbroken run of marked cells.

    They come column by column, and in each from top to bottom.
    """
    rows, columns = marked.shape
    padded = np.zeros((columns, rows + 2), bool)
    padded[:, 1:-1] = marked.T
    column, edge = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), rows + 1)
    return column[::2], edge[::2], edge[1::2]


def column_counts(marked: np.ndarray) -> np.ndarray:
    """How many cells of each column are marked."""
    return marked.sum(axis=0, dtype=np.int32).astype(int)  # twice as fast as in 64 bits


def last_marked(marked: np.ndarray) -> np.ndarray:
    """For each cell, the latest marked row of its column up to its own; -1 before the first."""
    rows = np.arange(len(marked), dtype=np.int32)[:, None]
    return np.maximum.accumulate(np.where(marked, rows, np.int32(-1)))


def _last_rows(values: np.ndarray) -> np.ndarray:
    """Each column's last row with a value. Only columns that end in a blank are searched."""
    rows = np.full(values.shape[1], len(values) - 1)
    blank = np.isnan(values[-1])
    rows[blank] -= np.isnan(values[::-1, blank]).argmin(axis=0)
    return rows


def _plain_states(returns: pd.DataFrame) -> np.ndarray:
    return find_states(~np.isnan(returns.to_numpy()), returns.index)


def _unless_all_priced(states: np.ndarray) -> np.ndarray | None:
    return None if (states == PRICED).all() else states
