"""The ways to write one date. The time of day and its zone are ignored: the local date stays."""

import calendar
import datetime as dt
import re
from dataclasses import dataclass
from functools import lru_cache

from data_loaders.files.month_names import month_of
from data_loaders.files.vocabulary import without_accents
from data_loaders.options import DATE_ORDERS

_TIME = re.compile(
    r"(?<=[\d日])(?:t|[ ,:_]+)(\d\d?:\d\d.*|\d{6}z?)$|(?<=\d) ?(z|utc|[-+]\d\d:\d\d)$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
# A number, a name without digits, or a code such as A12345.
_PLAINLY_NO_DATE = re.compile(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?%?|\D*|[a-z]{1,2}_?\d+", re.I)
FIRST_YEAR, _LAST_YEAR = 1600, 2999
PERIODS = "periods dated at their end"
UNIX_TIME = "Unix time (UTC)"
_LAST_SHORT_YEAR = 49  # 49 is 2049 and 50 is 1950


@dataclass(frozen=True)
class Spelling:
    """What a cell can mean: one day, or a day for each order of day, month and year."""

    days: dict[str, dt.date | None]  # by order, or under "" if only one; None if no such day
    form: str = ""  # for the description, where the reading is not obvious


def spelling(text: str, date_format: str | None, *, numbers: bool = True) -> Spelling | None:
    """What a cell means as a date, if anything. With `numbers`, a number such as 45293 counts."""
    if date_format is None or date_format in DATE_ORDERS:
        return _from_text(text) or (_from_number(text) if numbers else None)
    # A workbook's true dates may stand beside the text that the pattern is for.
    return _from_pattern(text, date_format) or _from_pattern(text, "%Y-%m-%d")


@lru_cache(maxsize=1 << 16)
def _from_text(text: str) -> Spelling | None:
    """A date in words or with separators, which could be nothing else."""
    if not 5 < len(text) < 60 or _PLAINLY_NO_DATE.fullmatch(text):
        return None
    plain = without_accents(text)
    plain = _TIME.sub("", _WEEKDAY.sub("", plain))
    plain = re.sub("[年月년월] ?", "-", plain).rstrip("日일-.")
    if match := re.fullmatch(r"(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)", plain):
        return _one(match[1], match[3], match[4])
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})", plain):
        a, b, c = match[1], match[3], match[4]
        days = {"dmy": _day(c, b, a), "mdy": _day(c, a, b)}
        return Spelling(days | {"ymd": _day(a, b, c)} if len(a) == len(c) == 2 else days)
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", plain):
        return _one(*match.groups())
    return _period(plain) or _with_month_name(plain)


@lru_cache(maxsize=1 << 16)
def _from_number(text: str) -> Spelling | None:
    """A number that stands for a date, if its column is known to hold dates."""
    match = re.fullmatch(r"(-?)([0-9]{4,19})(?:[.,]([0-9]+))?", text)
    if not match:
        return None
    sign, digits, fraction = match[1], match[2], (match[3] or "").rstrip("0")
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d", text):  # with the time
        return _one(digits[:4], digits[4:6], digits[6:8])
    if len(digits) in (9, 10, 12, 13, 15, 16, 18, 19):  # in seconds, down to nanoseconds
        seconds = int(sign + digits[: len(digits) - (len(digits) - 9) // 3 * 3])
        return Spelling({"": dt.date(1970, 1, 1) + dt.timedelta(seconds=seconds)}, UNIX_TIME)
    if sign:
        return None
    if len(digits) == 5:
        day = dt.date(1899, 12, 30) + dt.timedelta(int(digits))
        return Spelling({"": day}, "Excel serial dates")
    if len(digits) == 4 and re.fullmatch("0[1-9]|1[12]?", fraction):  # 2001.01 to 2001.12
        return _one(digits, fraction.ljust(2, "0")) if int(digits) <= _LAST_YEAR else None
    if fraction or not FIRST_YEAR <= int(digits[:4]) <= _LAST_YEAR:
        return None
    if len(digits) in (8, 14):
        return _one(digits[:4], digits[4:6], digits[6:8])
    return _one(digits[:4], digits[4:] or 12) if len(digits) in (4, 6) else None


def _from_pattern(text: str, pattern: str) -> Spelling | None:
    """A date by the user's `strptime` pattern. One without a day gives the period's last day."""
    for candidate in (text, _TIME.sub("", text.casefold())):
        try:
            day = dt.datetime.strptime(candidate, pattern).date()
        except (ValueError, re.error):
            continue
        if re.search("%[djwuaAcx]", pattern):
            return Spelling({"": day})
        return _one(str(day.year), day.month if re.search("%[mbB]", pattern) else 12)
    return None


def _period(plain: str) -> Spelling | None:
    if match := re.fullmatch(r"(\d{4})(?:[-/m]|-m)(\d\d?)", plain):
        return _one(match[1], match[2])
    if match := re.fullmatch(r"(\d\d?)[-/](\d{4})", plain):
        return _one(match[2], match[1])
    if match := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ](\d{4})", plain):
        return _one(match[1] or match[4], 3 * int(match[2] or match[3]))
    if match := re.fullmatch(r"\d{4}-\d\d-\d\d/(\d{4})-(\d\d)-(\d\d)", plain):  # a week of pandas
        return _one(*match.groups())
    return None


def _with_month_name(plain: str) -> Spelling | None:
    filler = r"(?<=\d)(st|nd|rd|th|er)\b|\b(del?|г|р|r|года)\b"  # "de", and words for "year"
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(filler, "", plain))
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    month = len(words) == 1 and month_of(words[0])
    if not month:
        return None
    match [len(number) for number in numbers]:
        case [4, 1 | 2]:
            return _one(numbers[0], month, numbers[1])
        case [1 | 2, 2 | 4]:
            return _one(numbers[1], month, numbers[0])
        case [4]:
            return _one(numbers[0], month)
        case [2] if parts[0] == words[0]:  # Jan-24, as Excel shows a month
            return _one(numbers[0], month)
    return None


def _one(year: str, month: str | int, day: str | None = None) -> Spelling:
    return Spelling({"": _day(year, month, day)}, "" if day else PERIODS)


def _day(year: str, month: str | int, day: str | None) -> dt.date | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= _LAST_SHORT_YEAR else 1900
    try:
        last = calendar.monthrange(number, int(month))[1]
        return dt.date(number, int(month), int(day or last)) if number >= FIRST_YEAR else None
    except ValueError:
        return None
