"""The keys that limit totals of weights: groups, sectors and linear limits, by asset name."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd

from data_loaders.common.names import OTHERS, did_you_mean_asset
from data_loaders.common.words import did_you_mean, listed
from solvers import LinearLimit
from strategies.builtin.keys import Keys
from strategies.builtin.sectors import as_saved, sectors_by_asset
from strategies.errors import StrategyError
from strategies.parameters.files import NAMES_FILE, SavedAs
from strategies.scenarios.by_asset import AssetTables, names_of, respelt, spelt
from strategies.window import Window

Tables = Mapping[str, Mapping[str, Any]] | None


class Rule(NamedTuple):
    """A checked group or limit."""

    coefficients: dict[str, float] | None  # None for a sector
    least: float | None
    most: float | None

    def ends_beside(self, frozen: Mapping[str, float]) -> tuple[float | None, float | None]:
        """What holdings that cannot be sold leave of the range. They never rule out 0."""
        table = self.coefficients or {}
        used = sum(held * table.get(name, table.get(OTHERS, 0.0)) for name, held in frozen.items())
        least = None if self.least is None else min(self.least - used, max(self.least, 0.0))
        return least, None if self.most is None else max(self.most - used, min(self.most, 0.0))


@dataclass(kw_only=True)
class LimitKeys(Keys):
    """Named tables of two kinds, each with a `min`, a `max` or both.

    A limit has `coefficients` by asset. A group has `assets`, whose total weight is limited. One
    without them is the sector of its name, and the group "*" is each of the other sectors.
    """

    groups: Annotated[
        Tables, "as in {fuel={assets=[Oil,Coal],max=0.2}}; with sectors, {*={max=0.3}}"
    ] = None
    sectors: Annotated[
        Mapping[str, str | int | list[str] | None] | pd.DataFrame | Path | None,
        "each asset's sector: a file, {Oil=Energy}, or {Energy=[Oil,Coal]}",
        NAMES_FILE,
        SavedAs(as_saved),
    ] = None
    limits: Annotated[Tables, "as in {beta={coefficients={Oil=1.2,*=1},max=1.1}}"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._sectors = {} if self.sectors is None else sectors_by_asset(self.sectors)
        self._sector_of: dict[str, str] = {}  # as the data spell the assets
        self._groups = {
            name: self._group(name, table) for name, table in (self.groups or {}).items()
        }
        self._limits = {
            name: _limit(f"limits.{name}", table) for name, table in (self.limits or {}).items()
        }

    def _linear_limits(
        self, window: Window, tables: AssetTables, frozen: Mapping[str, float]
    ) -> list[LinearLimit]:
        """The groups and limits for the window's assets. The run is told who is in each group."""
        sectors = self._assets_by_sector(window)
        own = {name: rule for name, rule in self._groups.items() if rule.coefficients}
        members = sectors | {
            name: spelt(rule.coefficients or (), window) for name, rule in own.items()
        }
        if members:
            window.record_groups(members)
        named = {name: rule for name, rule in self._groups.items() if name != OTHERS}
        if OTHERS in self._groups:
            offered = {self._sector_of[asset] for asset in names_of(window)}
            named = dict.fromkeys(sorted(offered), self._groups[OTHERS]) | named
        rules = {
            f"groups.{name}": rule._replace(coefficients=dict.fromkeys(members.get(name, ()), 1.0))
            for name, rule in named.items()
        }
        for name, rule in self._limits.items():
            table = respelt(rule.coefficients or {}, window)
            rules[f"limits.{name}"] = rule._replace(coefficients=table)
        found = []
        for place, rule in rules.items():
            coefficients = tables.in_column_order(place, rule.coefficients, 0.0, window)
            least, most = rule.ends_beside(frozen)
            found.append(LinearLimit(coefficients, lower=least, upper=most, name=place))
        return found

    def _assets_by_sector(self, window: Window) -> dict[str, list[str]]:
        """Of every asset that has been on offer: one that has left stays in the run's record."""
        if not self._sectors:
            return {}
        if new := [asset for asset in names_of(window) if asset not in self._sector_of]:
            sectors = respelt(self._sectors, window)
            if OTHERS not in sectors and (absent := [name for name in new if name not in sectors]):
                raise StrategyError(
                    f"sectors has no sector for "
                    f"{listed(map(repr, absent))}, which would escape the sectors' "
                    f"limits.{did_you_mean_asset(absent[0], self._sectors)} Give each one, or add "
                    f"an asset named {OTHERS} with the sector of all the others."
                )
            self._sector_of |= {asset: sectors.get(asset) or sectors[OTHERS] for asset in new}
        found: dict[str, list[str]] = {}
        for asset, sector in self._sector_of.items():
            found.setdefault(sector, []).append(asset)
        return dict(sorted(found.items()))

    def _group(self, name: str, table: Any) -> Rule:
        place, known = f"groups.{name}", sorted(set(self._sectors.values()))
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
        return Rule(None, *ends)


def _limit(place: str, table: Any) -> Rule:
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
