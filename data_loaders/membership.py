"""Who is a member when, from any of the forms in which an index's history is published.

Spells have a name and one or two dates on each row. A log has a date, and names that were added or
removed. Both become `Spells`. Flags by date and asset, and the members of each date, listed a row
each or in one cell, become a dated table.
"""

import contextlib
import re
from collections.abc import Collection
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.errors import DataError
from data_loaders.common.frames import checked_dates, is_dated
from data_loaders.common.names import as_assets, best_named, clean_name
from data_loaders.common.notices import caution
from data_loaders.common.periods import as_days
from data_loaders.common.words import capital, comma_list
from data_loaders.files import vocabulary
from data_loaders.files.dates import is_compact_date, parse_dates, spelling, times_of_day
from data_loaders.files.numbers import is_missing, is_number
from data_loaders.files.remedies import without_flags
from data_loaders.files.undated import undated_table
from data_loaders.panel import Expected
from data_loaders.tables import dated_table, file_as_texts, is_path

# The words for joining and for leaving, as headings and as the cells of a log.
_JOINS = re.compile(
    r"(mbr)?start\w*|from|since|begin\w*|add(s|ed|itions?)?|entry|enter\w*|in|join\w*|inclu\w+"
    r"|(date)?(added|from|in)(date)?|\+"
)
_LEAVES = re.compile(
    r"(mbr)?end(s|ed|ing|dt|date)?|to|thru|through|until|remov\w+|exit\w*|out|left|leaves?|exclu\w+"
    r"|del|delet\w+|drop\w*|(date)?(removed|to|out)(date)?|-"
)
_STILL_OPEN = ("present", "current", "now", "today", "active", "open", "ongoing")
_NO_DATE = re.compile(r"(0+|9{8}|0000-00-00)(\.0)?")  # as databases write an open end
# Words that say join and leave only if a log's column of changes has just the two.
_PAIRS = (("a", "d"), ("a", "r"), ("i", "o"), ("1", "-1"), ("+1", "-1"), ("buy", "sell"))
_MOST_COLUMNS = 40  # a wider table has a column an asset
_CELLS_JUDGED = 50
_MOST_ACTIONS = 6  # different words in a log's column of changes
_MOMENT = np.timedelta64(1, "s")
_OPEN = np.datetime64("NaT", "s")


class Spells(NamedTuple):
    """Each asset is a member from its start through its end. NaT leaves that side open."""

    assets: list[str]
    starts: np.ndarray
    ends: np.ndarray


def membership(source: Any, what: str, expected: Expected) -> Spells | pd.DataFrame:
    """The spells in a file or a DataFrame, or else its flags by date and name."""
    table = _as_rows(source)
    rows = None if table is None else _Rows(table, what, expected)
    found = rows and rows.read()
    if isinstance(found, Spells):
        return _checked(found, what)
    try:
        return dated_table(source if found is None else found, what, expected)
    except DataError:
        if not (rows and rows.are_undated_names()):
            raise
    raise DataError(
        f"{capital(what)} names assets, but has no dates that can be read. Give it the columns "
        "asset,start,end, with dates like 2024-01-31, or blanks for open ends."
    )


def _as_rows(source: Any) -> pd.DataFrame | None:
    """A table of a few columns, with its index among them; None for any other."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = pd.DataFrame(source)
        if table.empty or table.shape[1] > _MOST_COLUMNS or table.columns.nlevels > 1:
            return None
        if isinstance(table.index, pd.RangeIndex):
            return table
        return table.reset_index(allow_duplicates=True)
    if is_path(source) and Path(source).is_file():
        with contextlib.suppress(DataError):
            cells = undated_table(source)
            return file_as_texts(cells) if cells.width <= _MOST_COLUMNS else None
    return None


class _Rows:
    """A table whose columns are told apart by their cells first, and then by their headings."""

    def __init__(self, table: pd.DataFrame, what: str, expected: Expected) -> None:
        self._table, self._what, self._expected = table, what, expected
        self._labels = [str(label) for label in table.columns]
        self._sides = [_side(label) for label in self._labels]
        self._distinct = [_distinct(table.iloc[:, at]) for at in range(table.shape[1])]
        self._dated = [at for at in range(table.shape[1]) if self._holds_dates(at)]
        self._others = [at for at in range(table.shape[1]) if at not in self._dated]

    def read(self) -> Spells | pd.DataFrame | None:
        """Spells, or a row for each date and member; None if `dated_table` can read the table."""
        if not self._dated or not self._others:
            return None
        starts, ends = ([at for at in self._dated if self._sides[at] == side] for side in (1, -1))
        if starts and ends:
            return self._spells(starts[0], ends[0])
        names = self._names(self._others)
        if not self._are_names(names):
            return None
        if (events := self._events(names)) is not None:
            return _from_log(events)
        keys = [vocabulary.key(self._labels[at]) for at in self._dated]
        has_own_date = any(key in vocabulary.DATES for key in keys)
        if len(self._dated) == 2 and (ends or not has_own_date):
            first, second = sorted(self._dated, key=lambda at: -self._sides[at])
            return self._spells(first, second)
        if len(self._dated) == 1 and (starts or ends) and self._has_no_flags():
            return self._open_spells(names, is_start=bool(starts))
        return self._lists(names)

    def are_undated_names(self) -> bool:
        """Whether a column names assets, and none holds dates."""
        cells = {at: self._sample(at) for at in self._others}
        return not self._dated and best_named(cells, self._expected.assets) is not None

    def _texts(self, column: int) -> pd.Series:
        which, texts = self._distinct[column]
        return pd.Series(np.array(texts, object)[which], dtype=object)

    def _sample(self, column: int) -> list[str]:
        """The first few of a column's different texts, without the blanks."""
        texts = self._distinct[column][1][:_CELLS_JUDGED]
        return [text for text in texts if not _is_blank(text)]

    def _holds_dates(self, column: int) -> bool:
        """A number is a date if it reads as 20240131 does, or if its heading says so."""
        label, cells = self._labels[column], self._sample(column)
        if self._sides[column]:
            cells = [text for text in cells if not _NO_DATE.fullmatch(text)]
        if vocabulary.key(label) in vocabulary.ASSETS or label in self._expected.assets:
            return False
        is_headed = bool(self._sides[column]) or vocabulary.key(label) in vocabulary.DATES
        if not cells:  # the ends of spells that are all still open
            return self._sides[column] != 0
        if best_named({column: cells}, self._expected.assets) is not None:
            return False
        compact = all(map(is_compact_date, cells))
        dates = [spelling(text, None, numbers=is_headed or compact) for text in cells]
        return 2 * sum(map(bool, dates)) > len(cells)

    def _names(self, columns: list[int]) -> int:
        """The column that names most assets, or else the one with the most telling heading."""
        last = len(vocabulary.ASSETS)
        ranked = sorted(
            columns, key=lambda at: vocabulary.ASSETS.get(vocabulary.key(self._labels[at]), last)
        )
        cells = {at: chain(*self._parts(at)) for at in ranked if self._are_names(at)}
        best = best_named(cells, self._expected.assets)
        return [*cells, *ranked][0] if best is None else best

    def _are_names(self, column: int) -> bool:
        """Numbers are names only under such a heading, or in a file without a header."""
        label, cells = self._labels[column], self._sample(column)
        if vocabulary.key(label) in vocabulary.ASSETS or not any(self._labels):
            return True
        if label in self._expected.assets and self._table.columns[column] == label:
            return False
        return not all(is_number(text) or text in ("True", "False") for text in cells)

    def _has_no_flags(self) -> bool:
        flags = {"0", "1", "0.0", "1.0", "true", "false", "yes", "no"}
        samples = ({text.lower() for text in self._sample(at)} for at in self._others)
        return not any(sample and sample <= flags for sample in samples)

    def _parts(self, column: int) -> list[list[str]]:
        """The names in each different text. A cell may list several, as in "AAA, BBB"."""
        known = set(self._expected.assets)
        return [_split(text, known) for text in self._distinct[column][1]]

    def _listed(self, column: int) -> pd.Series:
        """Each name in a column, by its row."""
        parts = pd.Series(self._parts(column)).take(self._distinct[column][0])
        return parts.reset_index(drop=True).explode().dropna()

    def _days(self, *columns: int) -> list[np.ndarray]:
        """The dates of some columns, which settle the order of day and month together."""
        cells = pd.concat([self._texts(column) for column in columns])
        which, distinct = pd.factorize(cells)
        texts = ["" if _is_blank(text) or _NO_DATE.fullmatch(text) else text for text in distinct]

        def place(index: int) -> str:
            position, row = divmod(int((which == index).argmax()), len(self._table))
            label = self._labels[columns[position]] or f"column {columns[position] + 1}"
            return f"{capital(self._what)}, row {row + 1} of its data, {label}"

        stamps = np.full(len(texts), _OPEN)
        filled = pd.Index([text for text in texts if text])
        if is_dated(filled):  # as pandas reads them, so that a spell from 2022 starts in January
            stamps[np.array(texts) != ""] = checked_dates(filled, self._what).to_numpy()
        else:
            with without_flags():
                stamps = parse_dates(texts, place, None)[0] + times_of_day(texts)
        return np.split(stamps[which], len(columns))

    def _spells(self, start: int, end: int) -> Spells:
        starts, ends = self._days(start, end)
        is_unsaid = not (self._sides[start] or self._sides[end])
        if is_unsaid and (starts > ends).any() and not (starts < ends).any():
            starts, ends = ends, starts
        is_headed = any(self._labels[at].strip("0123456789") for at in (start, end))
        has_rivals = sum(self._sides[at] != 0 for at in self._dated) > 2
        if has_rivals or (is_headed and not self._sides[end]):
            text = (
                f"In {self._what}, {self._labels[start]!r} and {self._labels[end]!r} are read as "
                "the first and last day of each membership. If they are, head them start and end, "
                "and give each membership a row. Delete any other column of dates."
            )
            self._expected.notices.add(caution(text))
        return Spells(self._texts(self._names(self._others)).tolist(), starts, ends)

    def _open_spells(self, names: int, *, is_start: bool) -> Spells | None:
        """A list with the date when each member joined, or left. No name is in it twice."""
        assets = self._texts(names)
        if assets.duplicated().any():
            return None
        (days,) = self._days(*self._dated)
        never = np.full(len(days), _OPEN)
        if not is_start:
            return Spells(assets.tolist(), never, days - _MOMENT)
        self._warn_of_survivors()
        return Spells(assets.tolist(), days, never)

    def _warn_of_survivors(self) -> None:
        text = (
            f"{capital(self._what)} says when each member was added, and none is ever removed. "
            "Such a list has only the survivors, so a backtest looks too good. Give the former "
            "members too, as rows of asset,start,end."
        )
        self._expected.notices.add(caution(text))

    def _events(self, names: int) -> pd.DataFrame | None:
        """The rows of a log, each with a `day`, an `asset`, and a `side` of 1 or -1."""
        sides = {side: [at for at in self._others if self._sides[at] == side] for side in (1, -1)}
        if all(sides.values()) and names in (*sides[1], *sides[-1]):
            parts = [
                self._listed(self._names(own)).to_frame("asset").assign(side=side)
                for side, own in sides.items()
            ]
            events = pd.concat(parts)
        elif (actions := self._actions(names)) is not None:
            events = self._listed(names).to_frame("asset")
            events["side"] = actions.to_numpy()[events.index]
        else:
            return None
        (days,) = self._days(self._day_of_change())
        if events.empty or np.isnat(days[events.index]).any():
            raise DataError(
                f"{capital(self._what)} has a change without a date or a name. Fill it in."
            )
        if (events["side"] > 0).all():
            self._warn_of_survivors()
        names_in_data = as_assets(events["asset"], self._expected.assets)
        return events.assign(day=days[events.index], asset=names_in_data)

    def _day_of_change(self) -> int:
        """A change counts from the day when it takes effect, and not when it was announced."""
        effective = [at for at in self._dated if "effect" in self._labels[at].lower()]
        if len(self._dated) > 1 and not effective:
            labels = comma_list(self._labels[at] for at in self._dated)
            raise DataError(
                f"{capital(self._what)} lists changes under several dates: {labels}. Keep the one "
                "on which each took effect."
            )
        return (effective or self._dated)[0]

    def _actions(self, names: int) -> pd.Series | None:
        """From a column of words such as add and remove, 1 or -1 for each row."""
        for column in self._others:
            cells = self._sample(column)
            is_asset = column == names or self._labels[column] in self._expected.assets
            is_action = 0 < len(cells) <= 2 * sum(map(bool, _meanings(cells).values()))
            if is_asset or not is_action or len(cells) > _MOST_ACTIONS:
                continue
            texts = self._texts(column)
            if self._describes_members(texts, names):
                continue
            sides = texts.map(_meanings(texts.unique().tolist()))
            if not sides.all():
                raise DataError(
                    f"{capital(self._what)} lists changes, but {texts[sides == 0].iloc[0]!r} says "
                    "neither add nor remove. Write one of those, or delete the row."
                )
            return sides
        return None

    def _describes_members(self, words: pd.Series, names: int) -> bool:
        """Whether most assets keep their word from row to row, as they would a country's "IN"."""
        if {1, -1} <= set(map(_side, words.unique())):
            return False
        assets = self._texts(names)
        before = words.groupby(assets.where(assets != "")).shift().dropna()
        return 2 * (words[before.index] == before).sum() > len(before)

    def _lists(self, names: int) -> pd.DataFrame | None:
        """A row for each member, if a row lists the members of its date in one cell or in many."""
        columns = [names]
        if self._are_all_names():
            columns = self._others
        is_single = len(columns) == 1 and max(map(len, self._parts(names))) < 2
        if is_single or len(self._dated) > 1:
            return None
        members = pd.concat([self._listed(column) for column in columns])
        (days,) = self._days(*self._dated)
        return pd.DataFrame({"date": days[members.index], "asset": members.to_numpy()})

    def _are_all_names(self) -> bool:
        """Whether each row has its own date, and most other columns name assets."""
        assets = self._expected.assets
        naming = [at for at in self._others if best_named({at: self._sample(at)}, assets) == at]
        is_by_date = self._texts(self._dated[0]).is_unique
        return is_by_date and self._has_no_flags() and len(naming) > max(1, len(self._others) / 2)


def _distinct(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Which of the different texts each cell holds, and those texts. The last one is empty."""
    if cells.dtype == object:  # it may hold lists
        cells = cells.map(str, na_action="ignore")
    which, different = pd.factorize(cells)
    return which, [*(str(cell).strip() for cell in different), ""]


def _side(text: str) -> int:
    """1 for a heading or a word that speaks of joining, -1 of leaving, and 0 of neither or both."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    words = re.findall(r"[a-z]+", vocabulary.without_accents(spaced)) or [spaced]
    if words[0] in ("first", "last") and words[1:] in ([], ["date"], ["day"]):
        return 1 if words[0] == "first" else -1
    if words[1:] in (["to"], ["from"]):  # "added to" and "removed from"
        words = words[:1]
    if {"week", "month", "quarter", "year", "period"} & {*words}:  # "month end" is a plain date
        return 0
    sides = {1 for word in words if _JOINS.fullmatch(word)}
    sides |= {-1 for word in words if _LEAVES.fullmatch(word)}
    return sum(sides)


def _meanings(words: list[str]) -> dict[str, int]:
    """The `_side` of each different word in a column that may list changes."""
    for joins, leaves in _PAIRS:
        if {word.lower() for word in words} == {joins, leaves}:
            return {word: 1 if word.lower() == joins else -1 for word in words}
    return {word: _side(word) for word in words}


def _is_blank(text: str) -> bool:
    return is_missing(text) or text.lower() in _STILL_OPEN


def _split(text: str, assets: Collection[str]) -> list[str]:
    """The names in a cell. A name with a comma or a space in it, as "Apple, Inc.", stays whole."""
    if text in assets:
        return [text]
    for separator in (r"[,;|]", r"\s+"):
        parts = [part.strip(" '\"") for part in re.split(separator, text.strip("[](){}"))]
        parts = list(filter(None, parts))
        matches = sum(part in assets or part.upper() in assets for part in parts)
        if matches and (separator != r"\s+" or 2 * matches > len(parts)):
            return parts
    return [text] if text.strip("[](){}-") else []


def _from_log(events: pd.DataFrame) -> Spells:
    """An asset is out from the day of its removal. One that is first removed was in before."""
    spells = []
    # Of two changes on one day, the removal comes first, so that the asset stays.
    for asset, own in events.sort_values(["day", "side"]).groupby("asset", sort=False):
        start = _OPEN if own["side"].iloc[0] < 0 else None
        for day, side in zip(own["day"].to_numpy("datetime64[s]"), own["side"], strict=True):
            if side > 0 and start is None:
                start = day
            elif side < 0 and start is not None:
                spells.append((str(asset), start, day - _MOMENT))
                start = None
        if start is not None:
            spells.append((str(asset), start, _OPEN))
    assets, starts, ends = zip(*spells, strict=True)
    return Spells(list(assets), np.array(starts), np.array(ends))


def _checked(spells: Spells, what: str) -> Spells:
    names = list(map(clean_name, spells.assets))
    if "" in names:
        raise DataError(f"{capital(what)} needs an asset's name on each row. Fill them in.")
    first_days, last_days = as_days(spells.starts), as_days(spells.ends)
    for row in np.flatnonzero(first_days > last_days):
        raise DataError(
            f"In {what}, {names[row]} starts on {first_days[row]}, after it ends on "
            f"{last_days[row]}. Swap the dates."
        )
    return Spells(names, spells.starts, last_days)
