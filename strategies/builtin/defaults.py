"""Defaults that can be told from the same value given by a user.

A default may give way to the limits, follow the length of a row, or yield to another key. A value
that the user gave is taken as it stands.
"""

from typing import Any

from strategies.window import Window

TRADING_DAYS = 252


class DefaultText(str):
    """Text that nobody gave."""


class DefaultNumber(float):
    """A number that nobody gave. It is for daily rows, and grows as a row's length to `power`."""

    power: float

    def __new__(cls, daily: float, power: float = 0.0) -> "DefaultNumber":
        number = super().__new__(cls, daily)
        number.power = power
        return number


def is_default(value: Any) -> bool:
    """Whether a key still has a default that is marked as one."""
    return isinstance(value, DefaultText | DefaultNumber)


def is_given(value: Any) -> bool:
    """Whether the user set a key to something other than none."""
    return value is not None and not is_default(value)


def for_rows(value: float, window: Window) -> float:
    """A default restated for the length of the window's rows. A given number stays as it is."""
    if type(value) is not DefaultNumber:
        return value
    return value * (TRADING_DAYS / window.periods_per_year) ** value.power
