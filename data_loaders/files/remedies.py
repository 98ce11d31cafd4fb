"""Faults that a flag can settle, and their remedy in files that no flag applies to."""

from collections.abc import Iterator
from contextlib import contextmanager

from data_loaders.common.errors import DataError

ISO_DATES = "Write each date as 2024-01-31, in one column headed Date."
PLAIN_NUMBERS = "Write it as a plain number, such as 0.25 or 1234.50."
ONE_COLUMN = "Keep one column of values, or give each asset a column under its own name."


class FlagError(DataError):
    """A fault with two remedies: a flag for the data, and an edit for any other file."""

    def __init__(self, problem: str, flag: str = "", edit: str = "") -> None:
        super().__init__(f"{problem} {flag}".rstrip())
        self.problem = problem
        self.edit = edit


@contextmanager
def without_flags() -> Iterator[None]:
    """Offer the edit in place of the flag, as for holdings and signals."""
    try:
        yield
    except FlagError as error:
        raise DataError(f"{error.problem} {error.edit}".rstrip()) from None
