"""Signals, membership, volumes, rates and factors, on the rows and assets of a run.

Nothing on a row comes from a date after that row's close.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.factors import aligned_factors
from backtest.market.stale_tables import staleness
from backtest.settings import Settings
from data_loaders import tables
from data_loaders.alignment import (
    close_before,
    known_from,
    latest_known,
    sums_on_rows,
)
from data_loaders.common.frames import is_dated
from data_loaders.common.names import resolve
from data_loaders.common.notices import Caution
from data_loaders.common.periods import is_intraday, periods_per_year
from data_loaders.common.words import comma_list, day, suggest
from data_loaders.history import History

_OTHERS = "*"
_RATES = {  # the table's name in messages, and the most basis points that it may hold
    "cost_bps": ("the table of costs", 10_000),
    "borrow_bps": ("the table of borrow fees", 100_000),
}


def aligned_tables(
    sources: Mapping[str, Any], history: History, settings: Settings, first: int, notes: list[str]
) -> dict[str, Any]:
    """The fields of the `Market` for the tables in use. `first` is the earliest row held."""
    dates = history.dates
    start = close_before(dates) if history.previous_close is None else history.previous_close
    rows = _Rows(history, dates.insert(0, start), settings, min(first, len(dates)), notes)
    fields: dict[str, Any] = {}
    if signals := sources.get("signals"):
        fields["signals"] = {name: rows.signal(name, source) for name, source in signals.items()}
    if "universe" in sources:
        members = rows.membership(sources["universe"])
        fields |= {"membership": members[1:], "membership_at_start": members[0]}
    if "volume" in sources:
        fields["volume"] = rows.volume(sources["volume"])
    if "cost_bps" in sources:
        fields["spread_bps"] = rows.rates("cost_bps", sources)
    if "borrow_bps" in sources:
        fields["borrow_bps"] = rows.rates("borrow_bps", sources)
    if "factors" in sources:
        fields["factors"] = aligned_factors(sources["factors"], rows.closes, rows.first, notes)
    return fields


@dataclass
class _Rows:
    """Puts tables on the closes of a run. The first of these comes before the first row."""

    history: History
    closes: pd.DatetimeIndex
    settings: Settings
    first: int  # among the closes, that of the earliest purchase
    notes: list[str]

    @property
    def assets(self) -> pd.Index:
        return self.history.returns.columns

    def signal(self, name: str, source: Any) -> pd.DataFrame:
        what = f"the signal {name!r}"
        table = tables.dated_table(source, what, name)
        values = self._carried_forward(table, what, self.settings.delay_of(name))[1:]
        matches = np.count_nonzero(resolve(table.columns, self.assets).positions >= 0)
        # A table of macro series may have one that is also an asset, such as gold.
        if 2 * matches < min(table.shape[1], len(self.assets)):
            self._note_own_columns(table.columns, what)
            return pd.DataFrame(values, self.history.dates, table.columns, copy=False)
        values = self._by_asset(values, table.columns, what, "Strategies see NaN for them.")
        return pd.DataFrame(values, self.history.dates, self.assets, copy=False)

    def membership(self, source: Any) -> np.ndarray:
        what = "the universe"
        if (spells := tables.membership_spells(source, what)) is not None:
            names, members = self._from_spells(spells)
        else:
            table = _true_or_false(tables.dated_table(source, what))
            names, members = (
                table.columns,
                self._carried_forward(table, what, is_universe=True) == 1,
            )
        unknown = resolve(names, self.assets).positions < 0
        by_asset = self._by_asset(members, names, what, "They are never held.", note_unknown=False)
        if len(lacking := names[unknown & members[self.first :].any(axis=0)]):
            caution = (
                f"The universe has members that the data lack: "
                f"{comma_list(lacking)}. Without those "
                "that failed, a backtest looks too good. Add their returns, or correct the names."
            )
            self.notes.append(Caution(caution))
        if not (by_asset[self.first :] == 1).any():
            raise BacktestError(
                f"No asset is a member of the universe from {day(self.closes[self.first])} to "
                f"{day(self.closes[-1])}. Give it the dates of the returns."
            )
        return by_asset == 1

    def volume(self, source: Any) -> np.ndarray:
        what, dates = "the table of volumes", self.history.dates
        table = self._with_others(tables.by_asset_or_date(source, what, "volume"))
        _refuse_outside(table, what, np.inf, "the money traded")
        if isinstance(table, pd.Series):
            names, values = table.index, np.tile(table.to_numpy(), (len(dates), 1))
        else:
            names = table.columns
            values = sums_on_rows(table, dates, self.closes[0], "The table of volumes")
            if np.isnan(values).all():
                raise _no_overlap(what, table.index, dates)
        known = values[values > 0][:1000]
        if np.count_nonzero(known % 1) == 0 and len(np.unique(known)) > 20:
            self.notes.append(
                "The volumes are whole numbers, and are read as money. If they count shares, "
                "multiply them by the prices."
            )
        return self._by_asset(values, names, what, "A trade in one of them stops the run.")

    def rates(self, option: str, sources: Mapping[str, Any]) -> np.ndarray:
        """Basis points by asset, or by close and asset."""
        what, most = _RATES[option]
        table = self._with_others(tables.by_asset_or_date(sources[option], what, option))
        _refuse_outside(table, what, most, "basis points")
        if 0 < (largest := np.nanmax(table.to_numpy())) < 0.5:
            caution = (
                f"The values in {what} are read as basis points, and the largest is {largest:g}. "
                "Write 10 for 0.1%: multiply decimals by 10,000, and percentages by 100."
            )
            self.notes.append(Caution(caution))
        effect = "The run stops if it needs one of them."
        if isinstance(table, pd.Series):
            return self._by_asset(table.to_numpy()[None], table.index, what, effect)[0]
        values = self._carried_forward(table, what, may_be_stale=True)
        is_series = isinstance(sources[option], pd.Series) and is_dated(sources[option].index)
        if is_series and table.columns[0] not in self.assets:  # one rate for all, by date
            values = np.repeat(values, len(self.assets), axis=1)
        else:
            values = self._by_asset(values, table.columns, what, effect)
        # A table on the dates of the returns has no rate for the first purchase but its first.
        values[0] = np.where(np.isnan(values[0]), values[1], values[0])
        return values

    def _with_others(self, table: Any) -> Any:
        """A Series or a table, with its value under ``*`` given to each asset that it lacks."""
        names = table.keys()
        if _OTHERS not in names or _OTHERS in self.assets:
            return table
        named = names.drop(_OTHERS).tolist()
        matched = resolve(named, self.assets).positions
        others = self.assets.delete(matched[matched >= 0]).tolist()
        return table[named + [_OTHERS] * len(others)].set_axis(named + others, axis=table.ndim - 1)

    def _carried_forward(
        self,
        table: pd.DataFrame,
        what: str,
        delay: int = 0,
        *,
        may_be_stale: bool = False,
        is_universe: bool = False,
    ) -> np.ndarray:
        """Each column's latest value at each close."""
        table = table.loc[~np.isnan(table.to_numpy()).all(axis=1)]
        if delay > max((self.closes[-1] - table.index[0]).days, 0):
            raise BacktestError(f"With a delay of {delay:,} days, no value of {what} is known.")
        published = table.index + pd.Timedelta(days=delay)
        # A delay is a promise not to know sooner, so the three days of grace do not apply.
        rows = self.closes.searchsorted(published) if delay else self._known_from(published)
        if rows[0] == len(self.closes):
            raise _no_overlap(what, table.index, self.history.dates)
        if not may_be_stale:
            self.notes += staleness(
                what,
                published,
                rows,
                self.closes,
                self.settings,
                self.first,
                may_start_late=not is_universe,
            )
        if is_intraday(self.closes) and (published == published.normalize()).all():
            caution = (
                f"The dates of {what} have no time, so each value counts as known from the start "
                "of its day. If it comes from that day's close, give it that time, or a delay."
            )
            self.notes += [] if may_be_stale or delay else [Caution(caution)]
        return latest_known(table.to_numpy(), rows, len(self.closes))

    def _known_from(self, dates: pd.Index) -> np.ndarray:
        rows_a_year = periods_per_year(self.history.dates)
        return known_from(dates, self.closes, periods_per_year=rows_a_year)

    def _from_spells(self, spells: pd.DataFrame) -> tuple[pd.Index, np.ndarray]:
        """An asset is a member at each close from its start through its end."""
        columns, names = pd.factorize(spells["asset"])
        starts, ends = (pd.DatetimeIndex(spells[side]) for side in ("start", "end"))
        firsts = np.where(starts.isna(), 0, self._known_from(starts.fillna(self.closes[0])))
        stops = self.closes.normalize().to_numpy().searchsorted(ends.to_numpy(), side="right")
        members = np.zeros((len(self.closes), len(names)), bool)
        for column, first, stop in zip(columns, firsts, stops, strict=True):
            members[first:stop, column] = True  # a blank end sorts last
        return names, members

    def _by_asset(
        self,
        values: np.ndarray,
        names: pd.Index,
        what: str,
        effect: str,
        *,
        note_unknown: bool = True,
    ) -> np.ndarray:
        """The columns in the order of the assets. `effect` says what follows for one without."""
        positions = resolve(names, self.assets).positions
        known = positions >= 0
        if not known.any():
            raise BacktestError(
                f"No name in {what} is an asset of the data: it has {comma_list(names, 5)}. "
                f"{suggest(names[0], self.assets, 'assets')}"
            )
        by_asset = np.full((len(values), len(self.assets)), np.nan)
        by_asset[:, positions[known]] = values[:, known]
        if note_unknown and not known.all():
            self.notes.append(f"Not assets, so left out of {what}: {comma_list(names[~known])}.")
        if (is_lacking := np.isnan(by_asset).all(axis=0)).any():
            lacking = self.assets[is_lacking]
            text = (
                f"No value in {what} for {comma_list(lacking)}. {effect} Add them, or --drop them."
            )
            self.notes.append(Caution(text))
        return by_asset

    def _note_own_columns(self, names: pd.Index, what: str) -> None:
        """Caution where the names look like the assets', as "AAA US Equity" looks like AAA."""
        words = names.str.casefold().str.split(r"[\s.:_/-]+", regex=True)
        assets = set(self.assets.str.casefold())
        alike = [name for name, own in zip(names, words, strict=True) if assets.intersection(own)]
        note = (
            f"The columns of {what} are not the assets' names, so strategies see them as they "
            f"are: {comma_list(names, 5)}. If they stand for assets, name them as the data do."
        )
        if len(names) > 1 and (2 * len(alike) > len(names) or len(names) >= max(5, len(assets))):
            self.notes.append(Caution(note))
        elif len(names) > 1 and alike:
            self.notes.append(note)


def _true_or_false(table: pd.DataFrame) -> pd.DataFrame:
    """A table that never says false lists all the members of each date, so a blank is false."""
    values = table.to_numpy()
    for row, column in np.argwhere((values != 0) & (values != 1) & ~np.isnan(values)):
        raise BacktestError(
            f"The universe has {values[row, column]:g} for {table.columns[column]} on "
            f"{day(table.index[row])}. Give true or false, or 1 or 0; for an index's weights, "
            "give weights > 0."
        )
    return table if (values == 0).any() else table.fillna(0.0)


def _refuse_outside(table: pd.Series | pd.DataFrame, what: str, most: float, unit: str) -> None:
    values = table.to_numpy()
    for place in np.argwhere((values < 0) | (values >= most)):
        where = table.index[place[0]]
        if isinstance(table, pd.DataFrame):
            where = f"{table.columns[place[1]]} on {day(where)}"
        limit = f"below {most:,.0f}" if np.isfinite(most) else "finite"
        raise BacktestError(
            f"There is {values[tuple(place)]:g} for {where} in {what}. Give {unit}: at least 0, "
            f"and {limit}."
        )


def _no_overlap(what: str, own: pd.Index, dates: pd.Index) -> BacktestError:
    return BacktestError(
        f"The dates of {what} run from {day(own[0])} to {day(own[-1])}, and give no value from "
        f"{day(dates[0])} to {day(dates[-1])}. Give it the dates of the returns."
    )
