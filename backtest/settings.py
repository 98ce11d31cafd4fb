"""The engine's options, checked once. The command line imports this, so it needs no pandas."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import math
import numbers
import re
from collections.abc import Callable, Mapping
from typing import Any

from backtest.errors import BacktestError, suggest

CALENDARS = ("daily", "weekly", "monthly", "quarterly", "yearly")
DEFAULT_WINDOW = 250


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """How a backtest is run; docs/accounting.md gives the rules that these options steer.

    Every field also takes its value as text, the way that a flag or a grid gives it.
    """

    window: int | str = DEFAULT_WINDOW
    min_window: int | None = None
    rebalance: int | str = "daily"
    start: str | None = None
    end: str | None = None
    cost_bps: float = 0.0
    lag: int = 0
    risk_free: float | str = 0.0
    benchmark: str | None = None
    periods_per_year: float | None = None
    max_missing: float = 0.05
    max_stale: int = 5
    outlier_sigmas: float | None = None
    on_error: str = "stop"
    seed: int = 0

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            value = field.default if value is None else _CHECKS[field.name](field.name, value)
            object.__setattr__(self, field.name, value)
        if self.min_window is not None and self.window != "expanding":
            raise BacktestError(
                f"{_named('min_window')} is the first length of an expanding window. "
                "Set the window to 'expanding', or leave it out."
            )

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Settings:
        for key in options:
            if key not in _CHECKS:
                raise BacktestError(f"Unknown option {key!r}. {suggest(key, _CHECKS, 'options')}")
        return cls(**options)

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @property
    def first_window(self) -> int:
        """The number of rows that the first decision sees."""
        return self.window if isinstance(self.window, int) else self.min_window or DEFAULT_WINDOW


def _named(key: str) -> str:
    return f"{key} (--{key.replace('_', '-')})"


def _refuse(key: str, value: Any, wanted: str, words: tuple[str, ...] = ()) -> BacktestError:
    hint = suggest(value, words) if words and isinstance(value, str) else ""
    hint = f" {hint}" if hint.startswith("Did") else ""
    return BacktestError(f"{_named(key)} must be {wanted}, not {value!r}.{hint}")


def _as_number(value: Any) -> float:
    """The value as a float, or NaN, which fails every comparison."""
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(ValueError, OverflowError):
            return float(value)
    return math.nan


def _number(wanted: str, allowed: Callable[[float], bool]) -> Callable[[str, Any], float]:
    def check(key: str, value: Any) -> float:
        if not allowed(_as_number(value)):
            raise _refuse(key, value, wanted)
        return float(value)

    return check


def _count(least: int, *words: str) -> Callable[[str, Any], int | str]:
    def check(key: str, value: Any) -> int | str:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        number = _as_number(value)
        if not (number.is_integer() and number >= least):
            wanted = f"a whole number of at least {least}"
            wanted = f"{', '.join(words)} or {wanted}" if words else wanted
            raise _refuse(key, value, wanted, words)
        # A large seed does not survive the trip through a float.
        return int(value) if str(value).isdecimal() else int(number)

    return check


def _on_error(key: str, value: Any) -> str:
    if str(value).strip().lower() not in ("stop", "hold"):
        raise _refuse(key, value, "'stop' or 'hold'", ("stop", "hold"))
    return value.strip().lower()


def _date(key: str, value: Any) -> str:
    """An ISO date, month or year. Other spellings are refused: 01/02/2020 has two readings."""
    text = str(value).strip().removesuffix(" 00:00:00")
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    try:
        datetime.datetime.fromisoformat(text + {4: "-01-01", 7: "-01"}.get(len(text), ""))
    except ValueError:
        raise _refuse(key, value, "a date such as 2020-03-31, 2020-03 or 2020") from None
    return re.sub(r"( 00:00:00)?([+-]\d\d:\d\d|Z)$", "", text)  # data keep their local dates too


def _risk_free(key: str, value: Any) -> float | str:
    """An annual rate, as 0.04 or '4%'; any other text names a column."""
    text = value.strip() if isinstance(value, str) else ""
    rate = _as_number(text[:-1]) / 100 if text.endswith("%") else _as_number(value)
    if text and math.isnan(rate) and not re.fullmatch(r"-?\d*,\d+ ?%?", text):
        return value
    if not -1 < rate < 1:
        raise _refuse(key, value, "an annual rate such as 0.04 or 4%, or the name of a column")
    return rate


def _name(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise _refuse(key, value, "a strategy's label or the name of a column, as text")
    return value


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "window": _count(1, "expanding"),
    "min_window": _count(1),
    "rebalance": _count(1, *CALENDARS),
    "start": _date,
    "end": _date,
    "cost_bps": _number("a number of basis points, such as 10", lambda x: 0 <= x < 10_000),
    "lag": _count(0),
    "risk_free": _risk_free,
    "benchmark": _name,
    "periods_per_year": _number("from 0.01 to 1e9, such as 252", lambda x: 0.01 <= x <= 1e9),
    "max_missing": _number("a fraction from 0 to 1, such as 0.05", lambda x: 0 <= x <= 1),
    "max_stale": _count(1),
    "outlier_sigmas": _number("a number of at least 1", lambda x: 1 <= x < math.inf),
    "on_error": _on_error,
    "seed": _count(0),
}
