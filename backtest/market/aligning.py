"""Reading the side tables, and putting them on the rows and assets of a run as `TABLES` says.

Nothing on a row comes from a date after that row's close.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.doubts import Timing, doubts_on_lists
from backtest.market.tables import TABLES, SideTable, check_values
from backtest.settings import Settings
from data_loaders import alignment
from data_loaders import tables as readers
from data_loaders.assembly.reference_series import doubts_on_factor_dates, without_bill_rate
from data_loaders.common.names import (
    OTHERS,
    UNKNOWN,
    are_mostly_assets,
    letters_and_digits,
    resolve,
)
from data_loaders.common.notices import Notice, Notices, caution, note
from data_loaders.common.periods import as_days, has_times, is_intraday, periods_per_year
from data_loaders.common.words import capital, comma_list, day, plural, suggest
from data_loaders.files.vocabulary import first_heading
from data_loaders.history import History
from data_loaders.membership import Spells, membership
from data_loaders.panel import Expected, spacing


class Aligner:
    """Puts tables on the closes of a run. The first of these comes before the first row."""

    def __init__(self, history: History, settings: Settings, first: int, notices: Notices) -> None:
        """`first` is the earliest row held, and so also the close of the earliest purchase."""
        self._dates = history.dates
        self._returns = history.returns
        self._assets = history.returns.columns
        self._closes = alignment.closes_of(history)
        self._zone = history.zone
        self._settings = settings
        self._first = min(first, len(self._dates))
        self._notices = notices
        priced = history.returns.notna().to_numpy()
        self._in_use = np.vstack([priced[:1], priced])  # by close: priced, and a member

    def fields(self, sources: Mapping[str, Any]) -> dict[str, Any]:
        """The fields of the `Market` for the tables in use, from their sources by option."""
        fields: dict[str, Any] = {}
        # The universe comes first, since other tables need to keep up only with its members.
        for option in sorted(sources, key=lambda option: TABLES[option].holds != "flags"):
            table, source = TABLES[option], sources[option]
            if isinstance(source, dict):
                fields[table.field] = {
                    name: self._aligned(self._named(table, name), each)
                    for name, each in source.items()
                }
            elif table.holds == "flags":
                fields[table.field] = self._universe(table, source)
                self._in_use = self._in_use & fields[table.field]
            else:
                fields[table.field] = self._aligned(table, source)
        return fields

    def _named(self, table: SideTable, name: str) -> SideTable:
        return replace(
            table,
            what=f"{table.what} {name!r}",
            headings=(name,),
            delay=self._settings.delay_of(name),
            max_age=self._settings.max_age_of(name),
            if_stale=f"{table.if_stale} --signal-max-age {name}=DAYS makes old values NaN.",
        )

    def _aligned(self, table: SideTable, source: Any) -> np.ndarray | pd.DataFrame:
        """An array by asset for the engine, or else a frame by date for strategies and reports."""
        given = self._read(table, source)
        if table.columns == "assets":
            return self._on_assets(table, given.keys(), self._on_rows(table, given))
        names, values = given.keys(), self._on_rows(table, given)[-len(self._dates) :]
        if table.columns == "either" and self._are_assets(table, names):
            names, values = self._assets, self._on_assets(table, names, values)
        return pd.DataFrame(values, self._dates, names, copy=False)

    def _expected(self, table: SideTable) -> Expected:
        """What the readers need to know of the table and of the run."""
        return Expected(
            headings=table.headings,
            assets=self._assets if table.columns != "own" else (),
            whole=10_000 if table.holds == "basis points" else 1,
            is_money=table.holds == "money",
            keeps_times=table.rule == "carry" or is_intraday(self._dates),
            zone=self._zone if has_times(self._dates) else None,
            notices=self._notices,
        )

    def _read(self, table: SideTable, source: Any) -> pd.DataFrame | pd.Series:
        """The checked values: a frame by date, or a Series by asset."""
        given: pd.DataFrame | pd.Series
        if table.holds == "returns":
            given = readers.factor_table(source, table.what, self._expected(table))
        elif table.may_be_undated:
            given = readers.by_asset_or_date(source, table.what, self._expected(table))
        else:
            given = readers.dated_table(source, table.what, self._expected(table))
        check_values(table, given, self._notices)
        if table.holds != "basis points" or given.ndim == 1 or len(given.keys()) > 1:
            return given
        # One rate by date is for all assets, if it is a Series or is headed as a rate.
        (name,) = given.keys()
        is_series = isinstance(source, pd.Series) and source.index.nlevels == 1
        if name not in self._assets and (is_series or first_heading(table.headings, [name])):
            return given.set_axis([OTHERS], axis=1)
        return given

    def _on_rows(self, table: SideTable, given: pd.DataFrame | pd.Series) -> np.ndarray:
        """Carried values by close, and the others by row. An undated rate stays one value."""
        if isinstance(given, pd.Series):
            if table.rule == "carry":
                return given.to_numpy()
            return np.tile(given.to_numpy(), (len(self._dates), 1))
        rules = {"carry": self._carried, "add": self._added, "compound": self._compounded}
        return rules[table.rule](table, given)

    def _carried(self, table: SideTable, given: pd.DataFrame) -> np.ndarray:
        given = given.loc[~np.isnan(given.to_numpy()).all(axis=1)]
        if table.delay > max((self._closes[-1] - given.index[0]).days, 0):
            raise BacktestError(
                f"With a delay of {table.delay:,} days, no value of {table.what} is known."
            )
        published = pd.DatetimeIndex(given.index) + pd.Timedelta(days=table.delay)
        # A delay is a promise not to know sooner, so the three days of grace do not apply.
        rows = self._closes.searchsorted(published) if table.delay else self._known_from(published)
        if rows[0] == len(self._closes):
            raise _no_overlap(table, given.index, self._dates)
        timing = Timing(table, published, rows, self._closes, self._settings)
        if table.holds != "basis points":  # the run stops if it lacks a rate that it needs
            self._notices.add(*timing.doubts(self._first))
        self._notices.add(*timing.stale_values(given, self._needed(table, given.columns)))
        values = alignment.latest_known(given.to_numpy(), rows, len(self._closes))
        if table.max_age is not None:
            values[self._ages(given, published, rows) > table.max_age] = np.nan
        if table.holds == "basis points":
            # A table on the dates of the returns has no rate for the first purchase but its first.
            on_first_row = as_days(published) <= as_days(self._dates)[0]
            first = rows[on_first_row].max(initial=0)
            values[:first] = np.where(np.isnan(values[:first]), values[first], values[:first])
        return values

    def _ages(self, given: pd.DataFrame, published: pd.Index, rows: np.ndarray) -> np.ndarray:
        """By close and column, the calendar days since the latest known value was published."""
        days = np.where(given.isna(), np.nan, as_days(published).astype(float)[:, None])
        latest = alignment.latest_known(days, rows, len(self._closes))
        return as_days(self._closes).astype(float)[:, None] - latest

    def _needed(self, table: SideTable, names: pd.Index) -> np.ndarray:
        """By close and column, whether a decision may rest on the column's value."""
        positions = resolve(names, self._assets).positions
        is_by_asset = table.columns == "assets" or are_mostly_assets(names, self._assets)
        needed = np.where(positions == UNKNOWN, not is_by_asset, self._in_use[:, positions])
        needed[: self._first] = False
        return needed

    def _added(self, table: SideTable, given: pd.DataFrame) -> np.ndarray:
        sums = alignment.sums_on_rows(given, self._dates, self._closes[0], capital(table.what))
        if np.isnan(sums).all():
            raise _no_overlap(table, given.index, self._dates)
        return sums

    def _compounded(self, table: SideTable, given: pd.DataFrame) -> np.ndarray:
        if (self._dates.day == 1).all() and spacing(given.index) < spacing(self._closes) / 2:
            text = (
                "The returns are dated on the first day of each month, so the factors are "
                "compounded up to that day. If a row stands for the month that it begins, date it "
                "at its end."
            )
            self._notices.add(caution(text))
        values = np.empty((len(self._dates), given.shape[1]))
        for column, (name, series) in enumerate(given.items()):
            values[:, column], _ = alignment.returns_on_rows(
                series.rename(f"The factor {name}"), self._dates, previous_close=self._closes[0]
            )
        held = self._dates[self._first :]
        missing = held[np.isnan(values[self._first :]).any(axis=1)]
        if 0 < len(missing) == len(held):
            raise _no_overlap(table, given.index, held)
        if len(missing):
            text = (
                f"The factors have no value on {plural(len(missing), 'row')} from "
                f"{day(missing[0])} to {day(missing[-1])}, which the regression leaves out."
            )
            self._notices.add(note(text))
        factors = without_bill_rate(pd.DataFrame(values, self._dates, given.columns))
        self._notices.add(*doubts_on_factor_dates(factors, self._returns))
        return values

    def _known_from(self, dates: pd.Index) -> np.ndarray:
        rows_a_year = periods_per_year(self._dates)
        return alignment.known_from(dates, self._closes, periods_per_year=rows_a_year)

    def _universe(self, table: SideTable, source: Any) -> np.ndarray:
        """The flags by close and asset. Unknown names matter only if they are members in time."""
        given = membership(source, table.what, self._expected(table))
        if isinstance(given, Spells):
            names, members = self._from_spells(table, given)
        else:
            check_values(table, given, self._notices)
            if not (given.to_numpy() == 0).any():  # it lists the members of each date
                given = given.fillna(0.0)
                self._notices.add(*doubts_on_lists(table, given))
            names, members = given.columns, self._carried(table, given) == 1
        by_asset = self._on_assets(table, names, members) == 1
        is_unknown = (resolve(names, self._assets).positions == UNKNOWN) & (names != OTHERS)
        lacking = names[is_unknown & members[self._first :].any(axis=0)]
        if len(lacking):
            text = (
                f"The universe has members that the data lack: {comma_list(lacking)}. Without "
                "those that failed, a backtest looks too good. Add their returns, or correct the "
                "names."
            )
            self._notices.add(caution(text))
        if not by_asset[self._first :].any():
            raise BacktestError(
                f"No asset is a member of the universe from {day(self._closes[self._first])} to "
                f"{day(self._closes[-1])}. Give it the dates of the returns."
            )
        last = np.flatnonzero(by_asset.any(axis=1))[-1]
        if last < len(self._closes) - 2:
            text = (
                f"The universe has no member after {day(self._closes[last])}, so nothing is held "
                "from then on. If that is only when the list was last updated, leave the ends of "
                f"its members blank; or stop there with --end {day(self._closes[last])}."
            )
            self._notices.add(caution(text))
        return by_asset

    def _from_spells(self, table: SideTable, spells: Spells) -> tuple[pd.Index, np.ndarray]:
        """An asset is a member at each close from its start through its end."""
        columns, names = pd.factorize(pd.Index(spells.assets))
        starts = pd.DatetimeIndex(spells.starts)
        firsts = np.where(starts.isna(), 0, self._known_from(starts.fillna(self._closes[0])))
        stops = as_days(self._closes).searchsorted(spells.ends, side="right")
        members = np.zeros((len(self._closes), len(names)), bool)
        for column, first, stop in zip(columns, firsts, stops, strict=True):
            members[first:stop, column] = True  # a blank end sorts last
        if members.any():
            timing = Timing(table, starts, np.sort(firsts), self._closes, self._settings)
            self._notices.add(*timing.starts_late(self._first))
            self._notices.add(*alignment.doubts_on_times(starts.dropna(), self._closes, table.what))
        return names, members

    def _on_assets(self, table: SideTable, names: pd.Index, values: np.ndarray) -> np.ndarray:
        """The values with their last axis in the order of the assets.

        An asset that is not named gets the values under ``*``, or else NaN and a caution.
        """
        positions, unknown = resolve(names, self._assets)
        known, has_others = positions != UNKNOWN, OTHERS in unknown
        if not (known.any() or has_others):
            raise BacktestError(
                f"No name in {table.what} is an asset of the data: it has {comma_list(names, 5)}. "
                f"{suggest(names[0], self._assets, 'assets')}"
            )
        by_asset = np.full((*values.shape[:-1], len(self._assets)), np.nan)
        if has_others:
            by_asset[...] = values[..., names == OTHERS]
            unknown.remove(OTHERS)
        by_asset[..., positions[known]] = values[..., known]
        if unknown and table.holds != "flags":
            self._notices.add(_on_unknown_names(table, unknown, self._assets))
        is_lacking = np.isnan(np.atleast_2d(by_asset)).all(axis=0)
        if has_others:
            is_lacking &= np.isin(np.arange(len(self._assets)), positions)
        if is_lacking.any():
            lacking = comma_list(self._assets[is_lacking])
            text = f"No value in {table.what} for {lacking}. {table.if_lacking}"
            self._notices.add(caution(f"{text} Add them, by name or as *, or --drop them."))
        return by_asset

    def _are_assets(self, table: SideTable, names: pd.Index) -> bool:
        """Whether the names stand for the assets. Those that nearly do draw a notice."""
        if OTHERS in names or are_mostly_assets(names, self._assets):
            return True
        assets = set(self._assets.str.casefold().str.lstrip("0"))  # as pandas reads 000001
        words = names.str.casefold().str.lstrip("0").str.split(r"[\s.:_/-]+", regex=True)
        alike = sum(not assets.isdisjoint(own) for own in words)  # as "AAA US Equity" is like AAA
        text = (
            f"The columns of {table.what} are not the assets' names, so strategies see them as "
            f"they are: {comma_list(names, 5)}. If they stand for assets, name them as the data do."
        )
        if len(names) > 1 and (2 * alike > len(names) or len(names) >= max(5, len(assets))):
            self._notices.add(caution(text))
        elif len(names) > 1 and alike:
            self._notices.add(note(text))
        return False


def _on_unknown_names(table: SideTable, unknown: list[str], assets: pd.Index) -> Notice:
    """A note, or a caution if a name differs from an asset's only in its signs, as BRK.B may."""
    text = f"Not assets, so left out of {table.what}: {comma_list(unknown)}."
    plain = {letters_and_digits(asset): asset for asset in assets.tolist()}
    for name in unknown:
        if asset := plain.get(letters_and_digits(name)):
            return caution(f"{text} If {name!r} is {asset}, write it so.")
    return note(text)


def _no_overlap(table: SideTable, own: pd.Index, dates: pd.Index) -> BacktestError:
    return BacktestError(
        f"The dates of {table.what} run from {day(own[0])} to {day(own[-1])}, and give no value "
        f"from {day(dates[0])} to {day(dates[-1])}. Give it the dates of the returns."
    )
