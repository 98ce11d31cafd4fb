"""The asset and the field (Close, Volume) of each column of values, and which field to read."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list, suggest
from data_loaders.files import vocabulary
from data_loaders.files.columns import Columns
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.remedies import ONE_COLUMN, FlagError
from data_loaders.options import Kind, ReadOptions

_ROWS_IN_REACH = 4  # how far from the fields the assets' names may stand


class UnclearValuesError(FlagError):
    """The header does not say which column to read. The values still may."""


class Heading(NamedTuple):
    """What the header says about one column of values."""

    column: int
    asset: str
    field: str  # empty where the header names only the asset


def headings(
    table: DatedTable, columns: Columns, dates_of: dict[int, int], options: ReadOptions
) -> list[Heading]:
    """The heading of each column in `dates_of`, which maps values to their column of dates."""
    # A blank column without a label is only a spacer between two blocks.
    blanks = set(columns.blanks)
    labelled = [c for c in dates_of if c not in blanks or any(r[c] for r in table.header)]
    fields_row = _fields_row(table, columns, options)
    if fields_row is None:
        names = _asset_names(table, columns, labelled, dates_of)
        found = [Heading(column, names[column], "") for column in labelled]
        return _split_names(found, columns) or _checked_wide(table, found, options)

    fields = table.header[fields_row]
    references = [
        Heading(c, fields[c], "") for c in labelled if fields[c] in options.reference_columns
    ]
    labelled = [column for column in labelled if fields[column] not in options.reference_columns]
    if not all(fields[column] for column in labelled if column not in blanks):
        fields = _fill_right(fields, labelled, dates_of)
    labelled = [column for column in labelled if fields[column]]
    wanted = (options.value_column or "").casefold()
    wanted_once = sum(fields[column].casefold() == wanted for column in labelled) == 1
    if wanted_once and len({fields[column] for column in labelled}) > len(labelled) / 2:
        # One asset's fields. A few may end alike, where headings run over several rows.
        labelled = list({fields[column]: column for column in labelled}.values())
    names = _names_beside(table, columns, fields_row, fields, labelled, dates_of)
    return [Heading(column, names[column], fields[column]) for column in labelled] + references


def _fields_row(table: DatedTable, columns: Columns, options: ReadOptions) -> int | None:
    """The header row of fields such as Open and Close, if there is one."""
    wanted = (options.value_column or "").casefold()
    for row in _by_distance(table, columns.header_row):
        labels = [table.header[row][column] for column in columns.numbers]
        filled = [label for label in labels if label and label not in options.reference_columns]
        if wanted and wanted in map(str.casefold, filled):
            return row
        # A single word such as "Prices" above a full header is a title, not a field.
        if row != columns.header_row and len(filled) == 1 < len(labels):
            continue
        if _are_fields(filled):
            return row
        repeated = len(columns.dates) > 1 and len(filled) > 1 and len(set(filled)) == 1
        if row == columns.header_row and repeated and not wanted:
            return row
    return None


def _are_fields(labels: list[str]) -> bool:
    """Most labels must be fields. Value, Low and Vol also name assets, so they prove little."""
    known = [label for label in labels if vocabulary.is_field(label)]
    keys = [vocabulary.key(label) for label in known]
    proof = (
        any(map(vocabulary.kind_of, known))
        or sum(key in vocabulary.OTHER_FIELDS for key in keys) >= 3
        or all(key in vocabulary.NEUTRAL for key in keys)
    )
    return proof and 2 * len(known) > len(labels)


def _by_distance(table: DatedTable, row: int) -> list[int]:
    rows = sorted(range(len(table.header)), key=lambda other: abs(other - row))
    return [other for other in rows if abs(other - row) <= _ROWS_IN_REACH]


def _fill_right(labels: list[str], values: list[int], dates_of: dict[int, int]) -> list[str]:
    """Copy each label into the empty cells to its right, within its block, as for merged cells.

    Where blocks have their own dates, a block's name may stand over its dates.
    """
    several = len(set(dates_of.values())) > 1
    filled = [""] * len(labels)
    last, block = "", None
    for column in values:
        if dates_of[column] != block:
            block = dates_of[column]
            last = labels[block] if several else ""
        last = labels[column] or last
        filled[column] = last
    return filled


def _names_beside(
    table: DatedTable,
    columns: Columns,
    fields_row: int,
    fields: list[str],
    values: list[int],
    dates_of: dict[int, int],
) -> list[str]:
    """The nearest row of names that tells the columns apart, or else the file's name."""
    numeric = sorted(set(values).intersection(columns.numbers))
    one_asset = len({fields[column] for column in numeric}) == len(numeric)
    repeated = None
    for row in _by_distance(table, fields_row)[1:]:
        labels = table.header[row]
        names = _fill_right(labels, values, dates_of)
        own = [names[column] for column in numeric]
        units = row > columns.header_row and all(map(vocabulary.is_unit, own))
        if not all(own) or units or all(map(vocabulary.is_field, own)):
            continue
        if one_asset:
            # One asset's name stands over each of its columns, and beside nothing but a word such
            # as Ticker. Anything else is a title, or a detail such as "Currency, USD".
            caption = vocabulary.key(labels[columns.dates[0]])
            over_each = len(set(own)) == 1 and all(labels[column] for column in numeric)
            if over_each and (not caption or caption in vocabulary.ASSETS):
                return names
        elif len({(names[column], fields[column]) for column in numeric}) == len(numeric):
            return names
        elif len(set(own)) > 1:
            repeated = repeated or names
    if repeated or one_asset:
        return repeated or [table.origin.stem] * table.width
    raise DataError(
        f"{table.origin.name} repeats its column names, and no row of the header says which asset "
        "each belongs to. Add a row of asset names above them."
    )


def _asset_names(
    table: DatedTable, columns: Columns, values: list[int], dates_of: dict[int, int]
) -> list[str]:
    """The asset names: the header's labels or, if they are missing or repeated, another row's."""
    numeric = sorted(set(values).intersection(columns.numbers))
    for row in _by_distance(table, columns.header_row):
        names = table.header[row]
        if len(set(dates_of.values())) > 1:
            names = _fill_right(names, values, dates_of)
        own = [names[column] for column in numeric]
        different = all(own) and len(set(own)) == len(own)
        if row == columns.header_row:  # always the first row tried
            eligible, unnamed = True, not any(own)
        else:
            units = all(map(vocabulary.is_unit, own))
            eligible = not units and (row > columns.header_row or unnamed)
        if different and eligible:
            return names
    for column in numeric:
        if not columns.labels[column]:
            raise DataError(
                f"{table.origin.name}: {table.origin.column(column)} has numbers but no name. "
                "Name it in the header, or delete it."
            )
    return columns.labels


def _split_names(found: list[Heading], columns: Columns) -> list[Heading]:
    """Split labels such as AAA.Close or Close_AAA. Empty unless all split, into several fields."""
    numbers = set(columns.numbers)
    for field_last in (True, False):
        if not all(_split_name(own, field_last) for own in found if own.column in numbers):
            continue
        split = list(filter(None, (_split_name(heading, field_last) for heading in found)))
        fields = {heading.field for heading in split}
        several = len({heading.asset for heading in split}) < len(split) and len(fields) > 1
        if several and any(map(vocabulary.kind_of, fields)):
            return split
    return []


def _split_name(heading: Heading, field_last: bool) -> Heading | None:
    name = heading.asset
    if pair := re.fullmatch(r"\('(.*)', '(.*)'\)", name):  # a flattened MultiIndex
        name = f"{pair[1]}|{pair[2]}"
    cuts = [match.start() for match in re.finditer(r"[._ |:]", name)]
    if field_last:  # either way the longest field comes first, so Adj Close before Close
        splits = [(name[:cut], name[cut + 1 :]) for cut in cuts]
    else:
        splits = [(name[cut + 1 :], name[:cut]) for cut in reversed(cuts)]
    for asset, field in splits:
        if asset and vocabulary.is_field(field):
            return Heading(heading.column, asset, field)
    return None


def _checked_wide(table: DatedTable, found: list[Heading], options: ReadOptions) -> list[Heading]:
    names = [heading.asset for heading in found]
    if options.value_column:
        raise DataError(
            f"{table.origin.name} has no column of numbers {options.value_column!r} for "
            f"--value-column. {suggest(options.value_column, names)}"
        )
    for name in names:
        if not table.expected and vocabulary.key(name) in vocabulary.NEVER_ASSETS:
            raise UnclearValuesError(
                f"{table.origin.name}: the column {name!r} suggests one asset, but the other "
                "columns could be assets of their own.",
                "Name the column to read with --value-column, or else rename this one or leave it "
                f"out with --drop {name!r}.",
                ONE_COLUMN,
            )
    return found


def pick_fields(table: DatedTable, found: list[Heading], options: ReadOptions) -> list[Heading]:
    """The column to read for each asset. If its label is repeated, all that have the label."""
    by_asset: dict[str, list[Heading]] = {}
    for heading in found:
        if heading.field:
            by_asset.setdefault(heading.asset, []).append(heading)
    fields = {asset: [heading.field for heading in own] for asset, own in by_asset.items()}
    source = table.origin.name
    kind = wanted_kind(table, fields.values(), options)
    wanted = {}
    for asset, own in fields.items():
        where = source if len(fields) == 1 else f"{source}, {asset}"
        if options.value_column is None:
            wanted[asset] = own[best_field(own, kind, where)].casefold()
        elif options.value_column.casefold() in map(str.casefold, own):
            wanted[asset] = options.value_column.casefold()
        else:
            raise DataError(
                f"{where} has no values under {options.value_column!r} for --value-column. "
                + suggest(options.value_column, own)
            )
    return [h for h in found if not h.field or h.field.casefold() == wanted[h.asset]]


def wanted_kind(
    table: DatedTable, fields_of_assets: Iterable[list[str]], options: ReadOptions
) -> Kind | None:
    """Returns, which count dividends, if every asset has them and the user does not say prices."""
    if table.expected:
        return None
    has_returns = all("returns" in map(vocabulary.kind_of, own) for own in fields_of_assets)
    return "returns" if has_returns and options.kind != "prices" else "prices"


def best_field(fields: list[str], kind: Kind | None, where: str) -> int:
    """The field to read. Without a kind, as for signals, no name is better than another."""
    if kind is None:
        if len(set(fields)) == 1:
            return 0
        raise DataError(
            f"{where} has several columns that may hold the values: "
            f"{comma_list(fields)}. {ONE_COLUMN}"
        )
    keys = [vocabulary.key(field) for field in fields]
    for ranks in (vocabulary.VALUES[kind], vocabulary.NEUTRAL):
        if known := [key for key in keys if key in ranks]:
            best = min(known, key=ranks.__getitem__)
            if len({f.casefold() for f, key in zip(fields, keys, strict=True) if key == best}) == 1:
                return keys.index(best)
            break
    if len(set(fields)) == 1 and keys[0] not in vocabulary.OTHER_FIELDS:
        return 0
    raise UnclearValuesError(
        f"{where}: it is not clear which column holds the prices or returns.",
        "Name it with --value-column; those with numbers are: "
        f"{comma_list(dict.fromkeys(fields), 15) or 'none'}.",
        ONE_COLUMN,
    )
