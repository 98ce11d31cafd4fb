"""Limits on each asset's weight, shared by the baselines that optimise."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strategies.errors import StrategyError, suggestion
from strategies.window import Window

Bound = float | Mapping[str, float] | None

log = logging.getLogger("strategies")


@dataclass(kw_only=True)
class Bounded:
    """One bound for every asset, or a table by asset. The default is long only, with no cap."""

    min_weight: Bound = None
    max_weight: Bound = None

    def __post_init__(self) -> None:
        self._absent: set[str] = set()

    def bounds(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper bounds in column order, which some fully invested portfolio meets."""
        lower = self._by_asset(self.min_weight, 0.0, window)
        upper = self._by_asset(self.max_weight, np.inf, window)
        if not (lower <= upper).all():
            asset = window.assets[(lower <= upper).argmin()]
            raise StrategyError(f"min_weight is above max_weight for {asset!r}.")
        if lower.sum() > 1 + 1e-12 or upper.sum() < 1 - 1e-12:
            key, total = ("min", lower.sum()) if lower.sum() > 1 else ("max", upper.sum())
            raise StrategyError(
                f"The weights cannot sum to 1: {key}_weight comes to {total:g} over the "
                f"{len(lower)} eligible assets. Loosen it."
            )
        return lower, upper

    def _by_asset(self, bound: Bound, default: float, window: Window) -> np.ndarray:
        assets = window.assets
        if not isinstance(bound, Mapping):
            return np.full(len(assets), default if bound is None else bound, dtype=float)
        for name in bound:
            if name not in assets and name not in self._absent:
                self._absent.add(name)
                log.warning(
                    "A bound names %r, which is not an eligible asset on %s.%s",
                    name,
                    window.date.date(),
                    suggestion(name, assets),
                )
        return np.array([bound.get(asset, default) for asset in assets.tolist()], dtype=float)
