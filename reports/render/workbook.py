"""A Document's tables as an Excel workbook: dates and numbers as such, and names always as text."""

import math
import re
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time
from io import BytesIO
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from data_loaders.common.words import plural
from reports.document.blocks import Cautions, Document, Facts, Paragraph, Sheet
from reports.escaping import spreadsheet_text
from reports.formats import number, printable
from reports.render.view import SIMULATED

MOST_CELLS = 1_000_000  # of one sheet. It also keeps the rows under Excel's limit.
MOST_COLUMNS = 16_384
LONGEST_TEXT = 32_000  # UTF-16 units, of which an emoji takes two
FIRST_DATE = datetime(1900, 3, 1)  # spreadsheets disagree on earlier dates, or have none
_CHARACTER_CODE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")  # Excel reads _x0041_ as the letter A
_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")


def workbook(document: Document) -> bytes:
    """The bytes of an .xlsx file: a sheet about the report, and then one for each table."""
    sheets = {name: sheet for name, sheet in document.sheets().items() if len(sheet.table)}
    book = Workbook(write_only=True)
    book.properties.creator = None
    page = book.create_sheet("About")
    page.column_dimensions["A"].width, page.column_dimensions["B"].width = 28, 110
    for heading, text in _about(document, sheets):
        page.append([_heading(page, heading), _wrapped(page, text)])
    for name, sheet in sheets.items():
        if _fits(sheet):
            _fill(book.create_sheet(name), sheet)
    saved = BytesIO()
    book.save(saved)
    return saved.getvalue()


def _fits(sheet: Sheet) -> bool:
    return sheet.table.size <= MOST_CELLS and sheet.table.shape[1] <= MOST_COLUMNS


def _about(document: Document, sheets: Mapping[str, Sheet]) -> Iterator[tuple[str, str]]:
    """The first page's words, what each sheet holds, and the report's lists of facts."""
    yield "Title", document.title
    if document.subtitle:
        yield "About", document.subtitle
    if document.simulated:
        yield SIMULATED, "No figure here describes a real market."
    for block in document.sections[0].blocks:
        if isinstance(block, Paragraph):
            yield "Summary", block.text
        elif isinstance(block, Cautions):
            yield from (("Caution", text) for text in block.texts)
        elif isinstance(block, Facts) and block.strip:
            yield from block.items.items()
    for name, sheet in sheets.items():
        size = f"{plural(len(sheet.table), 'row')} by {plural(sheet.table.shape[1], 'column')}"
        left_out = f"Left out: {size} is too large for a workbook."
        yield f"Sheet: {name}", sheet.note if _fits(sheet) else left_out
    for section in document.sections:
        for block in section.blocks:
            if isinstance(block, Facts) and not block.strip and section.title != Cautions.IN_FULL:
                yield from block.items.items()


def _fill(page: Any, sheet: Sheet) -> None:
    table = sheet.table
    for place, (_, column) in enumerate(table.items(), 1):
        page.column_dimensions[get_column_letter(place)].width = _width(column)
    page.freeze_panes = "B2"
    page.append([_heading(page, str(name)) for name in table.columns])
    # The way in which a format writes 0, such as 0.00%, is Excel's name for that format.
    formats = [sheet.formats.get(name, sheet.format) for name in table.columns]
    patterns = [format(0.0) if format else "General" for format in formats]
    for row in table.itertuples(index=False, name=None):
        page.append([_cell(page, *pair) for pair in zip(row, patterns, strict=True)])


def _width(column: pd.Series) -> int:
    """Room for a date and a time, or for the texts near the top."""
    longest = max((len(value) for value in column.head(200) if isinstance(value, str)), default=0)
    return min(max(longest + 2, 17), 60)


def _cell(page: Any, value: Any, pattern: str) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return None
    if isinstance(value, date):
        return _date(page, pd.Timestamp(value).tz_localize(None).to_pydatetime(warn=False))
    if not isinstance(value, Real):
        return _text(page, str(value))
    if math.isinf(value):
        return _text(page, number(float(value)))
    cell = WriteOnlyCell(page, value)
    cell.number_format = pattern
    return cell


def _date(page: Any, moment: datetime) -> Any:
    if moment < FIRST_DATE:
        return _text(page, moment.isoformat(" ").removesuffix(" 00:00:00"))
    cell = WriteOnlyCell(page, moment)
    cell.number_format = "yyyy-mm-dd" if moment.time() == time() else "yyyy-mm-dd hh:mm"
    return cell


def _text(page: Any, text: str) -> Any:
    """A cell that is never a formula or an error value, not even after someone edits it."""
    units = _CHARACTER_CODE.sub("_x005F_", printable(text)).encode("utf-16-le")
    cell = WriteOnlyCell(page, units[: 2 * LONGEST_TEXT].decode("utf-16-le", errors="ignore"))
    cell.data_type = "s"
    if spreadsheet_text(text) != text:
        cell.quotePrefix = True
    return cell


def _wrapped(page: Any, text: str) -> Any:
    cell = _text(page, str(text))
    cell.alignment = _WRAPPED
    return cell


def _heading(page: Any, text: str) -> Any:
    cell = _wrapped(page, text)
    cell.font = _BOLD
    return cell
