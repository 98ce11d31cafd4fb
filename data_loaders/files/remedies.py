"""Faults that a flag can settle, and their remedy in files that no flag applies to."""

from collections.abc import Iterator
from contextlib import contextmanager

from data_loaders.common.errors import DataError

ISO_DATES = "Write each date as 2024-01-31, in one column headed Date."
NAME_THE_DATES = (
    "Add one, headed Date. If it has one, name it with --date-column, and any unusual pattern with "
    "--date-format."
)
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
