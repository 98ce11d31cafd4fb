"""From a column of cells to days. The order of day and month is settled for the whole column."""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.files.date_spellings import FIRST_YEAR, PERIODS, UNIX_TIME, Spelling, spelling
from data_loaders.files.numbers import is_missing
from data_loaders.files.remedies import ISO_DATES, FlagError
from data_loaders.options import DATE_ORDERS

Place = Callable[[int], str]  # names the first cell that holds a text, given the text's position

_ORDER_NAMES = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_EPOCH = dt.date(1970, 1, 1).toordinal()
# Thresholds for `_regularity`. Weekdays score 0.7. The firsts of the months, misread as the first
# twelve days of each January, score 0.06 or less.
_PLAUSIBLE, _IMPLAUSIBLE = 0.6, 0.25


def parse_dates(
    texts: list[str], place: Place, date_format: str | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """The day of each of a column's different texts (NaT if empty), and how they were read."""
    if date_format is None and (days := _iso(texts)) is not None:
        return days, ()
    if date_format is None and (days := _unix_time(texts)) is not None:
        return days, (UNIX_TIME,)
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
    if len(forms) > 1 and PERIODS in forms:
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


def _iso(texts: list[str]) -> np.ndarray | None:
    """The fast path, for 2024-01-31 and 20240131."""
    cells = pa.array(texts, pa.string())
    dashed = pc.replace_substring_regex(cells, r"^([12]\d{3})(\d\d)(\d\d)$", r"\1-\2-\3")
    try:
        days = dashed.cast(pa.date32()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return days if (days >= np.datetime64(str(FIRST_YEAR))).all() else None


def _unix_time(texts: list[str]) -> np.ndarray | None:
    """Unix time. The longest number gives the unit, since those near 1970 are short."""
    filled = {index: text for index, text in enumerate(texts) if not is_missing(text)}
    if not filled or not all(re.fullmatch(r"-?[0-9]{1,19}(\.[0-9]*)?", t) for t in filled.values()):
        return None
    counts = [int(text.partition(".")[0]) for text in filled.values()]
    longest = str(max(counts, key=abs))
    found = spelling(longest, None)
    if found is None or found.form != UNIX_TIME:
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
    return [text + "0" if re.fullmatch(r"\d{4}[.,]1", text) else text for text in texts]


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
        raise DataError(
            f"{example(misfits[order][0])} is not a {_ORDER_NAMES[order]} date, as "
            f"{'--date-format says' if given else 'the others are'}. Write all dates one way."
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
    converted = [day for found in spellings.values() if (day := found.days.get(""))]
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
