"""What one strategy did: its rows and events, and the tables that are made of them."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from backtest.csv_tables import plain_table
from backtest.engine.costs import PARTS, ROUNDING, parts_in_use
from backtest.engine.orders import Fill
from backtest.engine.portfolio import Booking, earned_returns
from backtest.engine.timetable import Plan
from backtest.engine.windows import History
from backtest.errors import DecisionFailed
from backtest.market.market import Market
from data_loaders.common.notices import Notices

EVENT_COLUMNS = ("date", "strategy", "kind", "asset", "detail")

BLOCKED_ORDER = "blocked-order"
DELISTING = "delisting"
HOLD = "hold"
INELIGIBLE_SALE = "ineligible-sale"
MISSING_RETURN = "missing-return"
NO_ELIGIBLE_ASSET = "no-eligible-asset"
OUTSIDE_LIMITS = "outside-limits"
PARTIAL_FILL = "partial-fill"
RUIN = "ruin"
STOPPED = "stopped"
TURNOVER_RAISED = "turnover-raised"


class Event(NamedTuple):
    """Something that happened on a row of the market. ``asset`` is empty if it concerns none."""

    row: int
    kind: str
    asset: str
    detail: str


class Ledger:
    """One strategy's run. ``net``, ``gross`` and ``traded`` go row by row from ``first_row``."""

    def __init__(self, label: str, market: Market, plan: Plan, notices: Notices) -> None:
        self.label, self.market, self.plan = label, market, plan
        self.settings, self.first_row = plan.settings, plan.first_row
        self.notices = notices  # what the strategy warned of
        self.history = History(market, plan.settings, plan.uses_history)
        self.net: list[float] = []
        self.gross: list[float] = []
        self.traded: list[float] = []
        self.blocked: dict[int, np.ndarray] = {}  # by row, the closed assets that a new order met
        self.most_held_back = 0.0, 0  # the largest order that the band stopped, and its row
        self.breaches: list[tuple[float, int, str]] = []  # each `Fill.breach`, its row and detail
        self.reports: dict[int, dict[str, Any]] = {}  # diagnostics, by the first row held
        self.groups: dict[str, list[str]] = {}  # the assets of each group that the strategy names
        self.logged: list[Event] = []
        self.failure: DecisionFailed | None = None
        self.ruined = False
        self.seconds = 0.0
        self._unfilled: dict[int, float] = {}  # by row of a fill, under a cap on volume
        self._order_rows: list[int] = []  # those of them that had a new order
        self._was_capped = np.zeros(len(market.assets), bool)
        self._paid: list[tuple[float, ...]] = []
        self._held = np.empty((max(len(market.dates) - plan.first_row, 0), len(market.assets)))

    def book(self, row: int, booking: Booking) -> None:
        """Add the next row. One on which all wealth was lost is the last."""
        gross = booking.gross
        if booking.net == -1:
            cause = "costs took all" if gross > -1 else f"the portfolio returned {gross:.1%}"
            self.log(row, RUIN, f"Wealth reached 0: {cause}.")
            self.ruined = True
            gross = max(-1.0, gross)
        if booking.fill is not None:
            self._keep(row, booking.fill, booking.traded)
        self._held[row - self.first_row] = booking.weights
        self._paid.append(booking.paid)
        self.traded.append(booking.traded)
        self.gross.append(gross)
        self.net.append(booking.net)

    def _keep(self, row: int, fill: Fill, traded: float) -> None:
        if fill.blocked is not None and fill.is_new:
            self.blocked[row] = fill.blocked
        if fill.above_turnover:
            self.log(row, TURNOVER_RAISED, fill.above_turnover)
        if fill.outside_limits:
            self.log(row, OUTSIDE_LIMITS, fill.outside_limits)
        if fill.breach:
            self.breaches.append((fill.breach, row, fill.outside_limits))
        if not self.settings.max_participation:
            return
        self._unfilled[row] = fill.unfilled
        if fill.is_new and traded + fill.unfilled > ROUNDING:
            self._order_rows.append(row)
        if fill.capped is not None:
            detail = "Too large for the volume, so the rest stood. Later cases are not listed."
            for column in np.flatnonzero(fill.capped & ~self._was_capped):
                self.log(row, PARTIAL_FILL, detail, self.market.assets[column])
            self._was_capped |= fill.capped

    def stop(self, failure: DecisionFailed) -> None:
        """End the run at a decision that failed."""
        self.failure = failure
        self.log(failure.row, STOPPED, failure.cause)

    def log(self, row: int, kind: str, detail: str, asset: str = "") -> None:
        """Record an event on a row of the market."""
        self.logged.append(Event(row, kind, asset, detail))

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
        paid = np.array(self._paid).reshape(-1, len(PARTS))
        if self.ruined:  # costs can take only what there is
            taken = self.gross[-1] - self.net[-1]
            paid[-1] = paid[-1] * (taken / paid[-1].sum()) if taken else 0.0
        parts = parts_in_use(self.settings)
        columns = [PARTS.index(part) for part in parts]
        return pd.DataFrame(paid[:, columns], self.dates, pd.Index(parts, dtype=str), copy=False)

    def fills(self) -> pd.DataFrame:
        """Under a cap on volume, what stood after each row's trade, and how long each order took.

        ``rows_to_fill`` counts the closes until nothing stood, even if a later order replaced this
        one meanwhile. It is infinite if the run ended first, and NaN on a row without an order.
        """
        if not self.settings.max_participation:
            return pd.DataFrame(index=self.dates)
        rows = np.arange(self.rows.start, self.rows.stop)
        unfilled = pd.Series(self._unfilled, dtype=float).reindex(rows).ffill().fillna(0.0)
        done = np.append(rows[unfilled.to_numpy() <= ROUNDING], np.inf)
        taken = done[done.searchsorted(rows)] - rows + 1
        taken[~np.isin(rows, self._order_rows)] = np.nan
        return pd.DataFrame({"unfilled": unfilled.to_numpy(), "rows_to_fill": taken}, self.dates)

    def currency_gains(self) -> pd.DataFrame:
        """What each foreign currency added to each row's gross return."""
        currencies = self.market.currencies
        if currencies is None:
            return pd.DataFrame(index=self.dates)
        earned = earned_returns(self.market, self.settings.delisting_return)[self.rows]
        return currencies.gains(self.held, earned, self.rows)


def events_table(
    dates: pd.DatetimeIndex, by_label: Mapping[str, Sequence[Sequence[Any]]]
) -> pd.DataFrame:
    """One table of each strategy's events, whose rows are positions among ``dates``."""
    events = [event for own in by_label.values() for event in own]
    labels = [label for label, own in by_label.items() for _ in own]
    if not events:
        return _no_events(dates.unit).copy()
    rows, kinds, assets, details = ([event[field] for event in events] for field in range(4))
    return _table(dates[np.array(rows)], labels, kinds, assets, details)


@functools.cache
def _no_events(unit: str) -> pd.DataFrame:
    """Making even an empty table takes a fifth of a short run."""
    return _table(pd.DatetimeIndex([], dtype=f"datetime64[{unit}]"), [], [], [], [])


def _table(dates: pd.DatetimeIndex, *texts: list[str]) -> pd.DataFrame:
    columns = [dates, *(pd.Series(column, dtype=str) for column in texts)]
    return pd.DataFrame(dict(zip(EVENT_COLUMNS, columns, strict=True)), copy=False)
