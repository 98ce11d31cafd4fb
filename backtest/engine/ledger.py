"""What one strategy did: the engine books it row by row, and tables are made when asked for."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.csv_tables import plain_table
from backtest.engine.events import INELIGIBLE_SALE, MISSING_RETURN, RUIN, STOPPED, Event
from backtest.engine.market import Market
from backtest.engine.windows import WindowCounts
from backtest.errors import DecisionFailed


class Ledger:
    """One strategy's run. ``net``, ``gross`` and ``traded`` go row by row from ``first_row``."""

    def __init__(self, label: str, market: Market, first_row: int) -> None:
        self.label, self.market, self.first_row = label, market, first_row
        self.net: list[float] = []
        self.gross: list[float] = []
        self.traded: list[float] = []
        self.reports: dict[int, dict[str, Any]] = {}  # diagnostics, by the first row held
        self.eligible: dict[int, np.ndarray] = {}  # the columns on offer, where not all were
        self.logged: list[Event] = []
        self.windows = WindowCounts(np.zeros(len(market.assets), dtype=int))
        self.failure: DecisionFailed | None = None
        self.next_holdings = np.zeros(len(market.assets))  # what one more decision starts from
        self.ruined = False
        self.seconds = 0.0
        self._held = np.empty((max(len(market.dates) - first_row, 0), len(market.assets)))

    def book(self, weights: np.ndarray, traded: float, gross: float, net: float) -> None:
        """Add the next row."""
        self._held[len(self.net)] = weights
        self.traded.append(traded)
        self.gross.append(gross)
        self.net.append(net)

    def ruin(self, weights: np.ndarray, traded: float, gross: float) -> None:
        """Add the last row, on which all wealth was lost."""
        cause = "costs took all" if gross > -1 else f"the portfolio returned {gross:.1%}"
        self.log(self.first_row + len(self.net), RUIN, f"Wealth reached 0: {cause}.")
        self.book(weights, traded, max(-1.0, gross), -1.0)
        self.ruined = True

    def stop(self, failure: DecisionFailed) -> None:
        """End the run at a decision that failed."""
        self.failure = failure
        self.log(failure.row, STOPPED, failure.cause)

    def log(self, row: int, kind: str, detail: str, asset: str = "") -> None:
        """Record an event on a row of the market."""
        self.logged.append(Event(row, kind, asset, detail))

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The dates of the rows booked."""
        return self.market.dates[self.first_row : self.first_row + len(self.net)]

    @property
    def held(self) -> np.ndarray:
        """The weights held through each row."""
        return self._held[: len(self.net)]

    def weights(self) -> pd.DataFrame:
        """`held`, by date and asset."""
        return pd.DataFrame(self.held, self.dates, self.market.assets, copy=False)

    def diagnostics(self) -> pd.DataFrame:
        """What the strategy reported: a row a decision, a column a key."""
        reports = list(self.reports.values())
        keys = dict.fromkeys(key for report in reports for key in report)
        columns = {key: [report.get(key) for report in reports] for key in keys}
        return plain_table(columns, self.market.dates[list(self.reports)])

    def all_events(self) -> list[Event]:
        """The events logged and those that follow from the weights, by row."""
        return sorted([*self.logged, *self._forced_sales(), *self._missing_returns()])

    def _forced_sales(self) -> list[Event]:
        sales = []
        for row, columns in self.eligible.items():
            if 0 < row - self.first_row < len(self.net):
                was_held = self._held[row - self.first_row - 1] != 0
                was_held[columns] = False
                for column in np.flatnonzero(was_held):
                    detail = "No longer eligible, and closed at its last value."
                    sales.append(Event(row, INELIGIBLE_SALE, self.market.assets[column], detail))
        return sales

    def _missing_returns(self) -> list[Event]:
        if self.market.complete:
            return []
        missing = np.isnan(self.market.values[self.first_row :][: len(self.net)])
        assets = self.market.assets.tolist()
        return [
            Event(self.first_row + row, MISSING_RETURN, assets[column], "Held, and earned 0.")
            for row, column in np.argwhere(missing & (self.held != 0)).tolist()
        ]
