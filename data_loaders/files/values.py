"""From a table and its layout to prices or decimal returns by date and asset."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders import limits
from data_loaders.errors import DataError, counted
from data_loaders.files.cell_grid import as_text, distinct
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.dates import parse_dates
from data_loaders.files.layout import Layout
from data_loaders.files.numbers import parse_numbers
from data_loaders.files.units import UnitConverter
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, agree, date_index, spacing


@dataclass(frozen=True)
class StackedColumns:
    """Some columns of a table joined end to end. Maps a position in them back to its cell."""

    table: DatedTable
    columns: list[int]
    labels: list[str]

    def joined(self) -> pa.Array:
        arrays = [self.table.cells(column) for column in self.columns]
        if len({array.type for array in arrays}) > 1:
            arrays = [as_text(array) for array in arrays]
        return pa.concat_arrays(arrays)

    def address(self, position: int) -> str:
        """The cell's row and column, with the column's label."""
        index, row = divmod(position, len(self.table.row_numbers))
        origin, label = self.table.origin, self.labels[index]
        where = f"{origin.row(self.table.row_numbers[row])}, {origin.column(self.columns[index])}"
        return f"{where} ({label})" if label else where

    def place(self, position: int) -> str:
        """The file's name and the cell's address."""
        return f"{self.table.origin.name}, {self.address(position)}"

    def text(self, position: int) -> str:
        index, row = divmod(position, len(self.table.row_numbers))
        return str(self.table.cells(self.columns[index])[row].as_py())

    def quote(self, position: int) -> str:
        return f"{self.place(position)}: {self.text(position)!r}"


@dataclass(frozen=True)
class Coordinates:
    """The date and asset of each value. `day` and `asset` have the shape (series, rows)."""

    calendar: np.ndarray
    names: list[str]
    day: np.ndarray  # a position in `calendar`; past its end where the date is empty
    asset: np.ndarray  # a position in `names`
    date_forms: tuple[str, ...]

    def of_assets(self, names: set[str]) -> np.ndarray:
        return np.array([name in names for name in self.names])[self.asset]


def read_values(table: DatedTable, layout: Layout, options: ReadOptions) -> Panel:
    """Convert the columns that the layout names, and arrange the values by date and asset."""
    source = table.origin.name
    if not layout.series:
        nothing = pd.DataFrame(index=date_index(np.array([])))
        return Panel(source, nothing, "returns", (), dropped=layout.dropped)
    coords = _coordinates(table, layout, options)
    labels = [series.field or series.asset for series in layout.series]
    if len(set(labels)) < len(labels):
        labels = [series.asset for series in layout.series]
    cells = StackedColumns(table, [series.values for series in layout.series], labels)
    numbers = parse_numbers(
        cells.joined(), table.origin, cells.place, options.decimal, letters=layout.crsp
    )
    values, percent = (a.reshape(coords.day.shape) for a in (numbers.values, numbers.percent))
    dropped = set(coords.names) & set(options.drop)
    values[coords.of_assets(dropped)] = np.nan
    _refuse_unlabelled(values, coords, cells)

    notes = [*table.notes, *layout.notes]
    converter = UnitConverter(source, layout, options, cells.quote, spacing(coords.calendar), notes)
    kind, units = converter.convert(values, percent)
    frame = _by_date_and_asset(values, coords, cells, layout)
    # A long table repeats its benchmark beside every asset, which is worth no note.
    references = set(options.reference_columns)
    repeats = np.count_nonzero(~np.isnan(values) & ~coords.of_assets(references))
    repeats -= frame.count()[~frame.columns.isin(references)].sum()
    if unwanted := {"", *dropped} & set(coords.names):
        frame = frame.drop(columns=list(unwanted))

    comma = ("decimal commas",) if numbers.decimal == "," else ()
    how = (units, *layout.how, *table.origin.how, *comma, *coords.date_forms)
    if repeats:
        notes.append(f"{source}: {counted(repeats, 'value')} given twice alike, and read once.")
    return Panel(source, frame, kind, how, tuple(notes), dropped=layout.dropped | dropped)


def _coordinates(table: DatedTable, layout: Layout, options: ReadOptions) -> Coordinates:
    columns = list(dict.fromkeys(series.dates for series in layout.series))
    cells = StackedColumns(table, columns, [""] * len(columns))
    days, which, forms = parse_dates(cells.joined(), cells.place, options.date_format)
    calendar, slots = np.unique(days, return_inverse=True)  # NaT sorts last
    by_column = slots[which].reshape(len(columns), -1)
    day = by_column[[columns.index(series.dates) for series in layout.series]]
    names, asset = _assets(table, layout)
    calendar = calendar[~np.isnat(calendar)]
    return Coordinates(calendar, names, day, np.broadcast_to(asset, day.shape), forms)


def _assets(table: DatedTable, layout: Layout) -> tuple[list[str], np.ndarray]:
    """The assets' names, and whose each value is: an array that broadcasts against the values."""
    position: dict[str, int] = {}

    def number(name: str) -> int:
        # Exports write ="000001" to keep a code's zeros in Excel.
        match = re.fullmatch(r'="([^"]*)"', name)
        return position.setdefault(match[1] if match else name, len(position))

    if layout.asset_column is None:
        assets = np.array([[number(series.asset)] for series in layout.series])
    else:
        texts, which = distinct(table.cells(layout.asset_column))
        by_row = np.array([number(text) for text in texts])[which]
        assets = np.array(
            [np.full_like(by_row, number(s.asset)) if s.asset else by_row for s in layout.series]
        )
    return list(position), assets


def _refuse_unlabelled(values: np.ndarray, coords: Coordinates, cells: StackedColumns) -> None:
    undated = coords.day == len(coords.calendar)
    if (unlabelled := (undated | coords.of_assets({""})) & ~np.isnan(values)).any():
        position = int(unlabelled.argmax())
        lacks = "date" if undated.flat[position] else "asset name"
        raise DataError(f"{cells.quote(position)} has no {lacks}. Fill it in, or delete the row.")


def _by_date_and_asset(
    values: np.ndarray, coords: Coordinates, cells: StackedColumns, layout: Layout
) -> pd.DataFrame:
    """The values in their places. One that is given twice must be the same both times."""
    days, assets = len(coords.calendar), len(coords.names)
    limits.check_shape(f"{cells.table.origin.name}, by date and asset,", days, assets)
    present = ~np.isnan(values)
    places, given = (coords.asset * days + coords.day)[present], values[present]
    matrix = np.full(days * assets, np.nan)
    matrix[places] = given
    repeated = len(given) > np.count_nonzero(~np.isnan(matrix))
    if repeated and (clash := ~agree(matrix[places], given)).any():
        kept = (places == places[clash.argmax()]) & ~clash
        first, second = sorted(np.flatnonzero(present)[[clash.argmax(), kept.argmax()]].tolist())
        elsewhere = cells.address(second)
        raise DataError(
            f"{cells.place(first)} and {elsewhere} give {coords.names[coords.asset.flat[first]]} "
            f"two values on {coords.calendar[coords.day.flat[first]]}: {cells.text(first)} and "
            f"{cells.text(second)}. {_remedy_for_clash(cells.table, layout, first, second)}"
        )
    dates = date_index(coords.calendar)
    return pd.DataFrame(matrix.reshape(assets, days).T, dates, coords.names, copy=False)


def _remedy_for_clash(table: DatedTable, layout: Layout, first: int, second: int) -> str:
    (series, row), (other, other_row) = (divmod(p, len(table.row_numbers)) for p in (first, second))
    if series != other:
        return "Give each column its own name, or delete one."
    stamps = table.cells(layout.series[series].dates)
    if stamps[row] != stamps[other_row] and ":" in str(stamps[row]) + str(stamps[other_row]):
        return "Times of day are ignored: give one row a day, with its close or its whole return."
    if layout.asset_column is None:
        return "Delete the wrong row or, if the rows are different assets, add --asset-column."
    return "Delete the wrong row, or name a column that tells them apart with --asset-column."
