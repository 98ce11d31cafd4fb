"""What one strategy did: the engine books it row by row, and tables are made when asked for."""

from typing import Any

import numpy as np
import pandas as pd

from backtest.csv_tables import plain_table
from backtest.engine.costs import PARTS, parts_in_use
from backtest.engine.events import RUIN, STOPPED, Event
from backtest.engine.orders import Standing
from backtest.engine.windows import WindowLog
from backtest.errors import DecisionFailed
from backtest.market.market import Market
from backtest.settings import Settings


class Ledger:
    """One strategy's run. ``net``, ``gross`` and ``traded`` go row by row from ``first_row``."""

    def __init__(
        self, label: str, market: Market, first_row: int, settings: Settings | None = None
    ) -> None:
        self.label, self.market, self.first_row = label, market, first_row
        self.settings = settings or Settings()  # with the strategy's own schedule
        self.net: list[float] = []
        self.gross: list[float] = []
        self.traded: list[float] = []
        self.paid: list[tuple[float, ...]] = []  # `Accounts.paid`, unless there is only a rate
        self.wealth = [1.0]  # likewise: the net multiple before each row, and after the last
        self.reports: dict[int, dict[str, Any]] = {}  # diagnostics, by the first row held
        self.rebalances: list[int] = []  # the first row held after each decision
        # By the row of a decision, until its order is placed: the columns on offer, if not all.
        self.eligible: dict[int, np.ndarray] = {}
        self.blocked: dict[int, np.ndarray] = {}  # `OrderBook.blocked`
        self.groups: dict[str, list[str]] = {}  # the assets of each group that the strategy names
        self.cautions: list[str] = []  # for the report's first page
        self.logged: list[Event] = []
        self.windows = WindowLog()
        self.failure: DecisionFailed | None = None
        self.next_holdings = np.zeros(len(market.assets))  # what one more decision starts from
        self.standing: Standing | None = None  # the blocked order that it then finds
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

    def wealth_before(self, row: int) -> float:
        """The net multiple of the capital at the start of a row, where a cost depends on it."""
        return self.wealth[min(max(row - self.first_row, 0), len(self.wealth) - 1)]

    @property
    def rows(self) -> slice:
        """The rows of the market that are booked."""
        return slice(self.first_row, self.first_row + len(self.net))

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The dates of the rows booked."""
        return self.market.dates[self.rows]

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

    def costs(self) -> pd.DataFrame:
        """What each cost in use took from each row's return. They add up to gross less net."""
        total = np.subtract(self.gross, self.net)
        paid = np.zeros((len(total), len(PARTS)))
        if not self.paid:
            paid[:, 0] = total
        else:
            paid[:] = self.paid
            if self.ruined:  # costs can take only what there is
                paid[-1] = paid[-1] * (total[-1] / paid[-1].sum()) if total[-1] else 0.0
        parts = parts_in_use(self.settings)
        columns = [PARTS.index(part) for part in parts]
        return pd.DataFrame(paid[:, columns], self.dates, pd.Index(parts, dtype=str), copy=False)
