"""From cells to days. A zone is ignored, so the local date stays. Times of day are read apart.

`spelling` says what one cell can mean. `parse_dates` settles the order of day and month for a
whole column.
"""

import calendar
import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.files.numbers import is_missing
from data_loaders.files.remedies import ISO_DATES, FlagError
from data_loaders.files.vocabulary import without_accents
from data_loaders.options import DATE_ORDERS

Place = Callable[[int], str]  # names the first cell that holds a text, given the text's position

_ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_EPOCH = dt.date(1970, 1, 1).toordinal()
# Thresholds for `_regularity`. Weekdays score 0.7. The firsts of the months, misread as the first
# twelve days of each January, score 0.06 or less.
_PLAUSIBLE, _IMPLAUSIBLE = 0.6, 0.25

_TIME = re.compile(
    r"(?<=[\d日])(?:t|[ ,:_]+)(\d\d?:\d\d.*|\d{6}z?)$|(?<=\d) ?(z|utc|[-+]\d\d:\d\d)$"
)
_CLOCK = re.compile(
    r"(?:^|(?<=[\d日])(?:t|[ ,:_]+))(\d\d?):(\d\d)(?::(\d\d))?[.\d]* ?(?:(?P<half>[ap])\.?m)?", re.I
)
_COMPACT_CLOCK = re.compile(
    r"(?:19|20)\d\d-?[01]\d-?[0-3]\d[t _]?([0-2]\d)([0-5]\d)([0-5]\d)?z?", re.I
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
# A number, a name without digits, or a code such as A12345.
_PLAINLY_NO_DATE = re.compile(r"[-+]?\d*[.,]?\d*(e[-+]?\d+)?%?|\D*|[a-z]{1,2}_?\d+", re.I)
_FIRST_YEAR, _LAST_YEAR = 1600, 2999
_PERIODS = "periods dated at their end"
_UNIX_TIME = "Unix time (UTC)"
_EXCEL_SERIALS = "Excel serial dates"
_LAST_SHORT_YEAR = 49  # 49 is 2049 and 50 is 1950

# A line a language, or a grammatical case of it. Croatian is left out: its listopad is October,
# while that of Polish and Czech is November.
_MONTH_NAMES = """
january february march april may june july august september october november december
januar februar märz april mai juni juli august september oktober november dezember
jänner feber mrz apr mei jun jul aug sept okt nov des
janvier février mars avril mai juin juillet août septembre octobre novembre décembre
enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre
gener febrer març abril maig juny juliol agost setembre octubre novembre desembre
janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro
gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre
ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie
januari februari maart april mei juni juli augustus september oktober november december
januari februari mrt april maj juni juli augusti september oktober november desember
januar februar marts april maj juni juli august september oktober november december
januari februari maret april mei juni juli agustus september oktober nopember desember
januari februari mac april mei jun julai ogos september oktober november disember
január február március április május június július augusztus szeptember október november december
jaanuar veebruar märts aprill mai juuni juuli august september oktoober november detsember
tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta
lokakuuta marraskuuta joulukuuta
styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad grudzień
stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia
leden únor březen duben květen červen červenec srpen září říjen listopad prosinec
ledna února března dubna května června července srpna září října listopadu prosince
led úno bře dub kvě čvn čvc srp zář říj lis pro
ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık
январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь
января февраля марта апреля мая июня июля августа сентября октября ноября декабря
січень лютий березень квітень травень червень липень серпень вересень жовтень листопад грудень
січня лютого березня квітня травня червня липня серпня вересня жовтня листопада грудня
ιανουαρίου φεβρουαρίου μαρτίου απριλίου μαΐου ιουνίου ιουλίου αυγούστου σεπτεμβρίου οκτωβρίου
νοεμβρίου δεκεμβρίου
"""


@dataclass(frozen=True)
class Spelling:
    """What a cell can mean: one day, or a day for each order of day, month and year."""

    days: dict[str, dt.date | None]  # by order, or under "" if only one; None if no such day
    form: str = ""  # for the description, where the reading is not obvious


def parse_dates(
    texts: list[str], place: Place, date_format: str | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The day of each of a column's different texts (NaT if empty), and how they were read."""
    if date_format is None:
        if (days := _iso(texts)) is not None:
            return days, ()
        if (days := _unix_time(texts)) is not None:
            return days, (_UNIX_TIME,)
    texts = _with_october(texts)

    def example(index: int) -> str:
        return f"{place(index)}: {texts[index][:60]!r}"

    spellings: dict[int, Spelling] = {}
    for index, text in enumerate(texts):
        if not is_missing(text):
            found = spelling(text, date_format)
            if found is None or not any(found.days.values()):
                fits = f"that fits {date_format}" if date_format else "that can be read"
                raise FlagError(
                    f"{example(index)} is not a date {fits}.",
                    "Correct or delete the row, or give the pattern with --date-format, such as "
                    "%d/%m/%Y.",
                    ISO_DATES,
                )
            spellings[index] = found

    forms = {found.form for found in spellings.values()}
    if len(forms) > 1 and _PERIODS in forms:
        odd = next(i for i, s in spellings.items() if s.form != spellings[min(spellings)].form)
        raise DataError(
            f"{example(odd)} is not the same kind of date as those above it: days and longer "
            "periods are mixed. Delete the rows that do not belong."
        )
    ambiguous = {index: found for index, found in spellings.items() if "" not in found.days}
    order = ""
    if ambiguous:
        _refuse_half_converted(spellings, ambiguous, example(min(ambiguous)))
        order = _order(ambiguous, date_format, example)
        forms.add(f"{_ORDER_NAMES[order]} dates")
    table = np.full(len(texts), "NaT", "datetime64[D]")
    table[list(spellings)] = _as_days([s.days.get("") or s.days[order] for s in spellings.values()])
    return table, tuple(sorted(filter(None, forms)))


def times_of_day(texts: list[str]) -> np.ndarray:
    """The local time of day in each cell that holds a date or a time; 0 if it has none."""
    return np.array([_seconds_of_day(text) for text in texts], "timedelta64[s]")


def is_time(text: str) -> bool:
    """Whether a cell holds a time of day without a date."""
    return bool(_CLOCK.match(text))


def is_compact_date(text: str) -> bool:
    """Whether a cell is written as 20240131 is, or as a float of that."""
    return bool(re.fullmatch(r"(19|2\d|99)\d{6}(\.0)?", text))


def offset_from_utc(text: str) -> dt.timedelta | None:
    """The offset that is written after a cell's time of day, if one is."""
    found = re.search(r":\d\d[.\d]* ?(?:z|utc|gmt|([-+])(\d\d):?(\d\d)?)$", text, re.I)
    if not found:
        return None
    sign, hours, minutes = found.groups("0")
    offset = dt.timedelta(hours=int(hours), minutes=int(minutes))
    return -offset if sign == "-" else offset


def _seconds_of_day(text: str) -> int:
    if clock := _CLOCK.search(text) or _COMPACT_CLOCK.fullmatch(text):
        hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
        if half := clock.groupdict().get("half"):
            hour = hour % 12 + 12 * (half.lower() == "p")
        return 3600 * hour + 60 * minute + second
    found = _from_number(text)
    if found and found.form == _EXCEL_SERIALS:
        return round(float(text.replace(",", ".")) % 1 * 86_400)
    if found and found.form == _UNIX_TIME:
        return _unix_seconds(re.split("[.,]", text)[0]) % 86_400
    return 0


def _unix_seconds(count: str) -> int:
    """A count of seconds, or of any unit down to nanoseconds: its first nine or ten digits."""
    digits = len(count.lstrip("-"))
    return int(count) // 1000 ** ((digits - 9) // 3)


def _iso(texts: list[str]) -> np.ndarray | None:
    """The fast path, for 2024-01-31 and 20240131."""
    cells = pa.array(texts, pa.string())
    dashed = pc.replace_substring_regex(cells, r"^([12]\d{3})(\d\d)(\d\d)$", r"\1-\2-\3")
    try:
        days = dashed.cast(pa.date32()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return days if (days >= np.datetime64(str(_FIRST_YEAR))).all() else None


def _unix_time(texts: list[str]) -> np.ndarray | None:
    """Unix time. The longest number gives the unit, since those near 1970 are short."""
    filled = {index: text for index, text in enumerate(texts) if not is_missing(text)}
    if not filled or not all(re.fullmatch(r"-?[0-9]{1,19}(\.[0-9]*)?", t) for t in filled.values()):
        return None
    counts = [int(text.partition(".")[0]) for text in filled.values()]
    longest = str(max(counts, key=abs))
    found = spelling(longest, None)
    if found is None or found.form != _UNIX_TIME:
        return None
    a_day = 86_400 * 1000 ** ((len(longest.lstrip("-")) - 9) // 3)
    own = np.array([count // a_day for count in counts])
    # A slip of the pen would land near 1970, far from the others.
    steps = np.diff(np.unique(own))
    if np.abs(own).min() < 366 and steps.max(initial=0) > 3 * 366:
        return None
    days = np.full(len(texts), "NaT", "datetime64[D]")
    days[list(filled)] = own.astype("datetime64[D]")
    return days


def _with_october(texts: list[str]) -> list[str]:
    """Beside 2001.09, the number 2001.1 is October, which has lost its zero."""
    if not any(re.fullmatch(r"\d{4}[.,]0\d", text) for text in texts):
        return texts
    return [re.sub(r"\A\d{4}[.,]1\Z", r"\g<0>0", text) for text in texts]


def _order(spellings: dict[int, Spelling], given: str | None, example: Place) -> str:
    """The only order of day, month and year that gives valid dates, or else regular ones."""
    misfits = {
        order: [index for index, found in spellings.items() if not found.days.get(order)]
        for order in ([given] if given else DATE_ORDERS)
    }
    readings = {
        order: _as_days([found.days[order] for found in spellings.values()])
        for order, wrong in misfits.items()
        if not wrong
    }
    if not readings:
        order = min(misfits, key=lambda order: len(misfits[order]))
        reason = "--date-format says" if given else "the others are"
        raise DataError(
            f"{example(misfits[order][0])} is not a {_ORDER_NAMES[order]} date, as {reason}. "
            "Write all dates one way."
        )
    first = next(iter(readings))
    if all(np.array_equal(days, readings[first]) for days in readings.values()):
        return first
    # Year first with a short year is rare, so drop it if only another order sorts the rows.
    if "ymd" in readings and not _sorted(readings["ymd"]) and any(map(_sorted, readings.values())):
        del readings["ymd"]
    regularity = {order: _regularity(days) for order, days in readings.items()}
    best, *others = sorted(regularity, key=regularity.__getitem__, reverse=True)
    clear = best != "ymd" and regularity[best] >= _PLAUSIBLE
    if not others or (clear and regularity[others[0]] < _IMPLAUSIBLE):
        return best
    position = int((readings[best] != readings[others[0]]).argmax())
    cell = example(list(spellings)[position])
    choices = " or ".join(str(days[position]) for days in readings.values())
    flags = " or ".join(f"{readings[o][position]} (--date-format {o})" for o in readings)
    raise FlagError(
        f"{cell} may be {choices}, and the other dates do not settle it.",
        f"Add a flag to choose {flags}.",
        ISO_DATES,
    )


def _refuse_half_converted(
    spellings: dict[int, Spelling], ambiguous: dict[int, Spelling], example: str
) -> None:
    """Excel, opening dates of another country, swaps those it can and leaves the rest as text."""
    converted = list(filter(None, (found.days.get("") for found in spellings.values())))
    left = all(not (s.days["dmy"] and s.days["mdy"]) for s in ambiguous.values())
    if left and len(converted) > 1 and all(day.day <= 12 for day in converted):
        raise DataError(
            f"{example} is text, while every date with a day up to 12 was converted. A spreadsheet "
            "has probably swapped their days and months. Use the file as it was downloaded."
        )


def _as_days(days: list[dt.date | None]) -> np.ndarray:
    return np.array([day.toordinal() - _EPOCH for day in days if day], "datetime64[D]")


def _sorted(days: np.ndarray) -> bool:
    steps = np.diff(days.astype(np.int64))
    return bool((steps >= 0).all() or (steps <= 0).all())


def _regularity(days: np.ndarray) -> float:
    """The median step between dates over the mean step: 1 if they are evenly spaced."""
    steps = np.diff(np.unique(days).astype(np.int64))
    return float(np.median(steps) / steps.mean()) if len(steps) else 1.0


def spelling(text: str, date_format: str | None, *, numbers: bool = True) -> Spelling | None:
    """What a cell means as a date, if anything. With `numbers`, a number such as 45293 counts."""
    if date_format is None or date_format in DATE_ORDERS:
        found = _from_text(text)
        if found is None and numbers:
            return _from_number(text)
        return found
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
        return _unambiguous(match[1], match[3], match[4])
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})", plain):
        a, b, c = match[1], match[3], match[4]
        days = {"dmy": _day(c, b, a), "mdy": _day(c, a, b)}
        if len(a) == len(c) == 2:
            days["ymd"] = _day(a, b, c)
        return Spelling(days)
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", plain):
        return _unambiguous(*match.groups())
    return _period(plain) or _with_month_name(plain)


@lru_cache(maxsize=1 << 16)
def _from_number(text: str) -> Spelling | None:
    """A number that stands for a date, if its column is known to hold dates."""
    match = re.fullmatch(r"(-?)([0-9]{4,19})(?:[.,]([0-9]+))?", text)
    if not match:
        return None
    sign, digits, fraction = match.groups("")
    fraction = fraction.rstrip("0")
    if re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d", text):  # with the time
        return _unambiguous(digits[:4], digits[4:6], digits[6:8])
    if len(digits) in (9, 10, 12, 13, 15, 16, 18, 19):  # in seconds, down to nanoseconds
        seconds = _unix_seconds(sign + digits)
        return Spelling({"": dt.date(1970, 1, 1) + dt.timedelta(seconds=seconds)}, _UNIX_TIME)
    if sign:
        return None
    if len(digits) == 5:
        day = dt.date(1899, 12, 30) + dt.timedelta(int(digits))
        return Spelling({"": day}, _EXCEL_SERIALS)
    year = int(digits[:4])
    if len(digits) == 4 and year <= _LAST_YEAR and re.fullmatch("0[1-9]|1[12]?", fraction):
        return _unambiguous(digits, fraction.ljust(2, "0"))  # 2001.01 to 2001.12
    if fraction or not _FIRST_YEAR <= year <= _LAST_YEAR:
        return None
    if len(digits) in (8, 14):
        return _unambiguous(digits[:4], digits[4:6], digits[6:8])
    if len(digits) in (4, 6):
        return _unambiguous(digits[:4], digits[4:] or 12)
    return None


def _from_pattern(text: str, pattern: str) -> Spelling | None:
    """A date by the user's `strptime` pattern. One without a day gives the period's last day."""
    for candidate in (text, _TIME.sub("", text.casefold())):
        try:
            day = dt.datetime.strptime(candidate, pattern).date()
        except (ValueError, re.error):
            continue
        if re.search("%[djwuaAcx]", pattern):
            return Spelling({"": day})
        return _unambiguous(str(day.year), day.month if re.search("%[mbB]", pattern) else 12)
    return None


def _period(plain: str) -> Spelling | None:
    if match := re.fullmatch(r"(\d{4})(?:[-/m]|-m)(\d\d?)", plain):
        return _unambiguous(match[1], match[2])
    if match := re.fullmatch(r"(\d\d?)[-/](\d{4})", plain):
        return _unambiguous(match[2], match[1])
    if match := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[- ](\d{4})", plain):
        return _unambiguous(match[1] or match[4], 3 * int(match[2] or match[3]))
    if match := re.fullmatch(r"\d{4}-\d\d-\d\d/(\d{4})-(\d\d)-(\d\d)", plain):  # a week of pandas
        return _unambiguous(*match.groups())
    return None


def _with_month_name(plain: str) -> Spelling | None:
    filler = r"(?<=\d)(st|nd|rd|th|er)\b|\b(del?|г|р|r|года)\b"  # "de", and words for "year"
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(filler, "", plain))
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(words) != 1 or words[0] not in _months():
        return None
    month = _months()[words[0]]
    match [len(number) for number in numbers]:
        case [4, 1 | 2]:
            return _unambiguous(numbers[0], month, numbers[1])
        case [1 | 2, 2 | 4]:
            return _unambiguous(numbers[1], month, numbers[0])
        case [4]:
            return _unambiguous(numbers[0], month)
        case [2] if parts[0] == words[0]:  # Jan-24, as Excel shows a month
            return _unambiguous(numbers[0], month)
    return None


def _unambiguous(year: str, month: str | int, day: str | None = None) -> Spelling:
    return Spelling({"": _day(year, month, day)}, "" if day else _PERIODS)


def _day(year: str, month: str | int, day: str | None) -> dt.date | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= _LAST_SHORT_YEAR else 1900
    try:
        last = calendar.monthrange(number, int(month))[1]
        return dt.date(number, int(month), int(day or last)) if number >= _FIRST_YEAR else None
    except ValueError:
        return None


@cache
def _months() -> dict[str, int]:
    """The month of each name, and of each abbreviation that fits only one month."""
    names = without_accents(_MONTH_NAMES).split()
    whole = {name: place % 12 + 1 for place, name in enumerate(names)}
    fits = defaultdict(set)
    for name, month in whole.items():
        for length in range(3, len(name)):
            fits[name[:length]].add(month)
    short = {start: months.pop() for start, months in fits.items() if len(months) == 1}
    return short | {"mar": 3, "maa": 3} | whole  # "mar" also begins the Finnish November
