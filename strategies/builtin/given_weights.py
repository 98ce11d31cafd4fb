"""Weights that the user gives: a fixed mix, or a table of them by date."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd

from data_loaders.alignment import doubts_on_times, known_from
from data_loaders.common.names import resolve
from data_loaders.common.notices import note, tell
from data_loaders.common.words import listed
from data_loaders.panel import Expected
from data_loaders.tables import HAS_OTHER_NAMES, dated_table
from strategies.errors import StrategyError
from strategies.needs import Needs
from strategies.optimise.by_asset import spelt
from strategies.parameters.files import NAMES_FILE, SavedAs
from strategies.weights import LIKELY_EXPOSURE
from strategies.window import NO_TRADE, NoTrade, Window

Units = Annotated[
    Literal["auto", "decimal", "percent"],
    "auto reads decimals, and refuses what looks like percent",
]

_HEADINGS = ("weight", "target weight", "target")
_MOST_DAYS = 366  # more rows a year are within a day
MOST_SAVED = 500_000  # weights other than 0 that a run's record keeps

log = logging.getLogger("strategies")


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
        table = _in_decimals(pd.DataFrame([weights], dtype=float), units)
        self._mix = table.to_numpy()[0]
        self._offer = Offer(table.columns)
        self._assets: pd.Index | None = None
        self.backtest_needs = Needs(history=False, assets=list(table.columns[self._mix != 0]))

    def weights(self, window: Window) -> np.ndarray:
        if window.assets is not self._assets:
            self._assets = window.assets
            self._target = self._offer.weights(self._mix, window)
        return self._target.copy()


def _as_rows(table: Any) -> Any:
    """A DataFrame as weights by date and asset, which a saved run can keep."""
    if not isinstance(table, pd.DataFrame | pd.Series):
        return table
    orders = _orders(table, Expected(headings=_HEADINGS, is_weights=True))
    frame = orders.fillna(0.0)
    if np.count_nonzero(frame) > MOST_SAVED:
        return table
    if HAS_OTHER_NAMES in orders.attrs:  # all its columns, since the data choose among them
        rows = pd.DataFrame(table).reset_index(drop=isinstance(table.index, pd.RangeIndex))
        texts = rows.astype(object).map(str, na_action="ignore").fillna("")
        return texts.rename(columns=str).to_dict("list")
    return {
        str(date).removesuffix(" 00:00:00"): row[row != 0].to_dict()
        for date, row in frame.iterrows()
    }


class WeightsTable:
    """Dated weights. Each row is traded once, at the first close on or after its date.

    A blank is 0, but a row of only blanks is no order. The weight of an asset that is not listed,
    has ended or is no member stays in cash until the next row.
    """

    backtest_needs = Needs(history=False)

    def __init__(
        self,
        file: Annotated[Path | None, "weights by date and asset, wide or long", NAMES_FILE] = None,
        table: Annotated[
            pd.DataFrame | dict[str, dict[str, float]] | dict[str, list[str]] | pd.Series | None,
            "in place of file: a DataFrame, or {2020-01-31={A=0.6,B=0.4},...}",
            SavedAs(_as_rows),
        ] = None,
        units: Units = "auto",
    ) -> None:
        if (file is None) == (table is None):
            raise StrategyError("Give either file=PATH or, from Python, table=frame.")
        self._source, self._units = file if table is None else table, units
        self._read(assets=())
        self._has_told = False
        # Of several columns of names, only the data can tell which is meant.
        held = self._held if self._is_settled else []
        self.backtest_needs = Needs(history=False, dates=self._dates, assets=held)

    def _read(self, assets: Collection[str]) -> None:
        expected = Expected(headings=_HEADINGS, assets=assets, is_weights=True)
        orders = _orders(self._source, expected)
        frame = _in_decimals(orders.fillna(0.0), self._units)
        self._notices = list(expected.notices)
        if doubt := _doubt_of_blanks(frame.sum(axis=1), orders.isna().any(axis=1)):
            self._notices.append(note(doubt))
        self._dates = frame.index
        self._rows = frame.to_numpy()
        self._offer = Offer(frame.columns)
        self._held = list(frame.columns[self._rows.any(axis=0)])
        self._is_settled = len(assets) > 0 or HAS_OTHER_NAMES not in orders.attrs

    def weights(self, window: Window) -> np.ndarray | NoTrade:
        """The latest row that is known at the window's last close."""
        if not self._is_settled:
            assets = [*map(str, window._context.assets), *window.frozen]
            self._read(assets)
            if unknown := resolve(self._held, assets).unknown:
                self._is_settled = False
                raise StrategyError(f"The data lack {listed(unknown)}, which the table would hold.")
        last_close = window.dates[-1:]
        if not self._has_told:  # during the run, which keeps a strategy's warnings
            self._has_told = True
            if window.periods_per_year <= _MOST_DAYS:
                self._notices += doubts_on_times(self._dates, last_close, "the table of weights")
            for notice in self._notices:
                tell(log, notice)
        first_rows = known_from(self._dates, last_close, periods_per_year=window.periods_per_year)
        known = np.count_nonzero(first_rows == 0)
        if not known:
            return NO_TRADE
        window.report(row=self._dates[known - 1])
        return self._offer.weights(self._rows[known - 1], window)


class Offer:
    """Puts weights by name into a window's columns, and logs those that have no column."""

    def __init__(self, names: pd.Index) -> None:
        self._names = names.tolist()
        self._assets: pd.Index | None = None
        self._absent: set[int] = set()

    def weights(self, wanted: np.ndarray, window: Window) -> np.ndarray:
        """``wanted`` has a weight for each of the names."""
        if window.assets is not self._assets:
            self._assets = window.assets
            self._names = spelt(self._names, window)
            self._places = window.assets.map(str).get_indexer(self._names)
        offered = self._places >= 0
        absent = set(np.flatnonzero(~offered & (wanted != 0)).tolist())
        for place in sorted(absent - self._absent):  # once, for as long as it lasts
            detail = f"Not listed, ended or no member, so its {wanted[place]:.2%} stays in cash."
            window.log_event("not-offered", detail, self._names[place])
        self._absent = absent
        weights = np.zeros(len(window.assets))
        weights[self._places[offered]] = wanted[offered]
        return weights


def _in_decimals(table: pd.DataFrame, units: str) -> pd.DataFrame:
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


def _orders(source: Any, expected: Expected) -> pd.DataFrame:
    if isinstance(source, Mapping) and any(isinstance(own, list) for own in source.values()):
        source = pd.DataFrame({label: pd.Series(cells) for label, cells in source.items()})
    elif isinstance(source, Mapping):
        source = pd.DataFrame(list(source.values()), list(source), dtype=float).fillna(0.0)
    frame = dated_table(source, "The table of weights", expected)
    blank = frame.isna().all(axis=1)
    if blank.all():
        raise StrategyError("The table has no weights. For a date all in cash, write 0.")
    return frame[~blank]


def _doubt_of_blanks(totals: pd.Series, has_blank: pd.Series) -> str:
    """A warning if a few rows with a blank miss the usual total, as after #DIV/0!."""
    usual = totals.median()
    odd = totals[has_blank & ((totals - usual).abs() > 0.01)]
    if not 0 < len(odd) <= max(len(totals) / 4, 1):
        return ""
    others = f" So do {len(odd) - 1} later rows." if len(odd) > 1 else ""
    return (
        f"The weights of {odd.index[0]:%Y-%m-%d} have a blank, which counts as 0, and miss the "
        f"usual total of {usual:.1%}: they add up to {odd.iloc[0]:.1%}.{others} Fill it in, with 0 "
        "if that is meant."
    )
