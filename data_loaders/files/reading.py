"""From one file's bytes, or a DataFrame, to panels.

`read_panels` and `read_frame` give checked prices or returns. `raw_panels` gives values of any
other kind as they are written, such as signals, weights, volumes and membership.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from data_loaders.common.errors import DataError
from data_loaders.common.names import UNKNOWN, clean_name, resolve
from data_loaders.common.notices import Notice, Notices, caution, few_notes, note
from data_loaders.common.periods import as_days
from data_loaders.common.words import comma_list
from data_loaders.files.bars import layout_by_values
from data_loaders.files.cell_grid import CellGrid, as_text
from data_loaders.files.columns import Columns, main_dates, sort_columns
from data_loaders.files.dated_table import DatedTable, NoTableError, StackedColumns, find_table
from data_loaders.files.dates import is_compact_date, is_time
from data_loaders.files.french_tables import is_french, read_french
from data_loaders.files.layout import Layout, find_asset_column, find_layout, headed_as_names
from data_loaders.files.numbers import is_missing
from data_loaders.files.parquet import frame_table, is_parquet, parquet_table
from data_loaders.files.remedies import FlagError, without_flags
from data_loaders.files.text import text_grid
from data_loaders.files.units import read_as_written, read_panel, with_own_changes
from data_loaders.files.unpack import FileBytes, FileReader
from data_loaders.files.vocabulary import (
    ASSETS,
    NEVER_ASSETS,
    TRADED_PRICES,
    VOLUMES,
    first_heading,
    is_term,
    key,
    says_shares,
)
from data_loaders.files.workbook import EVERY_SHEET, is_workbook, sheet_grids
from data_loaders.options import ReadOptions
from data_loaders.panel import Expected, Panel, is_like_yield

Volumes = TypeVar("Volumes", pd.DataFrame, pd.Series)

_LONGEST_DELAY = np.timedelta64(200, "D")  # from the end of a period until its accounts are out
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "x", "wahr", "vrai", "verdadero", "ja", "1"), "1"),
    **dict.fromkeys(("false", "no", "n", "f", "falsch", "faux", "falso", "nein", "0"), "0"),
}


def read_panels(file: FileBytes, options: ReadOptions) -> list[Panel]:
    """The prices or returns in an unpacked file of text, Excel or Parquet."""
    if is_parquet(file):
        return _read_table(parquet_table(file), options)
    if not is_workbook(file):
        return _read_grid(text_grid(file, options.encoding), options)
    grids, left_out = _data_sheets(file, options)
    panels = [panel for grid in grids for panel in _read_grid(grid, options)]
    return [replace(own, from_workbook=True, notices=own.notices + left_out) for own in panels]


def read_frame(frame: pd.DataFrame, name: str, options: ReadOptions) -> list[Panel]:
    """The prices or returns in a DataFrame, which may have any layout that a file may."""
    return _read_table(frame_table(frame, name, name), options)


def _data_sheets(
    file: FileBytes, options: ReadOptions, *, raw: bool = False
) -> tuple[list[CellGrid], tuple[Notice, ...]]:
    """The only sheet with dated values or, if asked for, every one; and a note on the others."""
    grids = {name: grid for name, grid in sheet_grids(file, options.sheet).items() if len(grid)}
    if not grids:
        flag = "Export it again, or name a hidden --sheet."
        raise FlagError(f"{file.name} is empty.", flag, "Export it again.")
    with_data = [name for name, grid in grids.items() if _has_table(grid, options, raw)]
    if not with_data:  # the longest sheet gives the most useful message
        return [max(grids.values(), key=len)], ()
    if len(with_data) > 1 and options.sheet != EVERY_SHEET:
        raise FlagError(
            f"{file.name} has data on several sheets: {comma_list(with_data)}.",
            'Choose with --sheet, or read them all with --sheet "*".',
            "Save the right one as a file of its own.",
        )
    chosen = [grids[name] for name in with_data]
    others = [name for name in grids if name not in with_data]
    if not others or options.sheet != EVERY_SHEET:
        return chosen, ()
    text = f"{file.name}: sheets without dated numbers, so left out: {comma_list(others)}."
    return chosen, (note(text),)


def _has_table(grid: CellGrid, options: ReadOptions, raw: bool) -> bool:
    try:
        find_table(grid, options, raw=raw)
    except DataError as error:
        return not isinstance(error, NoTableError)
    return True


def _read_grid(grid: CellGrid, options: ReadOptions) -> list[Panel]:
    if is_french(grid):
        return [read_french(grid, options)]
    return _read_table(find_table(grid, options), options)


def _read_table(table: DatedTable, options: ReadOptions) -> list[Panel]:
    layout = layout_by_values(table, sort_columns(table, options), options)
    yields = _yields(table, layout, options)
    if yields is None:
        return [with_own_changes(read_panel(table, layout, options), table, layout, options)]
    name = yields.values.columns[0]
    terms = _other_terms(table, layout, options, yields)
    if terms:
        text = f"{yields.source}: yields of other terms, so no assets: {comma_list(terms, 15)}."
        yields = replace(yields, notices=(*yields.notices, note(text)))
    rates = {name, *terms}
    rest = replace(layout, series=[s for s in layout.series if clean_name(s.asset) not in rates])
    if layout.asset_column is not None and _names(table, layout.asset_column) <= rates:
        rest = replace(rest, series=[series for series in rest.series if series.asset])
    panel = read_panel(table, rest, replace(options, drop=(*options.drop, *rates)))
    dropped = layout.dropped | {*terms}
    if not rest.series:
        return [replace(yields, dropped=dropped)]
    return [replace(panel, dropped=(panel.dropped | dropped) - {name}), yields]


def _other_terms(
    table: DatedTable, layout: Layout, options: ReadOptions, yields: Panel
) -> list[str]:
    """The series beside a yield that are named for a term, as "10 Yr" is, and keep near it."""
    names = _series_names(table, layout)
    terms = {name for name in names if is_term(name)} - {*yields.values, options.benchmark_column}
    if not terms:
        return []
    series = [own for own in layout.series if clean_name(own.asset) in terms] or layout.series[:1]
    only_terms = replace(options, drop=list(names - terms))
    curve = read_as_written(table, replace(layout, series=series), only_terms).values
    return [name for name in curve.columns if is_like_yield(curve[name], yields.values.iloc[:, 0])]


def _series_names(table: DatedTable, layout: Layout) -> set[str]:
    names = {clean_name(own.asset) for own in layout.series if own.asset}
    if layout.asset_column is not None:
        names |= _names(table, layout.asset_column)
    return names


def _yields(table: DatedTable, layout: Layout, options: ReadOptions) -> Panel | None:
    """The risk-free series, if it is in this table and is annual yields, not prices or returns."""
    if options.risk_free_kind != "yield" or not options.risk_free_column:
        return None
    names = _series_names(table, layout)
    ordered = sorted(names)
    (position,), _ = resolve([options.risk_free_column], ordered)
    if position == UNKNOWN:
        return None
    name = ordered[position]
    # Without a column of its own, it is in some rows of a long table's column of values.
    series = [own for own in layout.series if clean_name(own.asset) == name] or layout.series[:1]
    only_yields = replace(options, drop=list(names - {name}))
    panel = read_as_written(table, replace(layout, series=series), only_yields)
    how = "annual yields in percent" if panel.marked_percent else "annual yields"
    return replace(panel, how=(how,))


def _names(table: DatedTable, column: int) -> set[str]:
    return set(map(clean_name, table.distinct(column)[0]))


def raw_panels(source: str | Path | pd.DataFrame, what: str, expected: Expected) -> list[Panel]:
    """Read dated values as they are written, with no guess at their kind or units.

    Parameters
    ----------
    source : str, Path or DataFrame
        A table in any layout that prices may have. A path may be a folder or a wildcard.
    what : str
        How messages name a DataFrame.
    expected : Expected
        What is known of the table. It takes the notices.

    Returns
    -------
    list of Panel
        One for each file. True and false are 1 and 0, and values marked as percent are converted.
        A long table of dates and names alone has 1 wherever it lists a name.

    Raises
    ------
    DataError
        If the table is faulty or ambiguous. The remedy is an edit, since no flag applies.
    """
    with without_flags():
        if isinstance(source, pd.DataFrame):
            panels = [_raw_table(frame_table(source, what, what), expected)]
        else:
            panels = [_raw_file(file, expected) for file in FileReader().read(source)]
    expected.notices.add(*few_notes(panel.notices for panel in panels if not panel.from_french))
    return panels


def _raw_file(file: FileBytes, expected: Expected) -> Panel:
    if is_parquet(file):
        return _raw_table(parquet_table(file), expected)
    options = ReadOptions()
    if is_workbook(file):
        (grid,), _ = _data_sheets(file, options, raw=True)
    else:
        grid = text_grid(file, None)
    if is_french(grid):
        return read_french(grid, options)
    return _raw_table(find_table(grid, options, raw=True), expected)


def _raw_table(table: DatedTable, expected: Expected) -> Panel:
    table = _with_truth_as_numbers(replace(table, expected=expected))
    if expected.keeps_times:
        table = _with_times_joined(table)
    columns = sort_columns(table, ReadOptions())
    names = headed_as_names(table, columns)
    is_long = find_asset_column(table, columns, ReadOptions()) is not None
    if set(columns.numbers) <= set(names) and (is_long or len(columns.texts) == 1):
        table = table.with_columns({table.width: pa.repeat("1", len(table))})
        columns = sort_columns(table, ReadOptions())

    def read(field: str | None) -> Panel:
        options = ReadOptions(value_column=field)
        return read_as_written(table, find_layout(table, columns, options), options)

    # In a wide table the labels are names, whatever they look like.
    labels = [row[column] for row in table.header for column in columns.numbers]
    if not is_long and not any(key(label) in NEVER_ASSETS for label in labels):
        labels = []
    field = first_heading(expected.headings, labels)
    panel = read(field)
    has_respellings = is_long and panel.values.columns.str.casefold().has_duplicates
    panel = replace(panel, has_other_names=has_respellings or len({*names, *columns.texts}) > 1)
    if expected.keeps_times and is_long:
        expected.notices.add(*_doubts_on_later_dates(table, columns))
    if expected.is_weights and not (panel.values < 0).any(axis=None):
        expected.notices.add(*_doubts_on_sides(table, columns))
    price = first_heading(TRADED_PRICES, labels)
    if expected.is_money and field and price and key(field) in VOLUMES:
        return replace(panel, values=in_money(panel.values, read(price).values, expected.notices))
    if expected.is_money and len(labels) == 1:
        expected.notices.add(*doubts_on_shares(labels[0]))
    return panel


def _with_times_joined(table: DatedTable) -> DatedTable:
    """Times of day that have a column of their own are put after their dates."""
    longest = [max(sample, key=len) for sample in table.sample]
    clocks = [at for at, text in enumerate(longest) if is_time(text)]
    # A cell such as 1:10 is as likely to be a ratio.
    clocks = [at for at in clocks if len(longest[at]) > 4 or key(table.header[-1][at]) == "time"]
    if len(clocks) != 1:
        return table
    dates = main_dates(sort_columns(table, ReadOptions()))
    parts = [as_text(table.cells(at)).cast(pa.string()) for at in (dates, *clocks)]
    stamps = pc.utf8_trim_whitespace(pc.binary_join_element_wise(*parts, " "))
    header = [["" if at in clocks else text for at, text in enumerate(row)] for row in table.header]
    blank = pa.repeat("", len(table))
    return replace(table, header=header).with_columns({dates: stamps, clocks[0]: blank})


def _doubts_on_later_dates(table: DatedTable, columns: Columns) -> Iterator[Notice]:
    """A caution if another column of dates may say when the values were published."""
    main, labels = main_dates(columns), columns.labels
    # A number such as 20240131 is taken for a date only in the first column, or under a heading.
    compact = [at for at in columns.numbers if any(map(is_compact_date, table.sample[at]))]
    for other in {*columns.dates, *compact} - {main}:
        try:
            days, which, _ = StackedColumns(table, [main, other]).days(ReadOptions())
        except DataError:  # a column that is not read need not be sound
            continue
        used, others = np.split(as_days(days[which]), 2)
        is_later = (others > used) & (others < used + _LONGEST_DELAY)
        if is_later.mean() > 0.5:
            yield caution(
                f"{table.origin.name}: each value counts as known on its {labels[main]!r}, but its "
                f"{labels[other]!r} is later. If it was only known then, head that column Date. "
                "Delete the column that is not meant."
            )


def _doubts_on_sides(table: DatedTable, columns: Columns) -> Iterator[Notice]:
    """A caution if a column calls some weights short, though none is negative."""
    for column in columns.texts:
        words = {text.lower() for text in table.distinct(column)[0]} - {""}
        if "short" in words and words <= {"long", "short"}:
            yield caution(
                f"{table.origin.name}: the column {columns.labels[column]!r} says short, but no "
                "weight is negative, so all are held long. Give short positions a minus sign."
            )


def in_money(volumes: Volumes, prices: Volumes, notices: Notices) -> Volumes:
    """Beside a price, whole volumes count shares. Others may be either, and stay as they are."""
    if (volumes.to_numpy() % 1 > 0).any():
        text = (
            "Volumes that stand beside prices have fractions, so they are read as money. If they "
            "count shares, multiply them by the prices. Head the column 'value traded' once it is "
            "money."
        )
        notices.add(caution(text))
        return volumes
    text = (
        "Volumes that stand beside prices count shares, so they are multiplied by the prices. "
        "If they are money already, head the column 'value traded'."
    )
    notices.add(note(text))
    return volumes * prices.abs().reindex_like(volumes)  # CRSP signs some prices


def doubts_on_shares(heading: str) -> Iterator[Notice]:
    """A caution if volumes that are read as money are headed as shares."""
    if says_shares(heading):
        yield caution(
            f"The volumes under {heading!r} are read as money. If they count shares, multiply them "
            "by the prices. Head the column 'value traded' once it is money."
        )


def _with_truth_as_numbers(table: DatedTable) -> DatedTable:
    """Only whole columns are converted, and none of names: TRUE, Y and F are also tickers."""
    new = {}
    for column, sample in enumerate(table.sample):
        if not _is_truth(sample) or any(key(row[column]) in ASSETS for row in table.header):
            continue
        texts, which = table.distinct(column)
        if _is_truth(texts) and any(text.isalpha() and not is_missing(text) for text in texts):
            new[column] = pa.array([_TRUTH.get(text.lower(), "") for text in texts]).take(which)
    return table.with_columns(new)


def _is_truth(texts: list[str]) -> bool:
    return all(text.lower() in _TRUTH or is_missing(text) for text in texts)
