"""Limits on totals of weights: groups, sectors and linear limits, by asset name."""

import math
import re
from collections.abc import Iterable, Mapping, Set
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.names import OTHERS, did_you_mean_asset
from data_loaders.common.words import did_you_mean, listed
from solvers import LinearLimit
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables, names_of, respelt, spelt
from strategies.window import Window

Tables = Mapping[str, Mapping[str, Any]] | None
Pairs = Iterable[tuple[str, str]]

# A column whose heading has an earlier word is preferred.
_HEADINGS = ("sector", "sektor", "secteur", "industry", "行业", "group", "class", "category")
_BLANKS = ("", "-", "#N/A", "N/A", "nan")  # but not NA, which is North America
_YES = {"1", "1.0", "true"}
_NO = {"", "0", "0.0", "false"}


class Rule(NamedTuple):
    """A checked group or limit."""

    coefficients: dict[str, float]  # empty for a sector, whose assets come from `sectors`
    least: float | None
    most: float | None

    def ends_beside(self, frozen: Mapping[str, float]) -> tuple[float | None, float | None]:
        """What holdings that cannot be sold leave of the range. They never rule out 0."""
        table, least, most = self
        used = sum(held * table.get(name, table.get(OTHERS, 0.0)) for name, held in frozen.items())
        if least is not None:
            least = min(least - used, max(least, 0.0))
        if most is not None:
            most = max(most - used, min(most, 0.0))
        return least, most


class Groups:
    """Named tables of two kinds, each with a `min`, a `max` or both.

    A limit has `coefficients` by asset. A group has `assets`, whose total weight is limited. One
    without them is the sector of its name, and the group "*" is each of the other sectors.
    """

    def __init__(self, groups: Tables, sectors: Any, limits: Tables) -> None:
        self._sectors = {} if sectors is None else sectors_by_asset(sectors)
        self._sector_of: dict[str, str] = {}  # of each asset that has been on offer
        self.groups = {name: self._group(name, table) for name, table in (groups or {}).items()}
        self.limits = {name: _limit(name, table) for name, table in (limits or {}).items()}

    def linear_limits(
        self, window: Window, tables: AssetTables, frozen: Mapping[str, float]
    ) -> tuple[LinearLimit, ...]:
        """The groups and limits for the window's assets. The run is told who is in each group."""
        members = self._assets_by_sector(window)
        for name, rule in self.groups.items():
            if rule.coefficients:
                members[name] = spelt(rule.coefficients, window)
        if members:
            window.record_groups(members)

        named = {name: rule for name, rule in self.groups.items() if name != OTHERS}
        if OTHERS in self.groups:
            offered = {self._sector_of[asset] for asset in names_of(window)}
            named = dict.fromkeys(sorted(offered), self.groups[OTHERS]) | named
        rules = {}
        for name, rule in named.items():
            ones = dict.fromkeys(members.get(name, ()), 1.0)
            rules[f"groups.{name}"] = rule._replace(coefficients=ones)
        for name, rule in self.limits.items():
            rules[f"limits.{name}"] = rule._replace(coefficients=respelt(rule.coefficients, window))

        found = []
        for place, rule in rules.items():
            coefficients = tables.in_column_order(place, rule.coefficients, 0.0, window)
            least, most = rule.ends_beside(frozen)
            found.append(LinearLimit(coefficients, lower=least, upper=most, name=place))
        return tuple(found)

    def _assets_by_sector(self, window: Window) -> dict[str, list[str]]:
        """Each sector's assets. One that is no longer on offer stays, for the run's record."""
        if not self._sectors:
            return {}
        if new := [asset for asset in names_of(window) if asset not in self._sector_of]:
            sectors = respelt(self._sectors, window)
            absent = [name for name in new if name not in sectors]
            if absent and OTHERS not in sectors:
                raise StrategyError(
                    f"sectors has no sector for {listed(map(repr, absent))}, which would escape "
                    f"the sectors' limits.{did_you_mean_asset(absent[0], self._sectors)} Give each "
                    f"one, or add an asset named {OTHERS} with the sector of all the others."
                )
            self._sector_of |= {asset: sectors.get(asset) or sectors[OTHERS] for asset in new}
        found: dict[str, list[str]] = {}
        for asset, sector in self._sector_of.items():
            found.setdefault(sector, []).append(asset)
        return dict(sorted(found.items()))

    def _group(self, name: str, table: Any) -> Rule:
        place = f"groups.{name}"
        known = sorted(set(self._sectors.values()))
        ends = _ends(place, table, "assets")
        if "assets" in table:
            if name in known or (known and name == OTHERS):
                raise StrategyError(
                    f"{place} is a sector, whose assets come from sectors. Remove its assets, or "
                    "give it another name."
                )
            return Rule(_members(place, table["assets"]), *ends)
        if not known:
            raise StrategyError(
                f'{place} needs a list of names, as in assets = ["Oil", "Coal"]; or sectors=FILE, '
                "to take them from there."
            )
        if name not in (OTHERS, *known):
            raise StrategyError(
                f"{place} has no assets, and is no sector.{did_you_mean(name, known)} "
                f"The sectors are {listed(map(repr, known))}."
            )
        return Rule({}, *ends)


def _limit(name: str, table: Any) -> Rule:
    place = f"limits.{name}"
    ends = _ends(place, table, "coefficients")
    given = table.get("coefficients")
    entries = list(given.items()) if isinstance(given, Mapping | pd.Series) else []
    if not entries or not all(_is_number(value) for _, value in entries):
        raise StrategyError(f"{place} needs numbers by asset, as in coefficients = {{Oil = 1.2}}.")
    return Rule({str(asset): value for asset, value in entries}, *ends)


def _ends(place: str, table: Any, key: str) -> tuple[float | None, float | None]:
    """The checked min and max of a table whose only other entry is `key`."""
    known = [key, "min", "max"]
    if not isinstance(table, Mapping):
        raise StrategyError(f"{place} must be a table with {key}, and min or max.")
    for given in table:
        if given not in known:
            raise StrategyError(
                f"{place} has no key {given!r}.{did_you_mean(given, known)} "
                f"It takes: {', '.join(known)}."
            )
    ends = [table[end] for end in ("min", "max") if table.get(end) is not None]
    if not ends:
        raise StrategyError(f"{place} needs a number as its min, its max or both.")
    if wrong := [end for end in ends if not _is_number(end)]:
        raise StrategyError(
            f"{place} needs a number as its min or max, such as 0.3 without quotes, "
            f"not {wrong[0]!r}."
        )
    if ends[0] > ends[-1]:
        raise StrategyError(f"{place} is infeasible: its min is above its max.")
    return table.get("min"), table.get("max")


def _members(place: str, names: Any) -> dict[str, float]:
    if not isinstance(names, list | tuple | Set | pd.Index | np.ndarray) or not len(names):
        raise StrategyError(f'{place} needs a list of names, as in assets = ["Oil", "Coal"].')
    if any(isinstance(name, bool | np.bool_) for name in names):
        raise StrategyError(f"{place} needs names, not a mask. Give returns.columns[mask].")
    return dict.fromkeys(map(str, names), 1.0)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def sectors_by_asset(source: Mapping[str, Any] | pd.DataFrame | Path) -> dict[str, str]:
    """Assets with a blank sector are left out. A mapping may also list each sector's assets."""
    if isinstance(source, Mapping):
        pairs = _from_mapping(source)
    elif isinstance(source, Path):
        pairs = _from_columns(*_of_file(source))
    else:
        pairs = _from_columns(*_of_frame(source))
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
        other = spellings.setdefault(sector.casefold(), sector)
        if other != sector:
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
    """Each asset and its sector, in whichever of the layouts of docs/mandates.md the table has."""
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
    if len(others) > 1 and marks <= _YES | _NO:  # a column for each sector
        return [
            (asset, labels[at])
            for at in others
            for asset, mark in zip(columns[names], columns[at], strict=True)
            if mark.casefold() in _YES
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
