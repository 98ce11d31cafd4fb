"""From a table and its layout to values by date and asset: prices, decimal returns, or any."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from data_loaders.common import limits
from data_loaders.common.errors import DataError
from data_loaders.common.names import as_assets, clean_name
from data_loaders.common.notices import Notices, caution, note
from data_loaders.common.words import comma_list, plural
from data_loaders.files.dated_table import DatedTable, StackedColumns
from data_loaders.files.layout import Layout
from data_loaders.files.numbers import not_a_number, parse_numbers
from data_loaders.files.remedies import FlagError
from data_loaders.options import ReadOptions
from data_loaders.panel import agree, date_index

_LARGEST_WEIGHT = 5  # of wealth; a table with a larger one is in percent
_ROUNDING = 0.005  # of the total of a date's weights


@dataclass(frozen=True)
class Values:
    """The numbers of a layout's columns, each with its date and asset.

    The arrays have the shape (series, rows), or broadcast to it.
    """

    cells: StackedColumns
    layout: Layout
    numbers: np.ndarray  # as written, until they are converted in place; NaN where missing
    has_sign: np.ndarray  # whether each has a percent sign
    calendar: np.ndarray
    day: np.ndarray  # a position in `calendar`; past its end where the date is empty
    names: list[str]
    asset: np.ndarray  # a position in `names`
    how: tuple[str, ...]
    notices: Notices

    @property
    def source(self) -> str:
        return self.cells.table.origin.name

    @property
    def headed_percent(self) -> np.ndarray:
        """Whether the header of each value's column says percent."""
        return np.array([[series.percent] for series in self.layout.series])

    def quote_first(self, marked: np.ndarray) -> str:
        """The place and the text of the first marked cell, for a message."""
        return self.cells.quote(int(marked.argmax()))

    def of_assets(self, names: set[str]) -> np.ndarray:
        return np.array([name in names for name in self.names])[self.asset]

    def at(self, positions: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """The day and the asset of cells, given their positions in the flattened numbers."""
        shape = self.numbers.shape
        where = np.unravel_index(positions, shape)
        return np.broadcast_to(self.day, shape)[where], np.broadcast_to(self.asset, shape)[where]

    def span(self, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each asset, the first and the last day among the marked cells."""
        first = np.full(len(self.names), len(self.calendar), self.day.dtype)
        last = np.full(len(self.names), -1, self.day.dtype)
        day, asset = (np.broadcast_to(a, marked.shape)[marked] for a in (self.day, self.asset))
        np.minimum.at(first, asset, day)
        np.maximum.at(last, asset, day)
        return first, last

    def first_fault(self, faulty: np.ndarray, options: ReadOptions) -> int | None:
        """The position of the first faulty cell that bears on the dates asked for.

        If none does, they are all emptied. A fault before --start bears on nothing once its asset
        has a sound value after it, still before --start.
        """
        if not faulty.any():
            return None
        positions = np.flatnonzero(faulty)
        start, end = options.first_day, options.last_day
        begin = np.searchsorted(self.calendar, np.datetime64(start)) if start else 0
        stop = np.searchsorted(self.calendar, np.datetime64(end), "right") if end else np.inf
        _, last_sound = self.span(~faulty & np.isfinite(self.numbers) & (self.day < begin))
        day, asset = self.at(positions)
        matters = (day >= last_sound[asset]) & (day < stop)
        if matters.any():
            return int(positions[matters.argmax()])
        fault = f"{self.quote_first(faulty)} is faulty, but outside the dates asked for."
        self.notices.add(note(f"{fault} {plural(len(positions), 'such value')} read as missing."))
        self.numbers[faulty] = np.nan
        return None


def read_values(table: DatedTable, layout: Layout, options: ReadOptions) -> Values:
    """Convert the cells of the columns that the layout names."""
    calendar, day, date_forms = _days(table, layout, options)
    names, asset = _assets(table, layout)
    labels = [series.field or series.asset for series in layout.series]
    if len(set(labels)) < len(labels):
        labels = [series.asset for series in layout.series]
    cells = StackedColumns(table, [series.values for series in layout.series], labels)
    dates = {series.dates for series in layout.series}
    beside = (text for c, own in enumerate(table.sample) if c not in dates for text in own)
    parsed = parse_numbers(cells, table.origin, options.decimal, beside, letters=layout.crsp)
    numbers, has_sign = (a.reshape(-1, len(table)) for a in (parsed.values, parsed.percent))
    comma = ("decimal commas",) if parsed.decimal == "," else ()
    how = (*layout.how, *table.origin.how, *comma, *date_forms)
    notices = Notices(table.notices + layout.notices)
    values = Values(cells, layout, numbers, has_sign, calendar, day, names, asset, how, notices)
    if dropped := set(names) & set(options.drop):
        np.copyto(numbers, np.nan, where=values.of_assets(dropped))
        np.copyto(has_sign, False, where=values.of_assets(dropped))
        values = replace(values, layout=replace(layout, dropped=layout.dropped | dropped))
    if (position := values.first_fault(np.isinf(numbers), options)) is not None:
        raise not_a_number(cells.quote(position))
    _refuse_unlabelled(values)
    return values


def _days(
    table: DatedTable, layout: Layout, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """The sorted dates, each value's position among them, and how they were written."""
    position = {c: i for i, c in enumerate(dict.fromkeys(s.dates for s in layout.series))}
    days, which, forms = StackedColumns(table, list(position)).days(options)
    calendar, slots = np.unique(days, return_inverse=True)  # NaT sorts last
    day = slots.astype(np.int32)[which].reshape(len(position), -1)
    if len(position) > 1:
        day = day[[position[series.dates] for series in layout.series]]
    return calendar[~np.isnat(calendar)], day, forms


def _assets(table: DatedTable, layout: Layout) -> tuple[list[str], np.ndarray]:
    """The assets' names, and whose each value is."""
    position: dict[str, int] = {}

    def number(name: str) -> int:
        return position.setdefault(clean_name(name), len(position))

    if layout.asset_column is None:
        assets = np.array([[number(series.asset)] for series in layout.series], np.int32)
    else:
        texts, which = table.distinct(layout.asset_column)
        if table.expected:
            dates = table.distinct(layout.series[0].dates)[1]
            texts = _spelt_alike(texts, which, dates, table.expected.assets)
        by_row = np.array([number(text) for text in texts], np.int32)[which]
        assets = np.array(
            [np.full_like(by_row, number(s.asset)) if s.asset else by_row for s in layout.series]
        )
    return list(position), assets


def _spelt_alike(
    texts: list[str], which: np.ndarray, dates: np.ndarray, assets: Collection[str]
) -> list[str]:
    """Names as the assets spell them, unless two spellings share a date: then they are two."""
    spelt = as_assets(texts, assets)
    if len(set(spelt)) == len(spelt):
        return spelt
    rows = pd.DataFrame({"date": dates, "text": which, "name": np.array(spelt)[which]})
    rows = rows.drop_duplicates()
    apart = set(rows["name"][rows.duplicated(["date", "name"])])
    return [text if name in apart else name for text, name in zip(texts, spelt, strict=True)]


def _refuse_unlabelled(values: Values) -> None:
    undated = values.day == len(values.calendar)
    if not undated.any() and "" not in values.names:
        return
    unlabelled = (undated | values.of_assets({""})) & ~np.isnan(values.numbers)
    if unlabelled.any():
        position = int(unlabelled.argmax())
        lacks = "date" if values.at(position)[0] == len(values.calendar) else "asset name"
        raise DataError(
            f"{values.cells.quote(position)} has no {lacks}. Fill it in, or delete the row."
        )


def by_date_and_asset(values: Values, options: ReadOptions) -> pd.DataFrame:
    """The values in their places. One that is given twice must be the same both times."""
    days = len(values.calendar)
    limits.check_shape(f"{values.source}, by date and asset,", days, len(values.names))
    in_place = values.asset.shape == (len(values.names), 1) and values.layout.asset_column is None
    if in_place and np.array_equal(values.day, np.arange(days)[None]):
        matrix = values.numbers
    else:
        matrix = _scattered(values)
        expected = values.cells.table.expected
        if expected and expected.is_weights and _count(values.numbers) > _count(matrix):
            _add_up_parts(values)
            matrix = _scattered(values)
        if _count(values.numbers) > _count(matrix):
            matrix = _without_repeats(values, matrix, options)
    frame = pd.DataFrame(matrix[:, :days].T, date_index(values.calendar), values.names, copy=False)
    unwanted = {"", *options.drop} & set(values.names)
    return frame.drop(columns=list(unwanted)) if unwanted else frame


def _count(numbers: np.ndarray) -> int:
    return numbers.size - int(np.count_nonzero(np.isnan(numbers)))


def _scattered(values: Values) -> np.ndarray:
    """An array by asset and day, in which a later value replaces an earlier one."""
    matrix = np.full((len(values.names), len(values.calendar)), np.nan)
    arrays = np.broadcast_arrays(values.numbers, values.asset, values.day)
    for numbers, asset, day in np.nditer(arrays, ["external_loop", "buffered"], order="C"):
        present = ~np.isnan(numbers)
        matrix[asset[present], day[present]] = numbers[present]
    return matrix


def _add_up_parts(values: Values) -> None:
    """Add up, in place, the weights that sleeves or accounts give one asset on one date.

    They are repeats instead, and stay apart, if every row of the date is there twice, or if the
    date's weights would come to more than all the wealth.
    """
    positions = np.flatnonzero(~np.isnan(values.numbers))
    day, asset = values.at(positions)
    rows = pd.DataFrame({"day": day, "asset": asset, "weight": values.numbers.flat[positions]})
    totals = rows.groupby("day")["weight"].transform("sum")
    if rows["weight"].abs().max() > _LARGEST_WEIGHT:
        totals /= 100
    is_whole = (totals - 1).abs() < _ROUNDING
    is_copied = rows.duplicated(keep=False).groupby(rows["day"]).transform("all")
    is_part = rows.duplicated(["day", "asset"], keep=False) & (is_whole | ~is_copied)
    is_added = is_part & (totals < 1 + _ROUNDING)
    sums = rows.groupby(["day", "asset"])["weight"].transform("sum")
    sums[rows.duplicated(["day", "asset"])] = np.nan
    values.numbers.flat[positions[is_added]] = sums[is_added].to_numpy()

    remedy = " If that is wrong, give each asset one row a date."
    for marked, level, outcome in (
        (is_added & is_whole, note, "added up, which makes 100%."),
        (is_added & ~is_whole, caution, f"added up.{remedy}"),
        (is_part & ~is_added, caution, f"read once, as their sum would pass 100%.{remedy}"),
        (is_copied & ~is_part & (totals < 1), caution, f"read once, as copies.{remedy}"),
    ):
        places = rows.loc[marked, ["asset", "day"]].drop_duplicates().to_numpy()
        if len(places):
            shown = comma_list((f"{values.names[a]} on {values.calendar[d]}" for a, d in places), 3)
            text = f"{values.source}: several rows hold {shown}. They are {outcome}"
            values.notices.add(level(text))


def _without_repeats(values: Values, matrix: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Note the values that are given twice alike, and refuse those that differ."""
    positions = np.flatnonzero(~np.isnan(values.numbers))
    day, asset = values.at(positions)
    places = asset.astype(np.int64) * matrix.shape[1] + day
    differs = ~agree(matrix[asset, day], values.numbers.flat[positions])
    if differs.any():
        faulty = np.zeros(values.numbers.shape, bool)
        faulty.flat[positions] = np.isin(places, places[differs])
        if (first := values.first_fault(faulty, options)) is not None:
            rivals = positions[places == places[positions == first]]
            other = ~agree(values.numbers.flat[rivals], values.numbers.flat[[first]])
            raise _clash(values, first, int(rivals[other.argmax()]))
        return _scattered(values)
    # A long table repeats its benchmark beside every asset, which is worth no note.
    own = np.array([name not in options.reference_columns for name in values.names])
    repeats = int(own[asset].sum()) - _count(matrix[own])
    if repeats:
        text = f"{values.source}: {plural(repeats, 'value')} given twice alike, and read once."
        values.notices.add(note(text))
    return matrix


def _clash(values: Values, first: int, second: int) -> DataError:
    cells, layout = values.cells, values.layout
    day, asset = values.at(first)
    problem = (
        f"{cells.place(first)} and {cells.address(second)} give {values.names[asset]} two values "
        f"on {values.calendar[day]}: {cells.text(first)} and {cells.text(second)}."
    )
    series, row = divmod(first, len(cells.table))
    other, other_row = divmod(second, len(cells.table))
    if series != other:
        return DataError(f"{problem} Give each column its own name, or delete one.")
    stamps = cells.table.cells(layout.series[series].dates)
    if stamps[row] != stamps[other_row] and ":" in str(stamps[row]) + str(stamps[other_row]):
        return DataError(
            f"{problem} Times of day are ignored: give one row a day, with its close or its whole "
            "return."
        )
    flag = "Delete the wrong row, or name a column that tells them apart with --asset-column."
    if layout.asset_column is None:
        flag = "Delete the wrong row or, if the rows are different assets, add --asset-column."
    return FlagError(problem, flag, "Delete the wrong row, or head the column of names 'asset'.")
