"""Which of an asset's fields, such as Open, Close and Volume, to read."""

from collections.abc import Iterable

from data_loaders.common.errors import DataError
from data_loaders.common.words import comma_list, suggest
from data_loaders.files import vocabulary
from data_loaders.files.dated_table import DatedTable
from data_loaders.files.headings import Heading, UnclearValuesError
from data_loaders.files.remedies import ONE_COLUMN
from data_loaders.options import Kind, ReadOptions


def pick_fields(table: DatedTable, found: list[Heading], options: ReadOptions) -> list[Heading]:
    """The column to read for each asset. If its label is repeated, all that have the label."""
    by_asset: dict[str, list[Heading]] = {}
    for heading in found:
        if heading.field:
            by_asset.setdefault(heading.asset, []).append(heading)
    fields = {asset: [heading.field for heading in own] for asset, own in by_asset.items()}
    source, kind = table.origin.name, wanted_kind(table, fields.values(), options)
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
    if table.raw:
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
