"""Tables by asset name and signals, laid out in the order of a window's columns."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from data_loaders.common.names import OTHERS, UNKNOWN, did_you_mean_asset, resolve
from data_loaders.common.notices import Level, Notice, tell
from data_loaders.common.words import day, listed
from strategies.errors import StrategyError
from strategies.window import Window

log = logging.getLogger("strategies")


class AssetTables:
    """Reads one strategy's tables. It says once for each which names fail to match the data's."""

    def __init__(self) -> None:
        self._told: set[str] = set()
        self._seen = {OTHERS}  # a window of a user's making shows only some of the assets

    def in_column_order(
        self,
        key: str,
        given: float | Mapping[str, float] | str | None,
        default: float,
        window: Window,
        effect: str = "",
        strangers: Level = "caution",
    ) -> np.ndarray:
        """One number for every asset; a table, where "*" stands for the others; or a signal's name.

        An asset that is left out gets `default`, and a caution that says its `effect`. `strangers`
        is how to tell of names that are no asset's.
        """
        effect = effect or f"a value of {default:g} is used"
        if isinstance(given, str):
            values = latest_of_signal(key, given, window)
            self._tell_of_blanks(key, given, np.isnan(values), effect, window)
            return np.where(np.isnan(values), default, values)
        if not isinstance(given, Mapping):
            return np.full(len(window.assets), default if given is None else given, dtype=float)
        table, assets, every = respelt(given, window), names_of(window), all_names(window)
        self._seen.update(every)
        if unknown := sorted(table.keys() - self._seen):
            hint = did_you_mean_asset(unknown[0], every) or " Correct the name, or take it out."
            text = f"{key} names {listed(map(repr, unknown))}, which the data lack.{hint}"
            self.tell_once(f"{key} unknown", Notice(text, strangers))
        if OTHERS not in table and not table.keys() >= set(assets):
            example = np.nan_to_num(default, posinf=1.0, neginf=-1.0)  # much as it is now
            absent = listed(repr(asset) for asset in every if asset not in table)
            text = (
                f"{key} leaves out {absent}, so {effect}. Give each a value, or give all the "
                f"others one with the name {OTHERS}, as in {OTHERS}={example:g}."
            )
            self.tell_once(f"{key} absent", Notice(text, "caution"))
        others = table.get(OTHERS, default)
        return np.array([table.get(asset, others) for asset in assets], dtype=float)

    def tell_once(self, subject: str, notice: Notice) -> None:
        """Give a notice, unless there has been one on this subject."""
        if subject not in self._told:
            self._told.add(subject)
            tell(log, notice)

    def _tell_of_blanks(
        self, key: str, signal: str, blank: np.ndarray, effect: str, window: Window
    ) -> None:
        """A caution on the first date, and an event for each asset when it first has no value."""
        names = [str(asset) for asset in window.assets[blank]] if blank.any() else []
        if new := [name for name in names if f"{key} of {name}" not in self._told]:
            self._told.update(f"{key} of {name}" for name in new)
            for name in new:
                window.log_event("no-signal", f"{key} has no value, so {effect}.", name)
            text = (
                f"The signal {signal!r}, which is {key}, has no value for {listed(map(repr, new))} "
                f"on {day(window.date)}, so {effect}. The events name any later ones. Fill the "
                "signal's blanks, or start later with --trade-from."
            )
            self.tell_once(f"{key} absent", Notice(text, "caution"))


def latest_of_signal(key: str, name: str, window: Window) -> np.ndarray:
    """Each asset's value at the last close, NaN if it has none. `key` is what takes the signal."""
    signal = window.signals[name]
    if not signal.columns.equals(window.assets):
        raise StrategyError(
            f"{key} needs a signal with a column for each asset, such as "
            f"{window.assets[0]!r}, but {name!r} names none of them."
        )
    return signal.to_numpy()[-1]


def signal_as_table(name: str, window: Window) -> dict[str, float]:
    """The latest values that there are of a signal by asset, also for assets not on offer."""
    values = window._context.signal(name)[0][window._cut.rows][-1].tolist()
    pairs = zip(all_names(window), values, strict=False)
    return {asset: x for asset, x in pairs if not np.isnan(x)}


def spelt(names: Iterable[object], window: Window) -> list[str]:
    """Each name as the data spell it. One that is no asset's stays as it is.

    Assets that are not on offer count too, so that their names never pass to lookalikes.
    """
    texts = [str(name) for name in names]
    assets = all_names(window)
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


def all_names(window: Window) -> list[str]:
    """The names of all the data's assets, whether they are on offer or not."""
    return list(dict.fromkeys([*map(str, window._context.assets.tolist()), *window.frozen]))
