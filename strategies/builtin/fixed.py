"""A mix that the user gives, and what it shares with a table of weights."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from strategies.errors import StrategyError
from strategies.needs import Needs
from strategies.scenarios.by_asset import spelt
from strategies.weights import LIKELY_EXPOSURE
from strategies.window import Window

Units = Annotated[
    Literal["auto", "decimal", "percent"],
    "auto reads decimals, and refuses what looks like percent",
]
NOT_OFFERED = "not-offered"


class Fixed:
    """A fixed mix, restored at each rebalance. The rest is cash.

    The weight of an asset that is not listed, has ended or is no member stays in cash.
    """

    backtest_needs = Needs(history=False)

    def __init__(
        self,
        weights: Annotated[dict[str, float], "the weight of each asset, as in {A=0.6,B=0.4}"],
        units: Units = "auto",
    ) -> None:
        if not weights:
            raise StrategyError("Give a weight to at least one asset, as in weights={A=0.6,B=0.4}.")
        table = in_decimals(pd.DataFrame([weights], dtype=float), units)
        self._mix, self._offer = table.to_numpy()[0], Offer(table.columns)
        self._assets: pd.Index | None = None
        self._target = self._mix  # in the columns of `_assets`
        self.backtest_needs = Needs(history=False, assets=list(table.columns[self._mix != 0]))

    def weights(self, window: Window) -> np.ndarray:
        if window.assets is not self._assets:
            self._assets, self._target = window.assets, self._offer.weights(self._mix, window)
        return self._target.copy()


@dataclass
class Offer:
    """Puts weights by name into a window's columns, and logs those that have no column."""

    names: pd.Index
    _assets: pd.Index | None = None
    _spelt: list[str] = field(default_factory=list)
    _places: np.ndarray = field(init=False)
    _absent: frozenset[int] = frozenset()

    def weights(self, wanted: np.ndarray, window: Window) -> np.ndarray:
        """``wanted`` has a weight for each of ``names``."""
        if window.assets is not self._assets:
            self._assets = window.assets
            self._spelt = self._spelt or spelt(self.names, window)
            self._places = window.assets.map(str).get_indexer(self._spelt)
        offered = self._places >= 0
        absent = frozenset(np.flatnonzero(~offered & (wanted != 0)).tolist())
        for place in sorted(absent - self._absent):  # once, for as long as it lasts
            detail = f"Not listed, ended or no member, so its {wanted[place]:.2%} stays in cash."
            window.log_event(NOT_OFFERED, detail, self._spelt[place])
        self._absent = absent
        weights = np.zeros(len(window.assets))
        weights[self._places[offered]] = wanted[offered]
        return weights


def in_decimals(table: pd.DataFrame, units: str) -> pd.DataFrame:
    """Rows of weights as shares of wealth."""
    if not np.isfinite(table.to_numpy()).all():
        raise StrategyError("Every weight must be a finite number.")
    exposure = np.abs(table.to_numpy()).sum(axis=1)
    if units == "auto" and exposure.max() > LIKELY_EXPOSURE:
        row = table.index[exposure.argmax()]
        when = f" of {row:%Y-%m-%d}" if isinstance(row, pd.Timestamp) else ""
        raise StrategyError(
            f"The weights{when} add up to {exposure.max():,.4g} times wealth, which looks like "
            "percent. Write 0.6 for 60%, or add units=percent; if they are meant as they stand, "
            "add units=decimal."
        )
    if units == "percent" and 0 < exposure.max() < 1.5:
        raise StrategyError(
            f"With units=percent the weights add up to only {exposure.max():.4g}% of wealth. "
            "They are decimals already, or have a % sign: leave units out."
        )
    return table / 100 if units == "percent" else table
