"""Which columns hold which asset's dates and values, and what the header says of the values.

There are three layouts. Long: a column names each row's asset. Wide: each column is an asset.
Fields: each asset has columns such as Open and Close; a header row or the file's name names it.
In the last two, every block of columns may have its own dates.
"""

from dataclasses import dataclass

from data_loaders.common.errors import DataError
from data_loaders.common.names import best_named
from data_loaders.common.notices import Notice, note
from data_loaders.common.words import comma_list
from data_loaders.files import vocabulary
from data_loaders.files.columns import Columns, dates_of_values, main_dates, only_dates
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.headings import Heading, best_field, headings, pick_fields, wanted_kind
from data_loaders.files.numbers import is_number, is_whole
from data_loaders.options import Kind, ReadOptions


@dataclass(frozen=True)
class ValueColumn:
    """A column of values to read."""

    asset: str  # empty where the asset column names each row's asset
    dates: int  # the position of its column of dates
    values: int  # its own position
    field: str  # such as Close; empty where the header names only the asset
    percent: bool  # whether its header says so


@dataclass(frozen=True)
class Layout:
    """The columns to read, and what the header says about their values."""

    series: list[ValueColumn]
    kind: Kind | None
    how: tuple[str, ...]
    notices: tuple[Notice, ...] = ()
    dropped: frozenset[str] = frozenset()
    asset_column: int | None = None
    crsp: bool = False  # whether CRSP's codes for missing values apply
    french: bool = False
    others: tuple[ValueColumn, ...] = ()  # the assets' other fields of numbers


def find_layout(table: DatedTable, columns: Columns, options: ReadOptions) -> Layout:
    """Decide between the three layouts, and choose the columns to read."""
    if not columns.numbers:
        ending = " after --drop." if columns.dropped else ". Export it again, with its values."
        raise DataError(f"{table.origin.name} has no column of numbers{ending}")
    asset_column = find_asset_column(table, columns, options)
    if asset_column is None:
        return _by_column(table, columns, options)
    return _long(table, columns, asset_column, options)


def find_asset_column(table: DatedTable, columns: Columns, options: ReadOptions) -> int | None:
    """The column that names each row's asset, if the table is long."""
    if options.asset_column:
        return columns.find(options.asset_column, "--asset-column", table.origin.name)
    named = headed_as_names(table, columns)
    if table.expected and (matching := _matching_names(table, columns, named)) is not None:
        return matching
    if not named and not columns.texts:
        return None
    repeats = len(table.distinct(main_dates(columns))[0]) < 0.75 * len(table)
    # Signals and weights may be so sparse that few dates repeat.
    repeats |= table.expected is not None and (bool(named) or len(columns.numbers) == 1)
    if named:
        fields = any(vocabulary.is_field(columns.labels[column]) for column in columns.numbers)
        return named[0] if repeats or fields or options.value_column else None
    return columns.texts[0] if repeats and len(columns.texts) == 1 else None


def headed_as_names(table: DatedTable, columns: Columns) -> list[int]:
    """The columns that are headed as the assets' names, the most telling heading first."""
    keys = {c: vocabulary.key(columns.labels[c]) for c in columns.texts + columns.numbers}
    named = [
        column
        for column, key in keys.items()
        if key in vocabulary.ASSETS and _may_be_names(table.sample[column])
    ]
    return sorted(named, key=lambda column: vocabulary.ASSETS[keys[column]])


def _matching_names(table: DatedTable, columns: Columns, named: list[int]) -> int | None:
    """The column of a side table that names most of the assets, unless its header names more."""
    assert table.expected
    cells = {column: table.distinct(column)[0] for column in [*named, *columns.texts]}
    if not len(table.expected.assets):  # weights are read before the data
        is_open = table.expected.is_weights and len(named) > 1
        return max(named, key=lambda column: len(cells[column])) if is_open else None
    header = -1
    best = best_named(cells | {header: columns.labels}, table.expected.assets)
    return None if best == header else best


def _may_be_names(cells: list[str]) -> bool:
    """Whether cells may be asset codes: 10001 and 12345E10 may, a fraction may not."""
    return all(is_whole(text) or text.isalnum() for text in cells if is_number(text))


def _long(table: DatedTable, columns: Columns, asset_column: int, options: ReadOptions) -> Layout:
    labels, source = columns.labels, table.origin.name
    dates = only_dates(table, columns)
    references = [c for c in columns.numbers if labels[c] in options.reference_columns]
    candidates = [
        column
        for column in columns.numbers
        if column not in (asset_column, *references)
        and vocabulary.key(labels[column]) not in vocabulary.ASSETS
    ]
    if options.value_column:
        chosen = columns.find(options.value_column, "--value-column", source)
    else:
        fields = [labels[column] for column in candidates]
        chosen = candidates[best_field(fields, wanted_kind(table, [fields], options), source)]

    field = labels[chosen]
    keys = set(map(vocabulary.key, labels))
    crsp_style = field.isupper() or "permno" in keys or "permco" in keys
    crsp = crsp_style and vocabulary.key(field) in vocabulary.CRSP_FIELDS
    series = [
        ValueColumn(asset, dates, column, labels[column], _in_percent(table, columns, column))
        for asset, column in [("", chosen), *((labels[column], column) for column in references)]
    ]
    notes = []
    if "dlret" in keys and vocabulary.key(field) != "dlret":
        notes.append(f"{source}: the delisting returns of DLRET are not included in {field}.")
    if crsp and vocabulary.kind_of(field) == "prices":
        notes.append(f"{source}: {field} is not adjusted for splits or dividends; RET is.")
    how = (f"long table of {field or 'values'} by {labels[asset_column] or 'asset'}",)
    kind = vocabulary.kind_of(field)
    others = tuple(ValueColumn("", dates, c, labels[c], False) for c in candidates if c != chosen)
    notices = tuple(map(note, notes))
    return Layout(series, kind, how, notices, columns.dropped, asset_column, crsp, others=others)


def _by_column(table: DatedTable, columns: Columns, options: ReadOptions) -> Layout:
    dates_of = dates_of_values(table, columns)
    found = headings(table, columns, dates_of, options)
    dropped = {heading.asset for heading in found} & set(options.drop)
    found = [heading for heading in found if heading.asset not in dropped]
    blanks = set(columns.blanks)
    filled = [heading for heading in found if heading.column not in blanks]
    chosen = pick_fields(table, filled, options)
    series = [
        ValueColumn(asset, dates_of[column], column, field, _in_percent(table, columns, column))
        for column, asset, field in chosen
    ]

    fields = list(dict.fromkeys(heading.field for heading in chosen if heading.field))
    kinds = set(map(vocabulary.kind_of, fields))
    notices = _left_out(table, columns, found, chosen)
    how = [f"column {' or '.join(fields)}" if fields else "a column an asset"]
    if len(set(dates_of.values())) > 1:
        how.append("dates for each block")
    crsp = bool(fields) and all(f.isupper() and f.lower() in vocabulary.CRSP_FIELDS for f in fields)
    kind = kinds.pop() if len(kinds) == 1 else None
    others = tuple(
        ValueColumn(asset, dates_of[column], column, field, False)
        for column, asset, field in filled
        if field and field not in fields
    )
    all_dropped = columns.dropped | dropped
    return Layout(series, kind, tuple(how), notices, all_dropped, crsp=crsp, others=others)


def _left_out(
    table: DatedTable, columns: Columns, found: list[Heading], chosen: list[Heading]
) -> tuple[Notice, ...]:
    """Notes on the columns that are not read, though they might be assets."""
    source = table.origin.name
    assets = {heading.asset for heading in chosen}
    notes = []
    empty = [heading.asset for heading in found if heading.asset and heading.asset not in assets]
    if empty:
        notes.append(f"{source}: no values, so left out: {comma_list(dict.fromkeys(empty))}.")
    fields = dict.fromkeys(heading.field for heading in chosen if heading.field)
    if columns.texts and not fields:
        names = (columns.labels[c] or table.origin.column(c) for c in columns.texts)
        notes.append(f"{source}: text and no numbers, so left out: {comma_list(names)}.")
    numbers = set(columns.numbers)
    others = [h.field for h in found if h.field not in ("", *fields) and h.column in numbers]
    unknown = [field for field in others if not vocabulary.is_field(field)]
    if unknown and not any(vocabulary.key(h.field) in vocabulary.NEVER_ASSETS for h in found):
        notes.append(
            f"Taken for other fields beside {comma_list(fields)}, not for assets, and left out: "
            f"{comma_list(dict.fromkeys(unknown))}."
        )
    return tuple(map(note, notes))


def _in_percent(table: DatedTable, columns: Columns, column: int) -> bool:
    whole = table.expected.whole if table.expected else 1.0
    rows = table.header[columns.header_row :]
    return any(vocabulary.says_percent(row[column], whole) for row in rows)
