"""The errors that loading data can raise."""

from collections.abc import Iterable
from difflib import get_close_matches


class DataError(ValueError):
    """The data cannot be read as asked.

    The message names the file and the place in it, the cause and the remedy.
    """


class DownloadError(DataError):
    """A file of French's library is not in the cache and could not be fetched.

    The message gives the address to fetch it from by other means, and the path to save it at.
    """


class UnknownBenchmarkError(DataError):
    """The data have no series with the benchmark's name."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, for a message."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggestion(word: str, choices: Iterable[str], *, or_list: bool = True) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices if choice}
    if close := get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[close[0]]!r}?"
    return f"Choose from: {listing(by_folded.values(), 15)}." if or_list else ""


def counted(number: int, noun: str) -> str:
    """A number and its noun, as in "1 day" and "1,200 days"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
