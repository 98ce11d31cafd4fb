"""Each asset's sector, from a table or a file in the layouts that users have."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from data_loaders.common.words import listed
from strategies.errors import StrategyError

Pairs = Iterable[tuple[str, str]]

# A column whose heading has an earlier word is preferred.
_HEADINGS = ("sector", "sektor", "secteur", "industry", "行业", "group", "class", "category")
_BLANKS = ("", "-", "#N/A", "N/A", "nan")  # but not NA, which is North America


def sectors_by_asset(source: Mapping[str, Any] | pd.DataFrame | Path) -> dict[str, str]:
    """Assets with a blank sector are left out. A mapping may also list each sector's assets."""
    if isinstance(source, Mapping):
        pairs = _from_mapping(source)
    else:
        pairs = _from_columns(
            *(_of_file(source) if isinstance(source, Path) else _of_frame(source))
        )
    found: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for asset, text in pairs:
        sector = re.sub(r"^(\d+)\.0$", r"\1", text)  # a code that was once read as a number
        if not asset or sector in _BLANKS:
            continue
        if found.setdefault(asset, sector) != sector:
            raise StrategyError(
                f"sectors puts {asset!r} in both {found[asset]!r} and {sector!r}. Keep one. For "
                "groups that overlap, list the assets in groups."
            )
        if (other := spellings.setdefault(sector.casefold(), sector)) != sector:
            raise StrategyError(f"sectors has both {other!r} and {sector!r}. Spell them alike.")
    if not found:
        raise StrategyError("sectors names no sector. Give it a row an asset, as in AAPL,Tech.")
    return found


def as_saved(source: Any) -> Any:
    """A DataFrame as a table by asset, which a saved run can keep."""
    return sectors_by_asset(source) if isinstance(source, pd.DataFrame) else source


def _from_mapping(table: Mapping[str, Any]) -> Pairs:
    for name, entry in table.items():
        if isinstance(entry, list):
            yield from ((_text(asset), _text(name)) for asset in entry)
        else:
            yield _text(name), _text(entry)


def _of_file(path: Path) -> tuple[list[str], list[list[str]]]:
    from data_loaders.files.undated import undated_table

    table = undated_table(path)
    return table.labels, [table.texts(column) for column in range(table.width)]


def _of_frame(frame: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    if frame.shape[1] == 1 or frame.index.name or frame.index.dtype.kind != "i":
        frame = frame.reset_index(allow_duplicates=True)
    return list(map(str, frame)), [list(map(_text, cells)) for _, cells in frame.items()]


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) else str(cell).strip()


def _from_columns(labels: list[str], columns: list[list[str]]) -> Pairs:
    from data_loaders.files import vocabulary

    keys = [vocabulary.key(label) for label in labels]
    headed = [at for at, key in enumerate(keys) if key in vocabulary.ASSETS]
    sector = next((at for word in _HEADINGS for at, key in enumerate(keys) if word in key), None)
    names = min(headed, key=lambda at: vocabulary.ASSETS[keys[at]], default=int(sector == 0))
    others = [at for at in range(len(keys)) if at != names and any(columns[at])]
    if not headed and sector is None and len(others) > 1:
        rows = [row for row in (labels, *zip(*columns, strict=True)) if any(row)]
        if len(rows) == 2:  # a row of assets above a row of sectors
            return zip(*rows, strict=True)
    marks = {cell.casefold() for at in others for cell in columns[at]}
    if len(others) > 1 and marks <= {"", "0", "1", "0.0", "1.0", "true", "false"}:
        return [
            (asset, labels[at])
            for at in others
            for asset, mark in zip(columns[names], columns[at], strict=True)
            if mark.casefold() in ("1", "1.0", "true")
        ]
    if sector is None and len(others) == 1:
        sector = others[0]
    if sector is None or sector == names:
        has = f"the columns {listed(map(repr, labels))}" if any(labels) else "no headings"
        raise StrategyError(
            f"sectors has {has}, so which to use is not clear. Give it a row an asset, with "
            "columns that are headed asset and sector."
        )
    return zip(columns[names], columns[sector], strict=True)
