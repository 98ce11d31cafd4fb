"""Limits on totals of weights: groups, sectors and linear limits, by asset name."""

import math
from collections.abc import Mapping, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.names import OTHERS
from data_loaders.common.notices import note
from data_loaders.common.words import did_you_mean, listed
from solvers import LinearLimit
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables, names_of, respelt, signal_as_table, spelt
from strategies.optimise.sectors import Sectors
from strategies.window import Window

Tables = Mapping[str, Mapping[str, Any]] | None

NOT_HELD = "nothing is held there"  # for want of a signal's value


class Rule(NamedTuple):
    """A checked group or limit."""

    coefficients: dict[str, float] | str  # a signal's name; or empty, for a sector
    least: float | None
    most: float | None

    def ends_beside(
        self, frozen: Mapping[str, float], window: Window
    ) -> tuple[float | None, float | None]:
        """What holdings that cannot be sold leave of the range. They never rule out 0."""
        given, least, most = self
        if not frozen:
            return least, most
        table = signal_as_table(given, window) if isinstance(given, str) else respelt(given, window)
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
        self._sectors = None if sectors is None else Sectors(sectors)
        self._sector_of: dict[str, str] = {}  # of each asset that has been on offer
        self.groups = {name: self._group(name, table) for name, table in (groups or {}).items()}
        self.limits = {name: _limit(name, table) for name, table in (limits or {}).items()}
        has_signal = any(isinstance(rule.coefficients, str) for rule in self.limits.values())
        self.vary = has_signal or bool(self._sectors and self._sectors.is_dated)

    def linear_limits(
        self, window: Window, tables: AssetTables, frozen: Mapping[str, float]
    ) -> tuple[tuple[LinearLimit, ...], np.ndarray]:
        """The groups and limits for the window's assets, and the assets that a signal leaves out.

        The run is told who is in each group.
        """
        members = self._assets_by_sector(window, tables)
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
            rules[f"groups.{name}"] = rule._replace(coefficients=ones | {OTHERS: 0.0})
        rules |= {f"limits.{name}": rule for name, rule in self.limits.items()}

        found = []
        is_unknown = np.zeros(len(window.assets), dtype=bool)
        for place, rule in rules.items():
            if isinstance(rule.coefficients, str):
                row = tables.in_column_order(place, rule.coefficients, np.nan, window, NOT_HELD)
                is_unknown |= np.isnan(row)
            else:
                effect = "the limit counts no position there"
                row = tables.in_column_order(place, rule.coefficients, 0.0, window, effect)
            least, most = rule.ends_beside(frozen, window)
            found.append(LinearLimit(np.nan_to_num(row), lower=least, upper=most, name=place))
        return tuple(found), is_unknown

    def sector_masks(self, window: Window, tables: AssetTables) -> list[np.ndarray]:
        """Which of the window's assets are in each sector. With no sectors, all are in one."""
        if self._sectors is None:
            return [np.ones(len(window.assets), dtype=bool)]
        window.record_groups(self._assets_by_sector(window, tables))
        sectors = np.array([self._sector_of[asset] for asset in names_of(window)])
        return [sectors == name for name in np.unique(sectors)]

    def _assets_by_sector(self, window: Window, tables: AssetTables) -> dict[str, list[str]]:
        """Each sector's assets. One that is no longer on offer stays, for the run's record."""
        if self._sectors is None:
            return {}
        now = dict(zip(names_of(window), self._sectors.of(window), strict=True))
        if any(self._sector_of.get(asset, sector) != sector for asset, sector in now.items()):
            text = "Assets changed sector. The report counts each under its last, on all dates."
            tables.tell_once("moved", note(text))
        self._sector_of |= now
        found: dict[str, list[str]] = {}
        for asset, sector in self._sector_of.items():
            found.setdefault(sector, []).append(asset)
        return dict(sorted(found.items()))

    def _group(self, name: str, table: Any) -> Rule:
        place = f"groups.{name}"
        known = self._sectors.names if self._sectors else []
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
    if isinstance(given, str) and given.strip():
        return Rule(given, *ends)
    entries = list(given.items()) if isinstance(given, Mapping | pd.Series) else []
    if not entries:
        raise StrategyError(
            f"{place} needs numbers by asset, as in coefficients = {{Oil = 1.2}}, or the name of "
            "a signal."
        )
    if faulty := [str(asset) for asset, value in entries if not _is_number(value)]:
        raise StrategyError(
            f"{place} needs numbers by asset, and has none for {listed(map(repr, faulty))}. Give "
            "each its coefficient: without one it would escape the limit."
        )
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
