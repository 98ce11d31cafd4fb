"""Sorting a table's columns into dates, numbers, text and blanks, and dating the values."""

import re
from bisect import bisect
from dataclasses import dataclass

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list, suggest
from data_loaders.files import vocabulary
from data_loaders.files.dated_table import DatedTable, is_date, is_date_name
from data_loaders.files.numbers import is_missing, is_number, is_whole
from data_loaders.files.remedies import ISO_DATES, NAME_THE_DATES, FlagError
from data_loaders.options import ReadOptions


@dataclass(frozen=True)
class Columns:
    """Positions of columns, by what they hold. Dropped columns and row counters are in none."""

    header_row: int
    labels: list[str]  # that row of the header
    dates: list[int]
    numbers: list[int]
    texts: list[int]
    blanks: list[int]
    dropped: frozenset[str]

    def find(self, label: str, flag: str, source: str) -> int:
        found = [i for i, own in enumerate(self.labels) if own.casefold() == label.casefold()]
        if len(found) > 1:
            raise DataError(
                f"{source} has {len(found)} columns named {label!r}. Rename all but one."
            )
        if not found:
            hint = suggest(label, self.labels)
            raise DataError(f"{source} has no column {label!r} for {flag}. {hint}")
        return found[0]


def sort_columns(table: DatedTable, options: ReadOptions) -> Columns:
    """Find the header row, and what each column holds, mostly from the table's sample."""
    dates = [column for column in range(table.width) if _holds_dates(table, column, options)]
    if not dates:
        labels = [label for row in table.header for label in row]
        if options.date_column:
            raise DataError(
                f"{table.origin.name} has no column of dates named {options.date_column!r}. "
                + suggest(options.date_column, labels)
            )
        raise FlagError(
            f"{table.origin.name} has no column of dates among {comma_list(filter(None, labels))}.",
            NAME_THE_DATES,
            ISO_DATES,
        )
    header_row = _header_row(table, dates, options)
    labels = table.header[header_row]
    # A column of asset names may look like dates: futures have names such as Mar-24.
    others = [c for c in dates if vocabulary.key(labels[c]) not in vocabulary.ASSETS]
    dates = [c for c in others if labels[c] != options.asset_column] or dates
    kinds: dict[str, list[int]] = {"numbers": [], "texts": [], "blanks": []}
    dropped = set()
    dated = set(dates)
    for column, label in enumerate(labels):
        if label in options.drop and column != dates[0]:
            dropped.add(label)
        elif column not in dated and not _counts_rows(table, column, label, dates[0]):
            kinds[_contents(table, column)].append(column)
    dates = [column for column in dates if column == dates[0] or labels[column] not in dropped]
    return Columns(header_row, labels, dates, **kinds, dropped=frozenset(dropped))


def _holds_dates(table: DatedTable, column: int, options: ReadOptions) -> bool:
    named = any(is_date_name(row[column], options) for row in table.header)
    if options.date_column and not named:
        return False
    sample = table.sample[column]
    if not named and column > 0 and is_number(sample[0]) and is_number(sample[-1]):
        return False
    cells = [text for text in sample if not is_missing(text)]
    if not cells:  # a block that the vendor could not fill
        return any(vocabulary.key(row[column]) in ("date", "dates") for row in table.header)
    dated = sum(is_date(text, options, named=named, first=column == 0) for text in cells)
    return 2 * dated >= len(cells)


def _header_row(table: DatedTable, dates: list[int], options: ReadOptions) -> int:
    """The row that names the dates; failing that, the last with the most different labels."""
    rows, dated = range(len(table.header)), set(dates)

    def fullness(row: int) -> int:
        cells = {text for column, text in enumerate(table.header[row]) if column not in dated}
        return sum(bool(text) and not vocabulary.is_unit(text) for text in cells)

    def is_detail(row: int) -> bool:  # such as "Date, 1 May 2024"
        labels = list(filter(None, table.header[row]))
        return len(labels) == 2 and is_date(labels[1], options, named=False, first=False)

    naming = [r for r in rows if any(is_date_name(table.header[r][c], options) for c in dates)]
    if naming:
        return max(naming, key=lambda row: (not is_detail(row), sum(map(bool, table.header[row]))))
    return max(reversed(rows), key=fullness)


def _counts_rows(table: DatedTable, column: int, label: str, first_dates: int) -> bool:
    """A pandas index, a row number, or the year or month of the date beside it."""
    key = vocabulary.key(label)
    sample = table.sample[column]
    if not all(map(is_whole, sample)):
        return False
    if key in ("year", "month", "day", "week", "weekday", "quarter") and not label.isupper():
        return True
    if column > first_dates or len(set(sample)) < len(sample):
        return False
    from_zero = sample[0] == "0" and sample[-1] == str(len(table.row_numbers) - 1)
    return not key or from_zero or (key in vocabulary.ROW_COUNTERS and min(map(float, sample)) <= 1)


def _contents(table: DatedTable, column: int) -> str:
    cells = table.sample[column]
    if not any(map(is_number, cells)) and len(cells) < len(table):
        cells = table.distinct(column)[0]  # the sample may have missed a few numbers
    if any(map(is_number, cells)):
        return "numbers"
    return "blanks" if all(map(is_missing, cells)) else "texts"


def dates_of_values(table: DatedTable, columns: Columns) -> dict[int, int]:
    """For each column of values, its column of dates."""
    values = sorted(columns.numbers + columns.blanks)
    labels = [columns.labels[column] for column in columns.dates]
    stems = {vocabulary.key(re.sub(r"[\d\W_]+$|^Unnamed.*", "", label)) for label in labels}
    alike = len(stems - {""}) <= 1 or all("date" in label.lower() for label in labels)
    unlabelled = not any(columns.labels[column] for column in values)
    if len(columns.dates) > 1 and (alike or unlabelled):
        for side in (-1, 1):  # dates to the left of their values, or to the right
            owners = {column: _nearest(columns.dates, column, side) for column in values}
            adjacent = all(
                0 <= c < table.width and (c in owners or columns.labels[c] in columns.dropped)
                for c in (date - side for date in columns.dates)
            )
            if adjacent and all(owners[column] is not None for column in columns.numbers):
                return {column: owner for column, owner in owners.items() if owner is not None}
    return dict.fromkeys(values, only_dates(table, columns))


def _nearest(dates: list[int], column: int, side: int) -> int | None:
    position = bisect(dates, column)
    if side < 0:
        position -= 1
    return dates[position] if 0 <= position < len(dates) else None


def main_dates(columns: Columns) -> int:
    """The column of dates whose label is the most telling."""
    return min(columns.dates, key=lambda column: _date_rank(columns.labels[column]))


def _date_rank(label: str) -> int:
    return vocabulary.DATES.get(vocabulary.key(label), len(vocabulary.DATES))


def only_dates(table: DatedTable, columns: Columns) -> int:
    """The one column of dates. Raises `DataError` if another has as good a claim."""
    best = main_dates(columns)
    rivals = [
        column
        for column in columns.dates
        if column != best
        and _date_rank(columns.labels[column]) == _date_rank(columns.labels[best])
        and not table.cells(column).equals(table.cells(best))
    ]
    if rivals:
        names = (f"{columns.labels[c]} ({table.origin.column(c)})" for c in sorted([best, *rivals]))
        raise FlagError(
            f"{table.origin.name} has several columns of dates: {comma_list(names)}.",
            "Name the right one with --date-column; if each asset has its own, head each with "
            "Date.",
            ISO_DATES,
        )
    return best
