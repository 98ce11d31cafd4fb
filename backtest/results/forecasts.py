"""A run's forecasts of risk, made from the tables that it keeps, so that a saved run has them."""

import dataclasses
import functools
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from backtest.market.market import Market
from data_loaders.common.risk_forecast import LOOKBACK
from reports.formats import sentences
from reports.measures.risk_record import from_listing, held_record

_NO_EARLIER_ROWS = (
    "The run's folder has no returns from before its first row, so the forecasts start late."
)
_REPEAT = "For the full forecasts, repeat the run with --config."


def known_returns(market: Market) -> np.ndarray:
    """A market's returns as a forecast takes them: NaN before an asset's first, and 0 in a gap."""
    return market.values if market.complete else from_listing(market.frame()).to_numpy()


def earlier_returns(market: Market, first_row: int, stop: int | None) -> pd.DataFrame:
    """The known returns from a lookback before a run's first row, up to the row ``stop``."""
    return from_listing(market.frame().iloc[:stop]).iloc[max(first_row - LOOKBACK, 0) :]


@dataclasses.dataclass(eq=False)
class Forecaster:
    """Makes each strategy's record of forecasts, as `reports.measures.risk_record` describes it.

    Attributes
    ----------
    earlier
        Gives the assets' returns up to the run's first row at least, whose blanks tell which
        assets are still to be listed. None if the run does not keep them.
    earned
        The assets' returns on the run's rows, or None.
    """

    gross_returns: pd.DataFrame
    weights: Mapping[str, pd.DataFrame]
    cash_returns: pd.Series
    periods_per_year: float
    earlier: Callable[[], pd.DataFrame] | None
    earned: pd.DataFrame | None

    def record(self, label: str) -> pd.DataFrame:
        """The forecasts for one strategy, beside what then happened."""
        gross, weights = self.gross_returns[label], self.weights[label]
        record = held_record(
            gross, weights, self._history, self.cash_returns, self.periods_per_year
        )
        if self._history is None or self.earlier is None:
            record.attrs["limits"] = sentences(
                record.attrs.get("limits", _NO_EARLIER_ROWS), _REPEAT
            )
        return record

    @functools.cached_property
    def _history(self) -> pd.DataFrame | None:
        """The assets' returns on the run's rows and before them; None if it has lost them."""
        dates, earned = self.gross_returns.index, self.earned
        earlier = None if self.earlier is None else from_listing(self.earlier())
        if earned is None:
            is_whole = earlier is not None and dates.isin(earlier.index).all()
            return earlier if is_whole else None
        # An asset earns 0 before its listing, so a late one is unknown until it first moves.
        has_moved = earned.ne(0).cummax()
        if earlier is None:
            return earned.where(has_moved | ~has_moved.iloc[-1])
        earlier = earlier.reindex(columns=earned.columns)
        is_listed = earlier.loc[: dates[0]].notna().any()
        return pd.concat([earlier[earlier.index < dates[0]], earned.where(has_moved | is_listed)])
