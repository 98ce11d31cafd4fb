"""The assets' returns, with what the returns alone do not tell."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from data_loaders.common.notices import Caution
from data_loaders.states import HALTED, NOT_LISTED, PRICED, find_states, last_marked, runs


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
    cash_from_yields: bool = False  # whether the risk-free returns beside these were yields
    zone: Any = None  # the time zone that the dates had, in a DataFrame
    cautions: tuple[Caution, ...] = ()  # on what preparing changed, which leaves no other trace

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
        """Each asset's latest price up to the last row; NaN for one that was given as returns."""
        if self.prices is None:
            return None
        known = self.prices.loc[: self.dates[-1]].to_numpy()
        latest = known[-1] if len(known) else np.full(known.shape[1], np.nan)
        if len(known) and (blank := np.isnan(latest)).any():
            latest, rest = latest.copy(), known[:, blank]
            latest[blank] = rest[last_marked(~np.isnan(rest))[-1], np.arange(rest.shape[1])]
        return pd.Series(latest, self.prices.columns, name="price").reindex(self.returns.columns)

    def between(self, first: int, stop: int) -> History:
        """The rows from position `first` up to, but without, `stop`."""
        if first == 0 and stop == len(self.dates):
            return self
        states = None if self.states is None else _unless_all_priced(self.states[first:stop])
        part = replace(self, returns=self.returns.iloc[first:stop], states=states)
        if first == 0:
            return part
        before = None if self.states is None else self.states[first - 1]
        return replace(part, previous_close=self.dates[first - 1], previous_states=before)

    def on_rows(self, kept: np.ndarray) -> History:
        """Only the marked rows."""
        if kept.all():
            return self
        states = None if self.states is None else _unless_all_priced(self.states[kept])
        return replace(self, returns=self.returns.loc[kept], states=states)

    def of_assets(self, kept: np.ndarray) -> History:
        """Only the marked assets."""
        before = self.previous_states
        return replace(
            self,
            returns=self.returns.loc[:, kept],
            states=None if self.states is None else _unless_all_priced(self.states[:, kept]),
            from_prices=self.from_prices[kept],
            previous_states=None if before is None else before[kept],
        )

    def with_values(self, values: np.ndarray, states: np.ndarray, dates: pd.Index) -> History:
        """The same assets with other returns and states."""
        returns = pd.DataFrame(values, dates, self.returns.columns, copy=False)
        return replace(self, returns=returns, states=_unless_all_priced(states))

    def with_cautions(self, *texts: str) -> History:
        """The same, with these cautions added."""
        return replace(self, cautions=tuple(dict.fromkeys([*self.cautions, *map(Caution, texts)])))

    def detached(self, values: np.ndarray) -> History:
        """The same on a private copy of the returns, and with no prices but the last."""
        returns = pd.DataFrame(values, self.dates, self.returns.columns, copy=False)
        last = self.last_prices
        prices = None if last is None else last.to_frame(self.dates[-1]).T
        return replace(self, returns=returns, prices=prices)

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
        pd.Timestamp(close) if close else None,
        np.where(assets.isin(record["closed_at_start"]), HALTED, PRICED).astype(np.int8),
        excess=frozenset(),
        adjusted=frozenset(record["adjusted"]),
        cautions=tuple(map(Caution, record["cautions"])),
    )


def _plain_states(returns: pd.DataFrame) -> np.ndarray:
    return find_states(~np.isnan(returns.to_numpy()), returns.index)


def _unless_all_priced(states: np.ndarray) -> np.ndarray | None:
    return None if (states == PRICED).all() else states
