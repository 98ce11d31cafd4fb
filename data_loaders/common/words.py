"""The phrases that messages share: counts, lists, dates and suggestions.

`--help` loads this module, so it must not import pandas.
"""

import datetime
import difflib
from collections.abc import Iterable


def plural(count: int, noun: str, many: str = "") -> str:
    """A count with its noun, like ``3 days``. `many` is a plural that is not the noun plus s."""
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {many or noun + 's'}"


def comma_list(names: Iterable[object], most: int = 8) -> str:
    """``a, b, c``, to follow a colon. The names past the first few are only counted."""
    texts = [str(name) for name in names]
    shown = ", ".join(texts[:most])
    if len(texts) > most:
        return f"{shown} and {len(texts) - most:,} more"
    return shown


def listed(names: Iterable[object], most: int = 5) -> str:
    """`comma_list` as a part of a sentence: ``a, b and c``."""
    texts = [str(name) for name in names]
    if 1 < len(texts) <= most:
        return f"{comma_list(texts[:-1], most)} and {texts[-1]}"
    return comma_list(texts, most)


def capital(text: str) -> str:
    """The text with a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def day(when: object) -> str:
    """An ISO date, with the time only if it is not midnight. An undated row gives its number."""
    if not isinstance(when, datetime.date):
        return f"row {when}"
    date = when.isoformat()[:10]
    if not isinstance(when, datetime.datetime) or when.time() == datetime.time():
        return date
    return f"{date} {when:%H:%M:%S}".removesuffix(":00")


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """A question that offers the choice nearest to a misspelt word, or nothing if none is near.

    It starts with a space, so that it can follow a sentence.
    """
    by_spelling = {str(choice).casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).casefold(), by_spelling, n=1)
    if not nearest:
        return ""
    return f" Did you mean {by_spelling[nearest[0]]!r}?"


def suggest(word: object, choices: Iterable[str], noun: str = "choices") -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else lists the choices."""
    names = [name for name in dict.fromkeys(choices) if name]
    return did_you_mean(word, names).lstrip() or f"The {noun} are {comma_list(names, 15)}."
