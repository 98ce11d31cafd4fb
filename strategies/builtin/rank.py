"""Long the assets with the highest scores, and short those with the lowest."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from data_loaders.common.notices import caution
from data_loaders.common.words import day
from strategies.builtin.simple import inverse_deviations
from strategies.errors import StrategyError
from strategies.optimise.by_asset import AssetTables, latest_of_signal
from strategies.optimise.groups import NOT_HELD, Groups
from strategies.optimise.sectors import SectorsKey
from strategies.parameters.conversion import SignalName
from strategies.window import Window


@dataclass(kw_only=True)
class Rank:
    """Long the highest scores of a signal and short the lowest, with 100% on each side.

    Assets that tie for the last places share them, so the order of the columns never matters.
    """

    signal: Annotated[str, "the name of the signal that has the scores"]
    top: Annotated[float, "to buy: under 1 a share of the assets, and from 1 a count"] = 0.2
    bottom: Annotated[float, "to sell short, likewise"] = 0.0
    weighting: Annotated[
        Literal["equal", "rank", "inverse-volatility"] | SignalName,
        "equal, rank, inverse-volatility, or the name of a signal such as market value",
    ] = "equal"
    sectors: SectorsKey = None
    buffer: Annotated[float, "how much further down a holding may slip: a share or a count"] = 0.0

    def __post_init__(self) -> None:
        for key in ("top", "bottom", "buffer"):
            size = getattr(self, key)
            if not 0 <= size < math.inf or (size > 1 and size != int(size)):
                raise StrategyError(
                    f"{key} is a share of the assets, such as 0.2, or a count, such as 10; not "
                    f"{size:g}."
                )
        if not self.top + self.bottom:
            raise StrategyError("With top=0 and bottom=0 nothing is held. Give one, as in top=0.2.")
        if max(self.top, self.bottom) < 1 < self.top + self.bottom - 1e-12:
            raise StrategyError("top and bottom overlap. Give shares that add up to at most 1.")
        self._groups = Groups(None, self.sectors, None)
        self._tables = AssetTables()
        self._latest: pd.Series | None = None

    def weights(self, window: Window) -> np.ndarray:
        """Each sector gets the same weight on both sides, in proportion to its places."""
        scores = latest_of_signal("rank", self.signal, window)
        sizes = self._sizes(window)
        is_ranked = np.isfinite(scores) & (sizes > 0)
        sides_held = self._sides_held(window)
        weights, places = np.zeros(len(scores)), 0.0
        for members in self._groups.sector_masks(window, self._tables):
            at = np.flatnonzero(members & is_ranked)
            if len(at) and (book := self._book(scores[at], sizes[at], sides_held[at])).any():
                count = _count(self.top or self.bottom, len(at))
                weights[at] = count * book
                places += count
        window.report(ranked=int(is_ranked.sum()))
        if max(self.top, self.bottom) > max(len(window._context.assets), 1):
            self._tell_of_count(window)
        if places:
            weights /= places
        else:
            self._tell_of_cash(window)
        if self.buffer:
            self._latest = pd.Series(weights, window.assets)
        return weights

    def _book(self, scores: np.ndarray, sizes: np.ndarray, sides_held: np.ndarray) -> np.ndarray:
        """The weights among some assets. A tie that reaches both sides nets."""
        counts = np.array([_count(size, len(scores)) for size in (self.top, self.bottom)])
        counts = counts * min(len(scores) / counts.sum(), 1.0)  # too few assets for both sides
        slack = _count(self.buffer, len(scores))
        sides = [(sign, count) for sign, count in zip((1, -1), counts, strict=True) if count]
        net = np.zeros(len(scores))
        for sign, count in sides:
            better, _ = _places(sign * scores)
            stays = (sides_held == sign) & (better < count + slack)
            ahead, level = _places(stays * len(scores) - better)
            net += sign * np.clip((count - ahead) / level, 0.0, 1.0) / count
        book = np.zeros(len(scores))
        for sign, count in sides:
            amounts = np.where(sign * net > 1e-12, sign * net, 0.0) * sizes
            if self.weighting == "rank":
                better, tied = _places(sign * scores)
                amounts *= np.maximum(count + slack - better - (tied - 1) / 2, 1.0)
            if amounts.any():
                book += sign * amounts / amounts.sum()
        return book

    def _sizes(self, window: Window) -> np.ndarray:
        """What the weights are in proportion to. An asset with no positive size is not ranked."""
        if self.weighting in ("equal", "rank"):
            return np.ones(len(window.assets))
        if self.weighting == "inverse-volatility":
            return inverse_deviations(window.values)
        sizes = self._tables.in_column_order("weighting", self.weighting, 0.0, window, NOT_HELD)
        if sizes.min() < 0:
            raise StrategyError(
                f"weighting takes sizes, such as market values, but the signal {self.weighting!r} "
                f"is negative for {window.assets[sizes.argmin()]!r}. To give more to stronger "
                "scores, use weighting=rank."
            )
        return sizes

    def _sides_held(self, window: Window) -> np.ndarray:
        """1 for a long position and -1 for a short one, unless only a limit put it there."""
        if not self.buffer:
            return np.zeros(len(window.assets))
        sides = np.sign(window.held)
        if self._latest is None:
            return sides
        chosen = np.sign(self._latest.reindex(window.assets, fill_value=0.0).to_numpy())
        return np.where(sides == chosen, sides, 0.0)

    def _tell_of_count(self, window: Window) -> None:
        key = "top" if self.top >= self.bottom else "bottom"
        size = getattr(self, key)
        text = (
            f"{key}={size:g} is a count, and the data have only {len(window._context.assets)} "
            "assets, so all are held. Give a smaller count, or a share, as in "
            f"{key}=0.2 for 20%."
        )
        self._tables.tell_once("count", caution(text))

    def _tell_of_cash(self, window: Window) -> None:
        cause = f"The signal {self.signal!r} gives nothing to rank"
        window.log_event("no-ranking", f"{cause}, so all is in cash.")
        text = (
            f"{cause} on {day(window.date)}: its scores are blank or all alike, so all is in cash. "
            "The events have each such date. If it starts late, use --trade-from."
        )
        self._tables.tell_once("cash", caution(text))


def _count(size: float, assets: int) -> int:
    """A share is rounded to the nearest count of at least 1."""
    if 0 < size < 1:
        return max(math.floor(size * assets + 0.5 + 1e-9), 1)
    return min(int(size), assets)


def _places(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each score, how many are higher, and how many are the same, itself included."""
    ordered = np.sort(scores)
    at_most = ordered.searchsorted(scores, side="right")
    return len(scores) - at_most, at_most - ordered.searchsorted(scores, side="left")
