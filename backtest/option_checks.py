"""How an option is declared, and the checks of its value.

A check takes the name and the value, which may be text as a flag gives it, and returns the value in
its proper type or raises `BacktestError`.
"""

import contextlib
import dataclasses
import datetime
import math
import numbers
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from backtest.errors import BacktestError
from data_loaders.common.words import did_you_mean, suggest
from data_loaders.options import is_named_dataset, is_own_source

Check = Callable[[str, Any], Any]

OTHERS = "*"  # among values by name, the name that stands for all that are not named

_LIKE_A_PATH = re.compile(r"\.[A-Za-z]\w*$|[/\\].*[A-Za-z]")
_CURRENCY = re.compile(r"[A-Z]{3,5}")

MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
"""The codes of units that are a hundredth of a currency, with the code of that currency."""

_FLAGS = {"signals": "signal", "stress_periods": "stress-period"}  # each use gives one of them


@dataclasses.dataclass(frozen=True)
class Option:
    """All that is known of an option, other than what the engine does with it."""

    default: Any
    checked: Check
    metavar: str
    help: str  # the flag's help adds the default
    heading: str = ""  # of the report's convention that it is part of
    line: Callable[[Any, Any], str | None] | None = None  # its text there: see `option_words`
    sweep: bool = False  # cells may differ in it; not so in the data or the benchmark
    assumption: bool = False  # it describes the market, so a sweep's best value is no finding
    for_check: bool = False  # the `check` command takes it too
    tables: tuple[str, ...] = ()  # pandas classes that Python may give; these go to `prepare`
    is_path: bool = False  # as text it names a file, relative to the config file
    is_plain: Callable[[str], bool] = is_named_dataset  # tells the texts that are no path even so
    may_be_path: bool = False  # it names a file only if it ends as a data file's name does
    by_name: bool = False  # a dict; its flag is repeated, with NAME=VALUE
    may_name_files: bool = False  # any of its values may be a path

    def with_paths(self, value: Any, change: Callable[[str], str]) -> Any:
        """A checked value of this option, with a change made to each path in it."""
        if self.may_name_files and isinstance(value, dict):
            return {name: if_file(each, change) for name, each in value.items()}
        if self.is_path and isinstance(value, dict):
            return {name: self.with_paths(path, change) for name, path in value.items()}
        names_a_file = self.is_path or (self.may_be_path and is_own_source(value))
        if names_a_file and isinstance(value, str) and not self.is_plain(value):
            return change(value)
        return value


def declared(*details: Any, **more: Any) -> Any:
    """A field of `Settings`, from the arguments of its `Option`."""
    option = Option(*details, **more)
    return dataclasses.field(default=option.default, metadata={"option": option})


def declared_table(*details: Any, **more: Any) -> Any:
    """`declared`, for an option whose value may be a table."""
    return declared(*details, tables=("DataFrame", "Series"), is_path=True, **more)


def flag_of(key: str) -> str:
    """An option as the command line spells it: cost_bps is --cost-bps."""
    return "--" + _FLAGS.get(key, key.replace("_", "-"))


def _refuse(key: str, value: Any, wanted: str, words: tuple[str, ...] = ()) -> BacktestError:
    hint = did_you_mean(value, words)
    return BacktestError(f"{key} ({flag_of(key)}) must be {wanted}, not {value!r}.{hint}")


def _as_number(value: Any) -> float:
    """The value as a float, or NaN, which fails every comparison."""
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


def number(wanted: str, allowed: Callable[[float], bool]) -> Check:
    """A number that is allowed; ``wanted`` says which are."""

    def check(key: str, value: Any) -> float:
        if not allowed(_as_number(value)):
            raise _refuse(key, value, wanted)
        return float(value)

    return check


def count(least: int, *words: str) -> Check:
    """A whole number, or one of some words."""

    def check(key: str, value: Any) -> int | str:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        number = _as_number(value)
        if not (number.is_integer() and number >= least):
            wanted = f"a whole number of at least {least}"
            if words:
                wanted = f"{', '.join(words)} or {wanted}"
            raise _refuse(key, value, wanted, words)
        # A float would round a large seed.
        return int(value) if str(value).isdecimal() else int(number)

    return check


def choice(*words: str) -> Check:
    """One of some words, in any case."""

    def check(key: str, value: Any) -> str:
        if str(value).strip().lower() not in words:
            raise _refuse(key, value, " or ".join(map(repr, words)), words)
        return value.strip().lower()

    return check


def date(key: str, value: Any) -> str:
    """An ISO date, month or year. Other spellings are refused: 01/02/2020 has two readings."""
    text = str(value).strip().removesuffix(" 00:00:00")
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    try:
        datetime.datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except ValueError:
        raise _refuse(key, value, "a date such as 2020-03-31, 2020-03 or 2020") from None
    return re.sub(r"( 00:00:00)?([+-]\d\d:\d\d|Z)$", "", text)  # local time, as in the data


def rate_or_column(key: str, value: Any) -> float | str:
    """An annual rate, as 0.04 or '4%'; any other text names a column or a file."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    text = value.strip() if isinstance(value, str) else ""
    rate = _as_number(text[:-1]) / 100 if text.endswith("%") else _as_number(value)
    if text and math.isnan(rate) and not re.fullmatch(r"-?\d*,\d+ ?%?", text):
        return value
    if not -1 < rate < 1:
        raise _refuse(key, value, "an annual rate such as 0.04 or 4%, or the name of a column")
    return rate


def label_or_column(key: str, value: Any) -> str:
    """Text that is not empty."""
    if not isinstance(value, str) or not value:
        raise _refuse(key, value, "a strategy's label or the name of a column, as text")
    return value


def switch(key: str, value: Any) -> bool:
    """True or false."""
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise _refuse(key, value, "true or false")
    return word == "true"


def table(key: str, value: Any) -> str:
    """The path of a file that holds a table."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or not value.strip():
        raise _refuse(key, value, "a table: the path of a file or, in Python, a DataFrame")
    return value


def if_file(value: Any, change: Callable[[str], str]) -> Any:
    """Change the path in a value that names a file, as ``sectors.csv`` and ``mine.py::f`` do."""
    if not isinstance(value, str):
        return value
    path, colons, member = value.partition("::")
    if _LIKE_A_PATH.search(path) and os.path.exists(changed := change(path)):  # noqa: PTH110
        return changed + colons + member
    return value


def number_or_table(wanted: str, allowed: Callable[[float], bool]) -> Check:
    """A number that is allowed, or a path. Text such as "10bps" is a faulty number, not a path."""
    as_number = number(f"{wanted}, or the file of a table", allowed)

    def check(key: str, value: Any) -> float | str:
        is_text = isinstance(value, str) and math.isnan(_as_number(value))
        names_a_file = is_text and (_LIKE_A_PATH.search(value) or Path(value).is_dir())
        if names_a_file or isinstance(value, os.PathLike):
            return table(key, value)
        return as_number(key, value)

    return check


def by_name(each: Check, example: str, unnamed: str | None = None) -> Check:
    """Values by name: a mapping, or texts of the form NAME=VALUE, as a repeated flag gives them.

    A value without a name is refused, unless ``unnamed`` is the name to give it.
    """

    def pair(key: str, item: Any) -> tuple[Any, Any]:
        if isinstance(item, str) and "=" in item:
            name, _, value = item.partition("=")
            return name.strip(), value.strip()
        if unnamed is None:
            raise _refuse(key, item, f"given by name, as in {example}, or in Python as a dict")
        return unnamed, item

    def check(key: str, value: Any) -> dict[str, Any] | None:
        if isinstance(value, Mapping):
            pairs = list(value.items())
        elif isinstance(value, list | tuple):
            pairs = [pair(key, item) for item in value]
        else:
            pairs = [pair(key, value)]
        values: dict[str, Any] = {}
        for name, item in pairs:
            if not isinstance(name, str) or not name.strip():
                raise _refuse(key, name, f"named by text, as in {example}")
            if name in values:
                raise BacktestError(f"{key} has {name!r} twice. Give each name once.")
            values[name] = each(key, item)
        return values or None

    return check


def date_range(key: str, value: Any) -> list[str]:
    """The first and last date, from a pair or from FIRST..LAST. A lone year or month is both."""
    ends = value if isinstance(value, list | tuple) else re.split(r"\.\.|:(?=\d{4})", str(value))
    if len(ends) not in (1, 2):
        raise _refuse(key, value, "a first and a last date, such as 2020-02-20..2020-03-23")
    first, last = date(key, ends[0]), date(key, ends[-1])
    if first[: len(last)] > last:
        raise BacktestError(f"{key} has a period from {first} to {last}. Swap the two dates.")
    return [first, last]


def is_currency(text: str) -> bool:
    """Whether a text has the form of a currency's code."""
    return text in MINOR_UNITS or bool(_CURRENCY.fullmatch(text))


def in_major_units(code: str) -> tuple[str, float]:
    """The currency of a code, and how many of the code's units make one: GBp gives GBP and 100."""
    return (MINOR_UNITS[code], 100.0) if code in MINOR_UNITS else (code, 1.0)


def currency(key: str, value: Any) -> str:
    """A currency's code. Its case is kept, since GBp is a hundredth of GBP."""
    if not (isinstance(value, str) and is_currency(value.strip())):
        raise _refuse(key, value, "a code in capitals, such as USD or GBP, or GBp for pence")
    return value.strip()


def currency_table(source: Any) -> dict[Any, Any]:
    """What a pandas object or a file has for each asset, under a heading for currencies if any."""
    from data_loaders.panel import Expected
    from data_loaders.tables import asset_table

    expected = Expected(headings=("currency", "ccy", "crncy"))
    return asset_table(source, "the table of currencies", expected).to_dict()


def currencies(key: str, value: Any) -> dict[str, str] | None:
    """Codes by asset. Under ``*`` is the code of all other assets, or the path of their table."""

    def code_or_path(key: str, item: Any) -> str:
        names_a_file = isinstance(item, str) and _LIKE_A_PATH.search(item)
        if names_a_file or isinstance(item, os.PathLike):
            return table(key, item)
        return currency(key, item)

    if hasattr(value, "to_numpy"):  # a Series or a DataFrame, so pandas is loaded already
        value = currency_table(value)
    elif isinstance(value, Mapping):
        value = {str(asset): code for asset, code in value.items()}
    codes = by_name(code_or_path, "AAA=USD", unnamed=OTHERS)(key, value)
    for asset, code in (codes or {}).items():
        if asset != OTHERS:
            currency(key, code)
    return codes


def together(settings: Any) -> None:
    """Refuse options that are each valid, but have no meaning beside the others."""
    if settings.min_window is not None and settings.window != "expanding":
        raise BacktestError(
            "min_window (--min-window) is the first length of an expanding window. "
            "Set the window to 'expanding', or leave it out."
        )
    for name in settings.signal_delay or ():
        _require_signal(name, settings.signals, "signal_delay (--signal-delay) delays")
    for name in settings.signal_max_age or ():
        subject = "signal_max_age (--signal-max-age) limits the age of"
        _require_signal(name, settings.signals, subject)
    if not settings.currency and (settings.fx or settings.base_currency):
        key = "fx" if settings.fx else "base_currency"
        raise BacktestError(
            f"{key} ({flag_of(key)}) needs currency (--currency), which says what the assets are "
            "priced in: one code for all, as in USD, or a code by asset, as in AAA=USD."
        )


def _require_signal(name: str, signals: Mapping[str, str] | None, subject: str) -> None:
    if signals and (name in signals or name == OTHERS):
        return
    hint = suggest(name, signals, "signals") if signals else "Give one with --signal."
    what = "no signal" if name == OTHERS else f"{name!r}, which is no signal"
    raise BacktestError(f"{subject} {what}. {hint}")
