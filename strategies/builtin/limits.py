"""Group limits and general linear limits, written by asset name."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd

from solvers import LinearLimit
from strategies.builtin.bounds import Bounded
from strategies.errors import StrategyError, suggestion
from strategies.window import Window

Tables = Mapping[str, Mapping[str, Any]] | None


@dataclass(kw_only=True)
class Limited(Bounded):
    """Bounds, and named tables of two kinds, each with a `min`, a `max` or both.

    A group has `assets`, whose total weight is limited. A limit has `coefficients` by asset.
    """

    groups: Annotated[Tables, "as in {fuel={assets=[Oil,Coal],min=0,max=0.2}}"] = None
    limits: Annotated[Tables, "as in {beta={coefficients={Oil=1.2,*=1},max=1.1}}"] = None

    def __post_init__(self) -> None:
        Bounded.__post_init__(self)
        self._rows = [
            _row(f"{kind}.{name}", table, key)
            for kind, tables, key in (
                ("groups", self.groups, "assets"),
                ("limits", self.limits, "coefficients"),
            )
            for name, table in (tables or {}).items()
        ]

    def constraints(self, window: Window) -> dict[str, Any]:
        """The solver's keyword arguments for the window's assets."""
        lower, upper = self.bounds(window)
        for name, group in (self.groups or {}).items():
            self._warn_of_percent(f"The max of groups.{name}", group.get("max") or 0.0, lower)
        limits = tuple(
            LinearLimit(self._by_asset(place, row, 0.0, window), lower=low, upper=high, name=place)
            for place, row, low, high in self._rows
        )
        return {"min_weight": _uniform(lower), "max_weight": _uniform(upper), "limits": limits}


def _uniform(bound: np.ndarray) -> float | np.ndarray:
    """One number where that says it all: the solver has a faster path for it."""
    return float(bound[0]) if (bound == bound[0]).all() else bound


def _row(place: str, table: Any, key: str) -> tuple[str, dict[str, float], Any, Any]:
    """The place in the parameters, the coefficients by asset, and the two ends."""
    known = [key, "min", "max"]
    if not isinstance(table, Mapping):
        raise StrategyError(f"{place} must be a table with {key}, and min or max.")
    for given in table:
        if given not in known:
            raise StrategyError(
                f"{place} has no key {given!r}.{suggestion(given, known)} "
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
    read = _members if key == "assets" else _coefficients
    return place, read(place, table.get(key)), table.get("min"), table.get("max")


def _members(place: str, names: Any) -> dict[str, float]:
    if not isinstance(names, list | tuple | Set | pd.Index | np.ndarray) or not len(names):
        raise StrategyError(f'{place} needs a list of names, as in assets = ["Oil", "Coal"].')
    if any(isinstance(name, bool | np.bool_) for name in names):
        raise StrategyError(f"{place} needs names, not a mask. Give returns.columns[mask].")
    return dict.fromkeys(map(str, names), 1.0)


def _coefficients(place: str, table: Any) -> dict[str, float]:
    entries = list(table.items()) if isinstance(table, Mapping | pd.Series) else []
    if not entries or not all(_is_number(value) for _, value in entries):
        raise StrategyError(f"{place} needs numbers by asset, as in coefficients = {{Oil = 1.2}}.")
    return {str(asset): value for asset, value in entries}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
