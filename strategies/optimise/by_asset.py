"""Tables by asset name, laid out in the order of a window's columns."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from data_loaders.common.names import OTHERS, UNKNOWN, did_you_mean_asset, resolve
from data_loaders.common.notices import note, tell
from data_loaders.common.words import comma_list
from strategies.window import Window

log = logging.getLogger("strategies")


class AssetTables:
    """Reads one strategy's tables, and warns once of each name that has not been on offer.

    Such a name is no error, since the asset may list later.
    """

    def __init__(self) -> None:
        self._offered = {OTHERS}
        self._warned: dict[str, set[str]] = {}  # by key

    def in_column_order(
        self, key: str, given: float | Mapping[str, float] | None, default: float, window: Window
    ) -> np.ndarray:
        """One number for every asset, or those of a table in which "*" stands for the others."""
        if not isinstance(given, Mapping):
            return np.full(len(window.assets), default if given is None else given, dtype=float)
        table = respelt(given, window)
        assets = names_of(window)
        self._offered.update(assets)
        self._warn_of_absent(key, table.keys() - self._offered, window)
        others = table.get(OTHERS, default)
        return np.array([table.get(asset, others) for asset in assets], dtype=float)

    def _warn_of_absent(self, key: str, absent: set[str], window: Window) -> None:
        warned = self._warned.setdefault(key, set())
        if new := sorted(absent - warned):
            warned.update(new)
            text = (
                f"{key} names {comma_list(map(repr, new), 5)}, not among the eligible assets on "
                f"{window.date.date()}.{did_you_mean_asset(new[0], window.assets)}"
            )
            tell(log, note(text))


def spelt(names: Iterable[object], window: Window) -> list[str]:
    """Each name as the data spell it. One that is no asset's stays as it is.

    Assets that are not on offer count too, so that their names never pass to lookalikes.
    """
    texts = [str(name) for name in names]
    assets = list(dict.fromkeys([*map(str, window._context.assets.tolist()), *window.frozen]))
    if {*assets, OTHERS}.issuperset(texts):
        return texts
    places = resolve(texts, assets).positions
    return [text if at == UNKNOWN else assets[at] for text, at in zip(texts, places, strict=True)]


def respelt(table: Mapping[str, Any], window: Window) -> dict[str, Any]:
    """A table by asset, with its names as the data spell them."""
    return dict(zip(spelt(table, window), table.values(), strict=True))


def names_of(window: Window) -> list[str]:
    """The assets' names as text, which is how a table has them."""
    return list(map(str, window.assets.tolist()))
