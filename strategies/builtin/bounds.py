"""Limits on each asset's weight, shared by the strategies that optimise."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from strategies.errors import StrategyError, asset_suggestion
from strategies.window import Window

Bound = float | Mapping[str, float] | None

OTHERS = "*"

log = logging.getLogger("strategies")


@dataclass(kw_only=True)
class Bounded:
    """One bound for every asset, or a table by asset in which "*" stands for the others.

    The default is long only, with no cap.
    """

    min_weight: Annotated[Bound, "a number, or {Oil=0.1,*=0}; 0 if not given"] = None
    max_weight: Annotated[Bound, "a number, or {Oil=0.3,*=0.1}"] = None

    def __post_init__(self) -> None:
        self._warned: set[tuple[str, str]] = set()

    def bounds(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds in column order, which some fully invested portfolio meets."""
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
        """A cap above all of the wealth and all that short sales can add to it never binds."""
        if cap > 1 and cap > 1 - lower.clip(max=0).sum() and (key, "") not in self._warned:
            self._warned.add((key, ""))
            log.warning(
                "%s is %g times wealth, so it never binds. For %g%%, give %g.",
                key,
                cap,
                cap,
                cap / 100,
            )

    def _by_asset(self, key: str, given: Bound, default: float, window: Window) -> np.ndarray:
        if not isinstance(given, Mapping):
            return np.full(len(window.assets), default if given is None else given, dtype=float)
        assets = list(map(str, window.assets.tolist()))
        self._warn_of(key, given.keys() - {OTHERS, *assets}, window)
        others = given.get(OTHERS, default)
        return np.array([given.get(asset, others) for asset in assets], dtype=float)

    def _warn_of(self, key: str, absent: set[str], window: Window) -> None:
        """A misspelt name cannot be told from an asset that has yet to list, so it is no error."""
        if new := sorted(name for name in absent if (key, name) not in self._warned):
            self._warned.update((key, name) for name in new)
            log.warning(
                "%s names %s, not among the eligible assets on %s.%s",
                key,
                ", ".join(map(repr, new[:5])) + f" and {len(new) - 5} more" * (len(new) > 5),
                window.date.date(),
                asset_suggestion(new[0], window.assets),
            )
