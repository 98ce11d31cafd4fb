"""The options of `load`, each declared once as a field of `ReadOptions`, and its named data sets.

The command line builds its data flags and config keys from `FLAGS`, so this module must not import
pandas.
"""

# ruff: noqa: RUF009 (`_flag` returns a dataclass field)

import datetime as dt
import re
from calendar import monthrange
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Literal, NamedTuple

from data_loaders.common.errors import DataError
from data_loaders.common.words import suggest

Kind = Literal["returns", "prices"]
DATE_ORDERS = ("dmy", "mdy", "ymd")

_BOUND = re.compile(r"(\d{4})(?:[-/.](\d\d?)(?:[-/.](\d\d?)(?:[T ]\d\d:.*)?)?|(\d\d)(\d\d)?)?")
_OWN_SOURCE = re.compile(r"french:.+|.+\.(csv|tsv|txt|xls[xm]?|parquet|pq|zip|gz|bz2|xz)", re.I)

FF48_FILE = "48_Industry_Portfolios_daily"
FF48_START = dt.date(2016, 12, 14)
FF48_END = dt.date(2021, 12, 1)


class Flag(NamedTuple):
    """How an option is shown on the command line, and how its value is checked."""

    metavar: str  # words between bars, as in returns|prices, are the only values allowed
    help: str
    check: Callable[[str], None] | None = None
    repeatable: bool = False
    user_files_only: bool = False  # refused for named data sets


def _flag(*args: Any, **details: Any) -> Any:
    return field(default=None, metadata={"flag": Flag(*args, **details)})


_file_flag = partial(_flag, user_files_only=True)


def _check_date_format(value: str) -> None:
    if "%" not in value and value not in DATE_ORDERS:
        raise DataError(
            f"--date-format is dmy, mdy, ymd or a pattern such as %d/%m/%Y, not {value!r}."
        )


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except LookupError:
        usual = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "gbk", "big5", "shift_jis")
        raise DataError(f"--encoding {name!r} is unknown. {suggest(name, usual)}") from None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The checked keyword options of `load`, which documents them.

    A field without a `Flag` is set on the command line by one of the engine's options.
    """

    start: str | dt.date | None = None
    end: str | dt.date | None = None
    kind: Kind | None = _flag("returns|prices", "What a file holds, where its layout does not say.")
    units: str | None = _file_flag(
        "decimal|percent", "Whether a return of 1.5% is written 0.015 or 1.5."
    )
    date_column: str | None = _file_flag("NAME", "The column of dates.")
    asset_column: str | None = _file_flag("NAME", "The column of asset names in a long table.")
    value_column: str | None = _file_flag("NAME", "The column of prices or returns.")
    drop: Sequence[str] = _flag(
        "NAME", "Leave out this column or asset. Repeatable.", repeatable=True
    )
    date_format: str | None = _file_flag(
        "FORMAT", "dmy, mdy, ymd, or a pattern such as %d/%m/%Y.", _check_date_format
    )
    decimal: str | None = _file_flag(".|,", "The decimal mark.")
    encoding: str | None = _flag(
        "NAME", "The encoding of a text file, such as cp1252.", _check_encoding
    )
    sheet: str | None = _file_flag("NAME", "The sheet of a workbook.")
    table: str | None = _flag("TITLE", "Words from the title of a table in one of French's files.")
    calendar: str | None = _flag(
        "union|common", "Keep every date, or compound across any asset's holidays. Default: union."
    )
    frequency: str | None = _flag("weekly|monthly|quarterly", "Compound to one row a period.")
    excess: bool | None = _flag("", "The returns are in excess of the risk-free rate.")
    risk_free_column: str | None = None
    risk_free_kind: str | None = None
    benchmark_column: str | None = None
    hold_benchmark: bool | None = None

    def __post_init__(self) -> None:
        drop = [self.drop] if isinstance(self.drop, str | int) else self.drop
        object.__setattr__(self, "drop", () if drop is None else tuple(map(str, drop)))
        for name, flag in FLAGS.items():
            value, choices = getattr(self, name), flag.metavar.split("|")
            if len(choices) > 1 and value is not None and value not in choices:
                allowed = " or ".join(map(repr, choices))
                raise DataError(f"{flag_name(name)} is {allowed}, not {value!r}.")
            if flag.check and value:
                flag.check(value)
        if self.risk_free_kind not in (None, "return", "yield"):
            given = self.risk_free_kind
            raise DataError(f"--risk-free-kind is 'return' or 'yield', not {given!r}.")
        for name in ("excess", "hold_benchmark"):
            if (value := getattr(self, name)) not in (None, True, False):
                raise DataError(f"{name} is true or false, not {value!r}.")
        if self.kind == "prices" and self.units == "percent":
            raise DataError("--units percent describes returns. Leave it out with --kind prices.")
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
    def reference_columns(self) -> tuple[str, ...]:
        """The names of the risk-free rate and the benchmark, which are read but are not assets."""
        return tuple(name for name in (self.risk_free_column, self.benchmark_column) if name)


FLAGS: dict[str, Flag] = {f.name: f.metadata["flag"] for f in fields(ReadOptions) if f.metadata}


def flag_name(option: str) -> str:
    """An option as the command line spells it: date_column is --date-column."""
    return "--" + option.replace("_", "-")


def _days_of(bound: object, flag: str) -> tuple[dt.date, dt.date]:
    """The first and last day of a year, a month or a day."""
    if match := _BOUND.fullmatch(str(bound).strip()):
        year, month, day = int(match[1]), match[2] or match[4], match[3] or match[5]
        try:
            first = dt.date(year, int(month or 1), int(day or 1))
            last_month = int(month or 12)
            last_day = int(day or monthrange(year, last_month)[1])
            return first, dt.date(year, last_month, last_day)
        except ValueError:
            pass
    raise DataError(f"{flag} {str(bound)!r} is not a date. Write 2020-03-31, 2020-03 or 2020.")


class BuiltinDataset(NamedTuple):
    """A name that `load` accepts in place of a file."""

    name: str
    description: str
    simulated: bool = False


def builtin_datasets() -> tuple[BuiltinDataset, ...]:
    """The names that `load` accepts in place of a file."""
    return (
        BuiltinDataset(
            "demo",
            "A simulated daily market with a common factor, fat tails and a crash. Needs no "
            "network. Defaults: demo:assets=20,periods=1500,seed=0. With skewed=true, a monthly "
            "one with written options and bonds that default",
            simulated=True,
        ),
        BuiltinDataset(
            "ff48",
            f"French's 48 value-weighted industries, daily, {FF48_START} to {FF48_END} unless "
            "--start or --end say otherwise. Downloaded once",
        ),
        BuiltinDataset(
            "french:NAME",
            "A file of Kenneth French's data library, such as french:49_Industry_Portfolios or "
            "french:F-F_Research_Data_Factors_daily. Downloaded once",
        ),
        BuiltinDataset(
            "gaussian",
            "The paper's correlated normal returns, with means of 5% to 50% a period. Defaults: "
            "gaussian:assets=50,periods=2000,seed=0",
            simulated=True,
        ),
    )


def is_own_source(name: object) -> bool:
    """Whether the risk-free series is named by a file or a data set of its own, not by a column."""
    return isinstance(name, str) and bool(_OWN_SOURCE.fullmatch(name))


def is_named_dataset(source: str) -> bool:
    """Whether a source is a name such as ``demo:seed=1`` or ``french:NAME``, and not a path."""
    return source.partition(":")[0] in (d.name.partition(":")[0] for d in builtin_datasets())
