"""Checks of an option's value. Each takes the name and the value, which may be text as a flag gives
it, and returns the value in its proper type or raises `BacktestError`."""

import contextlib
import datetime
import math
import numbers
import re
from collections.abc import Callable
from typing import Any

from backtest.errors import BacktestError, did_you_mean

Check = Callable[[str, Any], Any]


def _refuse(key: str, value: Any, wanted: str, words: tuple[str, ...] = ()) -> BacktestError:
    hint = did_you_mean(value, words) if isinstance(value, str) else ""
    flag = key.replace("_", "-")
    return BacktestError(f"{key} (--{flag}) must be {wanted}, not {value!r}. {hint}".rstrip())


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
            wanted = f"{', '.join(words)} or {wanted}" if words else wanted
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
    """An annual rate, as 0.04 or '4%'; any other text names a column."""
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
