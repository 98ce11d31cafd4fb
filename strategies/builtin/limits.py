"""The keys that limit a portfolio: bounds, groups and linear limits, written by asset name."""

import logging
import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd

from solvers import LinearLimit
from strategies.builtin.keys import Keys
from strategies.errors import StrategyError, asset_suggestion, suggestion
from strategies.window import Window

Bound = float | Mapping[str, float] | None
Tables = Mapping[str, Mapping[str, Any]] | None

OTHERS = "*"

log = logging.getLogger("strategies")


@dataclass(kw_only=True)
class BoundKeys(Keys):
    """One bound for every asset, or a table by asset in which "*" stands for the others.

    The default is long only, with no cap.
    """

    min_weight: Annotated[Bound, "a number, or {Oil=0.1,*=0}; 0 if not given"] = None
    max_weight: Annotated[Bound, "a number, or {Oil=0.3,*=0.1}"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._warned: set[tuple[str, str]] = set()

    def bounds(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds in column order. Raises if they cannot sum to 1."""
        lower = self._by_asset("min_weight", self.min_weight, 0.0, window)
        upper = self._by_asset("max_weight", self.max_weight, np.inf, window)
        if not (lower <= upper).all():
            asset = window.assets[(lower <= upper).argmin()]
            raise StrategyError(f"min_weight is above max_weight for {asset!r}.")
        if lower.sum() > 1 + 1e-12 or upper.sum() < 1 - 1e-12:
            key, total = ("min", lower.sum()) if lower.sum() > 1 else ("max", upper.sum())
            raise StrategyError(
                f"The weights cannot sum to 1: {key}_weight comes to {total:g} over the "
                f"{len(lower)} eligible assets. Loosen it."
            )
        if self.max_weight is not None:
            self._warn_of_percent("max_weight", upper[upper < np.inf].max(initial=0.0), lower)
        return lower, upper

    def _warn_of_percent(self, key: str, cap: float, lower: np.ndarray) -> None:
        """Warn once of a cap above wealth plus all short sales: it was probably meant in %."""
        if cap > 1 and cap > 1 - lower.clip(max=0).sum() and (key, "") not in self._warned:
            self._warned.add((key, ""))
            message = "%s is %g times wealth, so it never binds. For %g%%, give %g."
            log.warning(message, key, cap, cap, cap / 100)

    def _by_asset(self, key: str, given: Bound, default: float, window: Window) -> np.ndarray:
        if not isinstance(given, Mapping):
            return np.full(len(window.assets), default if given is None else given, dtype=float)
        assets = list(map(str, window.assets.tolist()))
        self._warn_of_absent(key, given.keys() - {OTHERS, *assets}, window)
        others = given.get(OTHERS, default)
        return np.array([given.get(asset, others) for asset in assets], dtype=float)

    def _warn_of_absent(self, key: str, absent: set[str], window: Window) -> None:
        """Warn once of each absent name. It is no error, since the asset may list later."""
        if new := sorted(name for name in absent if (key, name) not in self._warned):
            self._warned.update((key, name) for name in new)
            more = f" and {len(new) - 5} more" if len(new) > 5 else ""
            log.warning(
                "%s names %s, not among the eligible assets on %s.%s",
                key,
                ", ".join(map(repr, new[:5])) + more,
                window.date.date(),
                asset_suggestion(new[0], window.assets),
            )


@dataclass(kw_only=True)
class LimitKeys(BoundKeys):
    """Bounds, and named tables of two kinds, each with a `min`, a `max` or both.

    A group has `assets`, whose total weight is limited. A limit has `coefficients` by asset.
    """

    groups: Annotated[Tables, "as in {fuel={assets=[Oil,Coal],min=0,max=0.2}}"] = None
    limits: Annotated[Tables, "as in {beta={coefficients={Oil=1.2,*=1},max=1.1}}"] = None

    def __post_init__(self) -> None:
        super().__post_init__()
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
    """One number if all the bounds are equal, since the solver has a faster path for that."""
    return float(bound[0]) if (bound == bound[0]).all() else bound


def _row(place: str, table: Any, key: str) -> tuple[str, dict[str, float], Any, Any]:
    """A checked group or limit: its name in messages, coefficients by asset, min and max."""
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
