"""Tables by asset name, laid out in the order of a window's columns."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from data_loaders.common.names import OTHERS, UNKNOWN, did_you_mean_asset, resolve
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
        given = respelt(given, window)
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


def spelt(names: Iterable[object], window: Window) -> list[str]:
    """Each name as the data spell it. One that is no asset's stays as it is.

    Assets that are not on offer count too, so that their names never pass to lookalikes.
    """
    texts = [str(name) for name in names]
    assets = list(dict.fromkeys([*map(str, window._context.assets.tolist()), *window.frozen]))
    named = [text for text in texts if text != OTHERS]
    places = resolve(named, assets).positions.tolist()
    found = {name: assets[at] for name, at in zip(named, places, strict=True) if at != UNKNOWN}
    return [found.get(text, text) for text in texts]


def respelt(table: Mapping[str, Any], window: Window) -> dict[str, Any]:
    """A table by asset, with its names as the data spell them."""
    return dict(zip(spelt(table, window), table.values(), strict=True))


def names_of(window: Window) -> list[str]:
    """The assets' names as text, which is how a table has them."""
    return list(map(str, window.assets.tolist()))
