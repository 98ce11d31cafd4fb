"""Tables by asset name, laid out in the order of a window's columns."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from data_loaders.common.names import OTHERS, did_you_mean_asset, resolve
from data_loaders.common.words import comma_list
from strategies.window import Window

log = logging.getLogger("strategies")


class AssetTables:
    """Reads one strategy's tables, and warns once of each name that has not been on offer.

    Such a name is no error, since the asset may list later.
    """

    def __init__(self) -> None:
        self._warned: set[tuple[str, str]] = set()
        self._seen = {OTHERS}

    def in_column_order(
        self, key: str, given: float | Mapping[str, float] | None, default: float, window: Window
    ) -> np.ndarray:
        """One number for every asset, or those of a table in which "*" stands for the others."""
        if not isinstance(given, Mapping):
            return np.full(len(window.assets), default if given is None else given, dtype=float)
        assets = names_of(window)
        self._seen.update(assets)
        self._warn_of_absent(key, given.keys() - self._seen, window)
        others = given.get(OTHERS, default)
        return np.array([given.get(asset, others) for asset in assets], dtype=float)

    def is_new(self, key: str, name: str = "") -> bool:
        """True only the first time, so that a warning is not repeated at every decision."""
        is_new = (key, name) not in self._warned
        self._warned.add((key, name))
        return is_new

    def _warn_of_absent(self, key: str, absent: Iterable[str], window: Window) -> None:
        if new := sorted(name for name in absent if self.is_new(key, name)):
            log.warning(
                "%s names %s, not among the eligible assets on %s.%s",
                key,
                comma_list(map(repr, new), 5),
                window.date.date(),
                did_you_mean_asset(new[0], window.assets),
            )


def as_the_window_spells(table: Mapping[str, Any], window: Window) -> dict[str, Any]:
    """The table with its names matched as those of any data file are. Others stay as they are."""
    assets = names_of(window)
    places = resolve(table, assets).positions.tolist()
    names = [name if at < 0 else assets[at] for name, at in zip(table, places, strict=True)]
    return dict(zip(names, table.values(), strict=True))


def names_of(window: Window) -> list[str]:
    """The assets' names as text, which is how a table has them."""
    return list(map(str, window.assets.tolist()))
