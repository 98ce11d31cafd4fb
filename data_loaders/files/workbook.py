"""From an Excel workbook to a grid a sheet."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

from data_loaders.common.errors import DataError
from data_loaders.common.words import suggest
from data_loaders.files.cell_grid import CellGrid, Origin, grid_of
from data_loaders.files.unpack import FileBytes

EVERY_SHEET = "*"
_OLD_FORMAT = b"\xd0\xcf\x11\xe0"
Rows = Iterator[list[str]]
Sheets = dict[str, tuple[bool, Callable[[], Rows]]]  # by name: whether it is visible, and its rows


def is_workbook(file: FileBytes) -> bool:
    """Whether an unpacked file starts as an .xlsx or .xls workbook does."""
    return file.data.startswith((b"PK\x03\x04", _OLD_FORMAT))


def sheet_grids(file: FileBytes, sheet: str | None) -> dict[str, CellGrid]:
    """The named sheet, or every visible one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            sheets = _old_sheets(file) if file.data.startswith(_OLD_FORMAT) else _sheets(file)
            if sheet not in (None, EVERY_SHEET, *sheets):
                raise DataError(
                    f"{file.name} has no sheet {sheet!r}. {suggest(str(sheet), sheets)}"
                )
            return {
                name: grid_of(_origin(file, name, len(sheets), sheet), enumerate(rows(), 1))
                for name, (visible, rows) in sheets.items()
                if name == sheet or (visible and sheet in (None, EVERY_SHEET))
            }
    except (DataError, MemoryError):
        raise
    except Exception as error:  # the two libraries raise a dozen types for a damaged workbook
        raise DataError(
            f"{file.name} cannot be opened as an Excel workbook ({error}). "
            "Save it as .xlsx or CSV, without a password."
        ) from error


def _origin(file: FileBytes, name: str, sheets: int, asked: str | None) -> Origin:
    if sheets == 1:
        return Origin(file.name, file.stem, "workbook")
    where = f"{file.name}, sheet {name!r}"
    if asked == EVERY_SHEET:  # each sheet may be an asset, which its name then names
        return Origin(where, name, "workbook", how=("every sheet",))
    return Origin(where, file.stem, "workbook", how=(f"sheet {name!r}",))


def _sheets(file: FileBytes) -> Sheets:
    import openpyxl

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # exporters often declare a wrong size
        for row in sheet.iter_rows():
            yield ["" if c.value is None else _text(c.value, c.number_format) for c in row]

    book = openpyxl.load_workbook(io.BytesIO(file.data), read_only=True, data_only=True)
    return {s.title: (s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets}


def _old_sheets(file: FileBytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=file.data, formatting_info=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode), "")
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(cell.value, shown.format_str if shown else "")

    def rows(sheet: Any) -> Rows:
        return ([text(cell) for cell in row] for row in sheet.get_rows())

    return {s.name: (s.visibility == 0, partial(rows, s)) for s in book.sheets()}


def _text(value: object, number_format: str | None) -> str:
    """A cell as the user sees it, but with all its digits."""
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = _style(number_format or "")
    text = repr(value)
    if style.times_100:
        text = format(Decimal(text).scaleb(2), "f")
    text = text.removesuffix(".0").zfill(style.digits)
    if text[-4:-3] == "." and "e" not in text:
        text += "0"  # the point of 1.2340 cannot be taken for a thousands mark
    return text + "%" if style.percent_sign else text


class _Style(NamedTuple):
    """How a cell's format shows a number."""

    times_100: bool
    percent_sign: bool
    digits: int  # the length of a code with leading zeros


@lru_cache(maxsize=256)
def _style(number_format: str) -> _Style:
    return _Style(
        times_100="%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format),
        percent_sign="%" in re.sub(r"[_*].", "", number_format),
        digits=len(number_format) if set(number_format) == {"0"} else 0,
    )
