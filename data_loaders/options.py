"""What a user can say about how to read data. Importing this module does not import pandas."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from data_loaders.errors import DataError, suggestion

Kind = Literal["returns", "prices"]
DATE_ORDERS = ("dmy", "mdy", "ymd")

_CHOICES = {"kind": ("returns", "prices"), "units": ("decimal", "percent"), "decimal": (".", ",")}
_BOUND = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?:[T ]\d\d:.*)?)?|(\d\d)(\d\d)?)?")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword options of `load`. None leaves the matter to the file's layout.

    Attributes
    ----------
    start, end
        The first and last date kept. A year or a month stands for all of it.
    kind
        Whether the values are prices or simple returns.
    units
        Whether a return of 1.5% is written 0.015 or 1.5. Implies ``kind="returns"``.
    date_column, asset_column, value_column
        The columns that hold the dates, a long table's asset names, and the values.
    drop
        Assets or columns to leave out.
    date_format
        ``dmy``, ``mdy``, ``ymd``, or a `strptime` pattern.
    decimal
        The decimal mark.
    encoding
        The encoding of text that has no byte-order mark.
    sheet
        The name of a workbook's sheet.
    table
        Words from the title of a table in one of French's files.
    risk_free_column, benchmark_column
        Series to take out of the assets and return on their own.
    """

    start: str | dt.date | None = None
    end: str | dt.date | None = None
    kind: Kind | None = None
    units: Literal["decimal", "percent"] | None = None
    date_column: str | None = None
    asset_column: str | None = None
    value_column: str | None = None
    drop: Sequence[str] = ()
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    table: str | None = None
    risk_free_column: str | None = None
    benchmark_column: str | None = None

    def __post_init__(self) -> None:
        drop = [self.drop] if isinstance(self.drop, str | int) else self.drop
        object.__setattr__(self, "drop", () if drop is None else tuple(map(str, drop)))
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise DataError(f"--{name} is {choices[0]!r} or {choices[1]!r}, not {value!r}.")
        if self.kind == "prices" and self.units == "percent":
            raise DataError("--units percent describes returns. Leave it out with --kind prices.")
        if self.date_format and "%" not in self.date_format and self.date_format not in DATE_ORDERS:
            raise DataError(
                f"--date-format is dmy, mdy, ymd or a pattern such as %d/%m/%Y, "
                f"not {self.date_format!r}."
            )
        if self.encoding:
            _check_encoding(self.encoding)
        first, last = self.first_day, self.last_day
        if first and last and first > last:
            raise DataError(f"--start {first} is after --end {last}. Swap them.")

    @property
    def first_day(self) -> dt.date | None:
        return None if self.start is None else _days_of(self.start, "--start")[0]

    @property
    def last_day(self) -> dt.date | None:
        return None if self.end is None else _days_of(self.end, "--end")[1]

    @property
    def set_aside(self) -> tuple[str, ...]:
        """The series that are read but are not assets."""
        return tuple(name for name in (self.risk_free_column, self.benchmark_column) if name)


def _days_of(bound: object, flag: str) -> tuple[dt.date, dt.date]:
    """The first and last day of a year, a month or a day."""
    if match := _BOUND.fullmatch(str(bound).strip()):
        year, month, day = int(match[1]), match[2] or match[4], match[3] or match[5]
        try:
            first = dt.date(year, int(month or 1), int(day or 1))
            last_month = int(month or 12)
            last_day = int(day or calendar.monthrange(year, last_month)[1])
            return first, dt.date(year, last_month, last_day)
        except ValueError:
            pass
    raise DataError(f"{flag} {str(bound)!r} is not a date. Write 2020-03-31, 2020-03 or 2020.")


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except LookupError:
        usual = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "gbk", "big5", "shift_jis")
        raise DataError(f"--encoding {name!r} is unknown. {suggestion(name, usual)}") from None
