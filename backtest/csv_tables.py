"""Tables as CSV bytes and back, exactly: floats to the last bit, names as they were typed."""

import csv
import io
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from reports.escaping import from_spreadsheet_text, spreadsheet_text

_CELL = re.compile(r'("[^"]*(?:""[^"]*)*"|[^,"\r\n]*)(,|\r?\n)')
_HEADER = re.compile(rb'(?:"[^"]*"|[^"\n])*\n')
_WORDS = {"": None, "True": True, "False": False}


def plain_table(columns: Mapping[str, list[Any]], index: pd.Index) -> pd.DataFrame:
    """A table of booleans, integers, floats and text: the kinds that a file gives back exactly."""
    table = pd.DataFrame({name: _plain_column(cells) for name, cells in columns.items()}, index)
    table.columns = pd.Index(list(columns), dtype=str)
    return table


def numbers_to_csv(table: pd.DataFrame) -> bytes:
    """A table of floats by date. Arrow writes the shortest exact digits, and is fast."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    by_column = np.ascontiguousarray(table.to_numpy(dtype=float).T)
    columns = [pa.array(_date_texts(table.index), pa.string())]
    columns += [pa.array(column, from_pandas=True) for column in by_column]
    out = io.BytesIO()
    out.write(_header("date", table.columns).encode())
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
    arrow_csv.write_csv(pa.table(columns, names=list(map(str, range(len(columns))))), out, options)
    return out.getvalue()


def numbers_from_csv(data: bytes, date_unit: str) -> pd.DataFrame:
    """The table that `numbers_to_csv` wrote. Raises ValueError if it is damaged."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    header = _HEADER.match(data)
    if header is None or not data.endswith(b"\n"):
        raise ValueError("it is cut off")
    cells = next(csv.reader(io.StringIO(header[0].decode("utf-8-sig"), newline="")))
    names = pd.Index([from_spreadsheet_text(cell) for cell in cells[1:]], dtype=str)
    if header.end() == len(data):
        return pd.DataFrame(np.empty((0, len(names))), parse_dates([], date_unit), names)

    types = {str(place): pa.float64() for place in range(len(cells))}
    types["0"] = pa.string()  # the dates
    table = arrow_csv.read_csv(
        pa.BufferReader(data[header.end() :]),
        read_options=arrow_csv.ReadOptions(column_names=list(types), block_size=1 << 24),
        convert_options=arrow_csv.ConvertOptions(column_types=types),
    )
    values = np.column_stack([column.to_numpy() for column in table.columns[1:]])
    return pd.DataFrame(values, parse_dates(table[0].to_pylist(), date_unit), names, copy=False)


def mixed_to_csv(table: pd.DataFrame) -> bytes:
    """A table by date or by label. Text is quoted and floats have a point, so that the type of
    each cell can be read back."""
    if isinstance(table.index, pd.DatetimeIndex):
        first = _date_texts(table.index)
    else:
        first = [_name(label) for label in table.index]
    columns = [_cells(column) for _, column in table.items()]
    lines = [",".join(row) + "\n" for row in zip(first, *columns, strict=True)]
    return "".join([_header(str(table.index.name), table.columns), *lines]).encode()


def mixed_from_csv(data: bytes, date_unit: str | None = None) -> pd.DataFrame:
    """The table that `mixed_to_csv` wrote. Without a `date_unit` the first column holds labels."""
    header, *rows = _rows(data.decode("utf-8-sig"))
    if any(len(row) != len(header) for row in rows):
        raise ValueError("its rows differ in length")
    first = [_text(row[0]) for row in rows]
    index = parse_dates(first, date_unit) if date_unit else pd.Index(first, name=_text(header[0]))
    columns = {
        _text(name): [_value(row[place]) for row in rows]
        for place, name in enumerate(header[1:], 1)
    }
    return plain_table(columns, index)


def parse_dates(texts: list[str], unit: Any) -> pd.DatetimeIndex:
    """ISO texts as an index of dates, with a resolution such as ``us``."""
    return pd.DatetimeIndex(pd.to_datetime(texts, format="ISO8601"), name="date").as_unit(unit)


def _date_texts(dates: pd.Index) -> list[str]:
    stamps = dates.to_numpy()
    days = stamps.astype("datetime64[D]")
    if (days == stamps).all():
        stamps = days
    return np.datetime_as_string(stamps).tolist()


def _plain_column(cells: list[Any]) -> Any:
    kinds = set(map(type, cells))
    if kinds <= {bool, np.bool_}:
        return np.array(cells, dtype=bool)
    if all(issubclass(kind, numbers.Real | np.bool_) for kind in kinds - {type(None)}):
        whole = all(issubclass(kind, numbers.Integral) for kind in kinds)
        if whole and min(cells) >= -(2**63) and max(cells) < 2**63:
            return np.array(cells, dtype=np.int64)
        return np.array(cells, dtype=float)
    return pd.Series([None if _is_missing(cell) else str(cell) for cell in cells], dtype=str).array


def _is_missing(cell: Any) -> bool:
    return cell is None or cell is pd.NA or (isinstance(cell, float) and math.isnan(cell))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind in "bif" and not column.hasnans:
        return list(map(repr, column.tolist()))
    return [_cell(value) for value in column.tolist()]


def _cell(value: Any) -> str:
    if _is_missing(value):
        return ""
    return repr(value) if type(value) in (bool, int, float) else _quoted(str(value))


def _header(first: str, names: Iterable[str]) -> str:
    return ",".join([first, *map(_name, names)]) + "\n"


def _name(text: str) -> str:
    # Some spreadsheets split on semicolons and tabs, which would start a cell mid-name.
    return _quoted(text) if re.search(r'[,;"\t\r\n]', text) else spreadsheet_text(text)


def _quoted(text: str) -> str:
    return '"' + spreadsheet_text(text).replace('"', '""') + '"'


def _rows(text: str) -> list[list[str]]:
    """The cells of each line with their quotes, which the csv module would strip."""
    rows: list[list[str]] = [[]]
    position = 0
    while cell := _CELL.match(text, position):
        rows[-1].append(cell[1])
        if cell[2] != ",":
            rows.append([])
        position = cell.end()
    if position < len(text) or rows.pop() or not rows:
        raise ValueError("it is cut off")
    return rows


def _text(cell: str) -> str:
    if cell.startswith('"'):
        cell = cell[1:-1].replace('""', '"')
    return from_spreadsheet_text(cell)


def _value(cell: str) -> Any:
    if cell in _WORDS:
        return _WORDS[cell]
    try:
        return int(cell) if cell.lstrip("-").isdecimal() else float(cell)
    except ValueError:
        return _text(cell)
