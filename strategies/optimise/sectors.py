"""Each asset's sector, for the whole run or by date, from a table in any of the usual layouts."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.alignment import known_from
from data_loaders.common.frames import checked_dates, is_dated
from data_loaders.common.names import OTHERS, UNKNOWN, best_named, did_you_mean_asset, resolve
from data_loaders.common.words import day, listed
from strategies.errors import StrategyError
from strategies.optimise.by_asset import all_names, names_of
from strategies.parameters.files import NAMES_FILE, SavedAs
from strategies.window import Window

Pairs = Iterable[tuple[str, str]]  # assets and their sectors
Dated = Mapping[Any, Pairs]  # by the date from which they hold; under None if they always do

# A column whose heading has an earlier word is preferred.
_HEADINGS = ("sector", "sektor", "secteur", "industry", "行业", "group", "class", "category")
_STARTS = ("start", "from", "effective", "validfrom", "indfrom")  # how a heading of dates begins
_BLANKS = ("", "-", "#N/A", "N/A", "nan")  # but not NA, which is North America
_YES = {"1", "1.0", "true"}
_NO = {"", "0", "0.0", "false"}


class Sectors:
    """A table of sectors. In a dated one, an entry holds from its date until the asset's next."""

    def __init__(self, source: Any) -> None:
        self._source = source
        if isinstance(source, pd.DataFrame):
            self._source = _of_frame(source)
        elif not isinstance(source, Mapping | pd.Series):
            self._source = _of_file(Path(source))
        self._assets: set[str] = set()  # those of the data
        self._read()

    def _read(self) -> None:
        if isinstance(self._source, _Cells):
            dated = _from_cells(self._source, self._assets)
        else:
            dated = _from_tables(self._source)
        self.is_dated = None not in dated
        self.dates = pd.DatetimeIndex(sorted(dated) if self.is_dated else [])
        self.changes = [_checked(dated[date]) for date in (self.dates if self.is_dated else [None])]
        self.names = _distinct(sector for table in self.changes for sector in table.values())
        self._spelt = self.changes  # with the names as the data spell them
        self._latest: dict[str, str] = {}
        self._applied = 0  # how many of the changes are in `_latest`

    def of(self, window: Window) -> list[str]:
        """The sector of each of the window's assets at its last close. One with none is refused."""
        assets = names_of(window)
        if not self._assets.issuperset(assets):
            self._spell(all_names(window))
        count = 1
        if self.is_dated:
            close, year = window.dates[-1:].tz_localize(None), window.periods_per_year
            count = int((known_from(self.dates, close, periods_per_year=year) == 0).sum())
        found = self._after(count, assets)
        if absent := [asset for asset, sector in zip(assets, found, strict=True) if not sector]:
            when = f" on or before {day(window.date)}" if self.is_dated else ""
            hint = "" if self.is_dated else did_you_mean_asset(absent[0], self._latest)
            raise StrategyError(
                f"sectors has no sector for {listed(map(repr, absent))}{when}, which would escape "
                f"the sectors' limits.{hint} Give each one, or add an asset named {OTHERS} with "
                "the sector of all the others."
            )
        return found

    def on(self, dates: pd.DatetimeIndex, assets: Sequence[str]) -> pd.DataFrame:
        """The sector of each asset at each of these closes, or an empty text where it has none."""
        self._spell(list(assets))
        first_rows = known_from(self.dates, dates) if self.is_dated else np.zeros(1)
        counts = np.searchsorted(first_rows, np.arange(len(dates)), side="right").tolist()
        rows = {count: self._after(count, assets) for count in sorted(set(counts))}
        return pd.DataFrame([rows[count] for count in counts], dates, assets, dtype=object)

    def _spell(self, assets: list[str]) -> None:
        self._assets = set(assets)
        self._read()  # again, since the assets tell which of several columns names them
        self._spelt = []
        for table in self.changes:
            if not self._assets.issuperset(table):
                places = resolve(table, assets).positions
                names = [
                    x if at == UNKNOWN else assets[at] for x, at in zip(table, places, strict=True)
                ]
                table = dict(zip(names, table.values(), strict=True))
            self._spelt.append(table)
            for name in table.keys() - self._assets:
                plain = unicodedata.normalize("NFKC", name).rstrip(".")
                if self.is_dated and plain in self._assets:  # it would keep an earlier sector
                    raise StrategyError(
                        f"sectors has {name!r}. Spell it {plain!r}, as the data do."
                    )

    def _after(self, count: int, assets: Iterable[str]) -> list[str]:
        """The assets' sectors after so many of the changes."""
        if count < self._applied:
            self._latest, self._applied = {}, 0
        for table in self._spelt[self._applied : count]:
            self._latest |= table
        self._applied = count
        others = self._latest.get(OTHERS, "")
        return [self._latest.get(asset, others) for asset in assets]


def _as_saved(source: Any) -> Any:
    """A DataFrame as a table by asset, or as its changes by date, which a saved run can keep."""
    if not isinstance(source, pd.DataFrame):
        return source
    sectors = Sectors(source)
    if not sectors.is_dated:
        return sectors.changes[0]
    dates = [str(date).removesuffix(" 00:00:00") for date in sectors.dates]
    return dict(zip(dates, sectors.changes, strict=True))


SectorsKey = Annotated[
    Mapping[str, str | int | list[str] | Mapping[str, str | int] | None]
    | pd.DataFrame
    | Path
    | None,
    "each asset's sector: a file, which may be dated; {Oil=Energy}; or {Energy=[Oil,Coal]}",
    NAMES_FILE,
    SavedAs(_as_saved),
]


def sectors_by_asset(source: Any) -> dict[str, str]:
    """The latest sector of each asset that has one."""
    return {name: sector for table in Sectors(source).changes for name, sector in table.items()}


def _checked(pairs: Pairs) -> dict[str, str]:
    """Assets with a blank sector are left out."""
    found: dict[str, str] = {}
    for asset, text in pairs:
        sector = re.sub(r"^(\d+)\.0$", r"\1", text)  # a code that was once read as a number
        if asset and sector not in _BLANKS and found.setdefault(asset, sector) != sector:
            raise StrategyError(
                f"sectors puts {asset!r} in both {found[asset]!r} and {sector!r}. Keep one. For "
                "groups that overlap, list the assets in groups."
            )
    return found


def _plain(name: str) -> str:
    return "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _distinct(sectors: Iterable[str]) -> list[str]:
    """The sectors' names. Two spellings of one would each get the whole of its limit."""
    spellings: dict[str, str] = {}
    for sector in dict.fromkeys(sectors):
        plain = _plain(sector).replace("&", "and")
        # Signs can tell sectors apart, as in the ratings AA+ and AA-, and so can a code's points.
        plain = re.sub(r"[_'’\"]|(?<=[^\W\d])[-/,](?=[^\W\d])|[.,;:。](?!\d)", "", plain)
        other = spellings.setdefault(plain, sector)
        if other != sector:
            raise StrategyError(f"sectors has both {other!r} and {sector!r}. Spell them alike.")
    if not spellings:
        raise StrategyError("sectors names no sector. Give it a row an asset, as in AAPL,Tech.")
    return sorted(spellings.values())


class _Cells(NamedTuple):
    """A table as text."""

    labels: list[str]
    columns: list[list[str]]
    dates: Callable[[int], pd.DatetimeIndex | None]  # of a column, if it holds dates


def _from_tables(source: Mapping[Any, Any] | pd.Series) -> Dated:
    tables = [entry for _, entry in source.items() if isinstance(entry, Mapping)]
    if not tables:
        return {None: _from_mapping(source)}
    if len(tables) < len(source) or not is_dated(pd.Index(list(source))):
        raise StrategyError("Dated sectors are tables by date, as in {2020-01-31={Oil=Energy}}.")
    dates = checked_dates(pd.Index(list(source)), "sectors")
    return dict(zip(dates, map(_from_mapping, tables), strict=True))


def _from_mapping(table: Mapping[str, Any] | pd.Series) -> Pairs:
    for name, entry in table.items():
        if isinstance(entry, list):
            yield from ((_text(asset), _text(name)) for asset in entry)
        else:
            yield _text(name), _text(entry)


def _of_file(path: Path) -> _Cells:
    from data_loaders.files.dated_table import is_date
    from data_loaders.files.undated import undated_table
    from data_loaders.options import ReadOptions

    table = undated_table(path)
    labels, columns = table.labels, [table.texts(column) for column in range(table.width)]

    def dates(column: int) -> pd.DatetimeIndex | None:
        first = next(filter(None, columns[column]), "")
        if not is_date(first, ReadOptions(), named=_says_date(labels[column]), first=False):
            return None
        return pd.DatetimeIndex(table.dates(column))

    return _Cells(labels, columns, dates)


def _of_frame(frame: pd.DataFrame) -> _Cells:
    if frame.shape[1] == 1 or frame.index.name or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    labels = list(map(str, frame))

    def dates(column: int) -> pd.DatetimeIndex | None:
        cells = pd.Index(frame.iloc[:, column])
        is_code = cells.inferred_type in ("string", "integer") and not (
            _says_date(labels[column]) or re.match(r"\d{4}-\d\d", str(cells[0]))
        )
        return None if is_code or not is_dated(cells) else checked_dates(cells, "sectors")

    return _Cells(labels, [list(map(_text, cells)) for _, cells in frame.items()], dates)


def _says_date(label: str) -> bool:
    from data_loaders.files import vocabulary

    key = vocabulary.key(label)
    return key in vocabulary.DATES or key.startswith(_STARTS)


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


def _from_cells(cells: _Cells, assets: Collection[str]) -> Dated:
    """From whichever of the layouts of docs/mandates.md the table has."""
    from data_loaders.files import vocabulary

    labels, columns, dates_in = cells
    keys = [vocabulary.key(label) for label in labels]
    headed = [at for at, key in enumerate(keys) if key in vocabulary.ASSETS]
    sector = next((at for word in _HEADINGS for at, key in enumerate(keys) if word in key), None)
    when = next((at for at, key in enumerate(keys) if key in vocabulary.DATES), 0)
    rest = [at for at in range(len(keys)) if at != when and any(columns[at])]
    if not headed and rest and (dates := dates_in(when)) is not None:
        if not all(labels[at] for at in rest):
            raise StrategyError("Dated sectors need headings: the assets, or date, asset, sector.")
        if sector is None or len(rest) != 2:  # a column for each asset
            return _changes(
                (date, labels[at], cell)
                for at in rest
                for date, cell in zip(dates, columns[at], strict=True)
            )
        headed = [at for at in rest if at != sector]
    headed.sort(key=lambda at: vocabulary.ASSETS.get(keys[at], 0))
    names = best_named({at: columns[at] for at in headed}, assets)
    if names is None:
        names = headed[0] if headed else int(sector == 0)
    others = [at for at in range(len(keys)) if at != names and any(columns[at])]
    if not headed and sector is None and len(others) > 1:
        lines = [row for row in (labels, *zip(*columns, strict=True)) if any(row)]
        if len(lines) == 2:  # a row of assets above a row of sectors
            return {None: zip(*lines, strict=True)}
    marks = {cell.casefold() for at in others for cell in columns[at]}
    if len(others) > 1 and marks <= _YES | _NO:  # a column for each sector
        return {None: _marked(columns[names], {labels[at]: columns[at] for at in others})}
    if sector is None and len(others) == 1:
        sector = others[0]
    if sector is None or sector == names:
        has = f"the columns {listed(map(repr, labels))}" if any(labels) else "no headings"
        raise StrategyError(
            f"sectors has {has}, so which to use is not clear. Give it a row an asset, with "
            "columns that are headed asset and sector."
        )
    pairs = list(zip(columns[names], columns[sector], strict=True))
    # A date beside each asset's only sector may be that of the export, or of its joining an index.
    entries = {(_plain(asset), sector) for asset, sector in pairs}
    if len(entries) > len({asset for asset, _ in entries}):
        for at in sorted(others, key=lambda at: not _says_date(labels[at])):
            if at != sector and (dates := dates_in(at)) is not None:
                return _changes(zip(dates, columns[names], columns[sector], strict=True))
    return {None: pairs}


def _marked(assets: list[str], marks: Mapping[str, list[str]]) -> Iterator[tuple[str, str]]:
    for sector, column in marks.items():
        for asset, mark in zip(assets, column, strict=True):
            if mark.casefold() in _YES:
                yield asset, sector


def _changes(entries: Iterable[tuple[Any, str, str]]) -> Dated:
    """Dates, assets and sectors by date, without the entries that say nothing new."""
    by_date: dict[Any, list[tuple[str, str]]] = {}
    for date, asset, sector in entries:
        if asset and sector not in _BLANKS:
            if pd.isna(date):
                raise StrategyError(f"sectors has no date for {asset!r} in {sector!r}. Give one.")
            by_date.setdefault(date, []).append((asset, sector))
    latest: dict[str, str] = {}
    changes = {}
    for date in sorted(by_date):
        table = _checked(by_date[date])
        if new := [pair for pair in table.items() if latest.get(pair[0]) != pair[1]]:
            changes[date] = new
        latest |= table
    return changes
