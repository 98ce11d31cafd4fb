"""Which column of dates each column of values goes by."""

import re
from bisect import bisect

from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.columns import Columns
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.remedies import ISO_DATES, FlagError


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
    position = bisect(dates, column) - (side < 0)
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
