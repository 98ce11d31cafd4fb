"""Defaults that can be told from the same value given by a user.

A default may give way to the limits, follow the window, or yield to another key. A value that the
user gave is taken as it stands.
"""

from typing import Any


class DefaultText(str):
    """Text that nobody gave."""


class DefaultNumber(float):
    """A number that nobody gave."""


def is_default(value: Any) -> bool:
    """Whether a key still has a default that is marked as one."""
    return isinstance(value, DefaultText | DefaultNumber)


def is_given(value: Any) -> bool:
    """Whether the user set a key to something other than none."""
    return value is not None and not is_default(value)
