"""Numbers and names as a reader sees them. What is undefined shows as a dash."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from os.path import commonprefix
from typing import Any

from data_loaders.common.words import day

DASH = "–"
MINUS = "−"
LONGEST_NAME, LONGEST_ASSET_NAME = 44, 28
NEGLIGIBLE = 5e-7  # a weight smaller than this is not held
VISIBLE = 0.005  # a weight smaller than this cannot be seen in a chart
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# Control characters, lone surrogates, and the overrides that reverse the text after them.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def number(value: float, digits: int = 2, *, signed: bool = False) -> str:
    """The value with thousands separated. From 10,000 it has no decimals, from 1e7 an exponent."""
    if math.isnan(value):
        return DASH
    if math.isinf(value):
        text = "∞"
    elif abs(value) >= 1e7:
        text = scientific(abs(value))
    elif abs(value) >= 1e4:
        text = f"{abs(value):,.0f}"
    else:
        text = f"{abs(value):,.{digits}f}"
    if not text.strip("0."):
        return text
    if value < 0:
        return MINUS + text
    return f"+{text}" if signed else text


def percent(value: float, digits: int = 1, *, signed: bool = False) -> str:
    """A decimal as a percentage: 0.125 is ``12.5%``."""
    if math.isnan(value):
        return DASH
    return number(100 * float(value), digits, signed=signed) + "%"


SHARE = partial(percent, digits=2)
SMALL_SHARE = partial(percent, digits=3)


def basis_points(value: float, digits: int = 2, *, signed: bool = False) -> str:
    """A decimal in hundredths of a percent, for a column whose heading names that unit."""
    return number(1e4 * float(value), digits, signed=signed)


def count(value: float) -> str:
    """The value as a whole number."""
    return number(value, 0)


def money(value: float, *, signed: bool = False) -> str:
    """Two decimals and every digit, however large."""
    if not 1 <= abs(value) < math.inf:
        return number(value, signed=signed)
    return format(value, "+,.2f" if signed else ",.2f").replace("-", MINUS)


def scientific(value: float) -> str:
    """Two digits and an exponent, like ``1.5e9``."""
    if not math.isfinite(value) or value == 0:
        return number(value, 0)
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa}e{int(exponent)}".replace("-", MINUS)


def significant(value: float) -> str:
    """Three significant digits, for a number of any size."""
    if not math.isfinite(value) or not 1e-5 <= abs(value) < 1e7:
        return scientific(value)
    return number(value, max(0, 2 - math.floor(math.log10(abs(value)))))


def amount(value: float) -> str:
    """A large number in few letters: 2,500,000 is ``2.5m``."""
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if 0.9995 * size <= abs(value) < 999.5 * size:
            return f"{value / size:.3g}{suffix}".replace("-", MINUS)
    return f"{value:.3g}".replace("-", MINUS)


def duration(seconds: float) -> str:
    """Seconds, or milliseconds for less than a second."""
    if math.isnan(seconds):
        return DASH
    if seconds >= 1:
        return f"{number(seconds, 1)} s"
    return f"{number(1000 * seconds, 2 if seconds < 0.01 else 0)} ms"


def date_span(dates: Sequence[object]) -> str:
    """The first date and the last, like ``2024-01-02 to 2024-06-28``."""
    dates = as_shown(dates)
    return f"{day(dates[0])} to {day(dates[-1])}"


def as_shown(dates: Any) -> Any:
    """Rows as a reader is to see them: with their times of day only if a day has several."""
    if hasattr(dates, "normalize") and dates.normalize().is_unique:
        return dates.normalize()
    return dates


def sentences(*texts: str) -> str:
    """The texts that are not empty, as one paragraph."""
    return " ".join(filter(None, texts))


def first_clause(text: str) -> str:
    """A convention up to its first semicolon, which is as much as a first page shows of it."""
    return text.partition(";")[0]


def printable(text: str) -> str:
    """The text on one line, without the characters that no font draws."""
    return _UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", text)


def text_width(text: str) -> float:
    """About how many ordinary letters the text is as wide as. East Asian ones count twice."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter > "\u2e80":
        return 2.1
    return 1.35 if letter.isupper() else 1.0


def shortened(text: str, most: int) -> str:
    """The text without its middle if it is too long: names often differ only at the end."""
    if len(text) <= most:
        return text
    head = most // 2
    return f"{text[:head].rstrip()}…{text[head + 1 - most :].lstrip()}"


def short_names(labels: Iterable[str], most: int = LONGEST_NAME) -> dict[str, str]:
    """A name for each label that fits a table or a legend, and is like no other."""
    texts = {label: printable(label) for label in labels}
    alike = defaultdict(list)
    for text in texts.values():
        alike[shortened(text, most)].append(text)
    names: dict[str, str] = {}
    taken = set()
    for label, text in texts.items():
        name = base = _told_apart(text, alike[shortened(text, most)], most)
        copy = 1
        while name in taken:
            copy += 1
            name = f"{base} ({copy})"
        names[label] = name
        taken.add(name)
    return names


def _told_apart(text: str, alike: list[str], most: int) -> str:
    """Texts that differ only in their middle keep that, from a word before the difference."""
    if len(text) <= most or len(set(alike)) == 1:
        return shortened(text, most)
    shared = commonprefix(alike)  # noqa: RUF071 - these are names, not paths
    head = text[: most // 2].rstrip()
    last_word = re.findall(r"\w{0,8}\W?\w{0,4}$", shared[len(head) :])[0]
    rest = text[len(shared) - len(last_word) :].lstrip()
    room = most - len(head) - 1
    if len(rest) > room:  # at a space, since half a number would mislead
        rest = (rest[:room].rpartition(" ")[0] or rest[: room - 1]) + "…"
    return f"{head}…{rest}"


def interval(text: Callable[[float], str], low: float, high: float) -> str:
    """The ends of an interval, each as `text` shows it, or a dash if there is none."""
    return DASH if math.isnan(low) else f"{text(low)} to {text(high)}"


def with_interval(text: Callable[[float], str], value: float, low: float, high: float) -> str:
    """A figure, and after it in brackets its interval."""
    return f"{text(value)} ({interval(text, low, high)})"
