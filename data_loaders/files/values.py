"""From a table and its layout to prices or decimal returns by date and asset."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from data_loaders import limits
from data_loaders.errors import DataError, counted
from data_loaders.files import meaning
from data_loaders.files.dates import parse_dates
from data_loaders.files.grid import as_text, distinct
from data_loaders.files.layout import Layout
from data_loaders.files.numbers import parse_numbers
from data_loaders.files.tables import Table
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, agree, date_index


@dataclass(frozen=True)
class Cells:
    """Some columns of a table end to end, and the way back from a position to its cell."""

    table: Table
    columns: list[int]
    labels: list[str]

    def joined(self) -> pa.Array:
        arrays = [self.table.cells(column) for column in self.columns]
        if len({array.type for array in arrays}) > 1:
            arrays = [as_text(array) for array in arrays]
        return pa.concat_arrays(arrays)

    def place(self, position: int) -> str:
        index, row = divmod(position, len(self.table.row_numbers))
        origin = self.table.origin
        where = f"{origin.row(self.table.row_numbers[row])}, {origin.column(self.columns[index])}"
        return f"{origin.name}, {where}" + (
            f" ({self.labels[index]})" if self.labels[index] else ""
        )

    def text(self, position: int) -> str:
        index, row = divmod(position, len(self.table.row_numbers))
        return str(self.table.cells(self.columns[index])[row].as_py())

    def quote(self, position: int) -> str:
        return f"{self.place(position)}: {self.text(position)!r}"


def read_values(table: Table, layout: Layout, options: ReadOptions) -> Panel:
    source, rows = table.origin.name, len(table.row_numbers)
    if not layout.series:
        return Panel(
            source,
            pd.DataFrame(index=date_index(np.array([]))),
            "returns",
            (),
            dropped=layout.dropped,
        )
    date_columns = list(dict.fromkeys(series.dates for series in layout.series))
    date_cells = Cells(table, date_columns, [""] * len(date_columns))
    days, date_forms = parse_dates(date_cells.joined(), date_cells.place, options.date_format)
    calendar, slots = np.unique(days, return_inverse=True)  # NaT sorts last
    calendar = calendar[~np.isnat(calendar)]
    slots = slots.reshape(-1, rows)[[date_columns.index(s.dates) for s in layout.series]]

    cells = Cells(
        table, [s.values for s in layout.series], [s.asset or s.field for s in layout.series]
    )
    numbers = parse_numbers(
        cells.joined(), table.origin, cells.place, options.decimal, letters=layout.crsp
    )
    names, assets = _assets(table, layout)
    values = numbers.values.reshape(-1, rows)
    dropped = set(names) & set(options.drop)
    if dropped:
        values[
            np.isin(assets, [names.index(name) for name in dropped]) | np.zeros(values.shape, bool)
        ] = np.nan
    nameless = assets == names.index("") if "" in names else False
    if (orphans := ((slots == len(calendar)) | nameless) & ~np.isnan(values)).any():
        position = int(orphans.argmax())
        lacks = "date" if slots.flat[position] == len(calendar) else "asset name"
        raise DataError(f"{cells.quote(position)} has no {lacks}. Fill it in, or delete the row.")

    percent = numbers.percent.reshape(-1, rows)
    spacing = float(np.median(np.diff(calendar).astype(int))) if len(calendar) > 1 else 1.0
    read = meaning.interpret(values, percent, layout, options, cells.quote, source, spacing)
    limits.check_shape(f"{source}, by date and asset,", len(calendar), len(names))
    matrix, repeats = _placed(
        values, slots, assets, (len(calendar), len(names)), cells, layout, calendar, names
    )

    frame = pd.DataFrame(matrix, date_index(calendar), names, copy=False)
    if unwanted := {"", *dropped} & set(names):
        frame = frame.drop(columns=list(unwanted))
    comma = ("decimal commas",) if numbers.decimal == "," else ()
    how = (read.how, *layout.how, *table.origin.how, *comma, *date_forms)
    notes = [*table.notes, *layout.notes, *read.notes]
    if repeats:
        notes.append(f"{source}: {counted(repeats, 'value')} given twice alike, and read once.")
    return Panel(source, frame, read.kind, how, tuple(notes), dropped=layout.dropped | dropped)


def _assets(table: Table, layout: Layout) -> tuple[list[str], np.ndarray]:
    """The assets' names, and whose each value is: an array that broadcasts against the values."""
    position: dict[str, int] = {}

    def number(name: str) -> int:
        return position.setdefault(_unwrapped(name), len(position))

    if layout.asset_column is None:
        assets = np.array([[number(series.asset)] for series in layout.series])
    else:
        texts, which = distinct(table.cells(layout.asset_column))
        by_row = np.array([number(text) for text in texts])[which]
        assets = np.array(
            [np.full_like(by_row, number(s.asset)) if s.asset else by_row for s in layout.series]
        )
    return list(position), assets


def _unwrapped(name: str) -> str:
    """Exports write ="000001" to keep a code's zeros in Excel."""
    match = re.fullmatch(r'="([^"]*)"', name)
    return match[1] if match else name


def _placed(
    values: np.ndarray,
    slots: np.ndarray,
    assets: np.ndarray,
    shape: tuple[int, int],
    cells: Cells,
    layout: Layout,
    calendar: np.ndarray,
    names: list[str],
) -> tuple[np.ndarray, int]:
    """The values by date and asset, and how many were repeats. Repeats must agree."""
    present = ~np.isnan(values)
    targets, given = (assets * shape[0] + slots)[present], values[present]
    matrix = np.full(shape[0] * shape[1], np.nan)
    matrix[targets] = given
    repeats = len(given) - np.count_nonzero(~np.isnan(matrix))
    if repeats and (clash := ~agree(matrix[targets], given)).any():
        target = targets[clash.argmax()]
        same = targets == target
        first, second = sorted(np.flatnonzero(present)[[clash.argmax(), (same & ~clash).argmax()]])
        asset, day = divmod(int(target), shape[0])
        raise _twice(cells, layout, int(first), int(second), names[asset], calendar[day])
    return matrix.reshape(shape[::-1]).T, int(repeats)


def _twice(
    cells: Cells, layout: Layout, first: int, second: int, asset: str, day: np.datetime64
) -> DataError:
    table = cells.table
    (one, row), (other, other_row) = (divmod(p, len(table.row_numbers)) for p in (first, second))
    stamps = table.cells(layout.series[one].dates)
    if one != other:
        remedy = "Give each column its own name, or delete one."
    elif stamps[row] != stamps[other_row] and ":" in str(stamps[row]) + str(stamps[other_row]):
        remedy = "Times of day are ignored: give one row a day, with its close or its whole return."
    elif layout.asset_column is None:
        remedy = "Delete the wrong row or, if the rows are different assets, add --asset-column."
    else:
        remedy = "Delete the wrong row, or name a column that tells them apart with --asset-column."
    elsewhere = cells.place(second).removeprefix(f"{table.origin.name}, ")
    return DataError(
        f"{cells.place(first)} and {elsewhere} give {asset} two values on {day}: "
        f"{cells.text(first)} and {cells.text(second)}. {remedy}"
    )
