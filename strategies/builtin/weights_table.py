"""Weights that were decided elsewhere, each with its date."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from data_loaders.alignment import known_from
from data_loaders.tables import dated_table
from strategies.builtin.fixed import Offer, Units, in_decimals
from strategies.errors import StrategyError
from strategies.needs import Needs
from strategies.parameters.files import NAMES_FILE, SavedAs
from strategies.window import NO_TRADE, NoTrade, Window

MOST_SAVED = 500_000  # weights other than 0 that a run's record keeps

log = logging.getLogger("strategies")


def _as_rows(table: Any) -> Any:
    """A DataFrame as weights by date and asset, which a saved run can keep."""
    if not isinstance(table, pd.DataFrame):
        return table
    frame = dated_table(table, "The table of weights").dropna(how="all").fillna(0.0)
    if np.count_nonzero(frame) > MOST_SAVED:
        return table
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
            pd.DataFrame | dict[str, dict[str, float]] | None,
            "in place of file: a DataFrame, or {2020-01-31={A=0.6,B=0.4},...}",
            SavedAs(_as_rows),
        ] = None,
        units: Units = "auto",
    ) -> None:
        if (file is None) == (table is None):
            raise StrategyError("Give either file=PATH or, from Python, table=frame.")
        orders = _orders(file if table is None else table)
        frame = in_decimals(orders.fillna(0.0), units)
        self._doubt = _doubt_of_blanks(frame.sum(axis=1), orders.isna().any(axis=1))
        self._dates, self._rows = frame.index, frame.to_numpy()
        self._offer = Offer(frame.columns)
        held = frame.columns[self._rows.any(axis=0)]
        self.backtest_needs = Needs(history=False, dates=self._dates, assets=list(held))

    def weights(self, window: Window) -> np.ndarray | NoTrade:
        """The latest row that is known at the window's last close."""
        if self._doubt:  # during the run, which keeps a strategy's warnings
            log.warning("%s", self._doubt)
            self._doubt = ""
        unknown = known_from(
            self._dates, window.dates[-1:], periods_per_year=window.periods_per_year
        )
        known = len(unknown) - np.count_nonzero(unknown)
        if not known:
            return NO_TRADE
        window.report(row=self._dates[known - 1])
        return self._offer.weights(self._rows[known - 1], window)


def _orders(source: Any) -> pd.DataFrame:
    if isinstance(source, Mapping):
        source = pd.DataFrame(list(source.values()), list(source), dtype=float).fillna(0.0)
    frame = dated_table(source, "The table of weights")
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
