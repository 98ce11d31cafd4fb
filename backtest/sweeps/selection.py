"""Walk-forward selection: hold the cell with the best record so far, and pay for each switch."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest import option_checks as checks
from backtest.csv_tables import plain_table
from backtest.engine.orders import Answer
from backtest.engine.portfolio import Portfolio, Terms
from backtest.engine.timetable import decision_rows
from backtest.errors import BacktestError
from backtest.market.market import Market
from backtest.results.data import RunData
from backtest.settings import OPTIONS, Settings
from reports.measures import overfitting

FEWEST_ROWS = 2  # that a Sharpe ratio needs


@dataclasses.dataclass(frozen=True)
class SelectionSchedule:
    """When a cell is chosen: first `after` some out-of-sample rows, and then `every` so often."""

    every: int | str = "monthly"
    after: int | None = None

    @classmethod
    def of(cls, every: Any = None, after: Any = None) -> SelectionSchedule:
        every = OPTIONS["rebalance"].checked("select_every", cls.every if every is None else every)
        if after is not None:
            after = checks.count(FEWEST_ROWS)("select_after", after)
        return cls(every, after)

    def to_config(self) -> dict[str, Any]:
        return {"select_every": self.every, "select_after": self.after}

    def check(self, rows: int) -> None:
        if self.after is not None and self.after >= rows:
            raise BacktestError(
                f"--select-after {self.after} leaves nothing to hold: the cells share {rows:,} "
                "out-of-sample rows. Give fewer."
            )

    def rows(self, dates: pd.DatetimeIndex, year: float, lag: int) -> np.ndarray:
        """The rows from which a new choice is held. By default the first sees a year."""
        after = self.after or max(min(round(year), len(dates) // 3), FEWEST_ROWS)
        if after + lag >= len(dates):
            return np.array([], dtype=int)
        settings = Settings(window=after, rebalance=self.every, lag=lag)
        return np.array(decision_rows(dates, settings)) + lag


def walk_forward(
    result: RunData, market: Market, settings: Sequence[Settings], schedule: SelectionSchedule
) -> pd.DataFrame:
    """A row for each date from the first choice on. `settings` has those of each column."""
    excess = result.returns.sub(result.risk_free, axis=0).to_numpy()
    lag = max(each.lag for each in settings)
    rows = schedule.rows(result.returns.index, market.periods_per_year, lag)
    picks = zip(rows.tolist(), overfitting.choose_forward(excess, rows, lag=lag), strict=True)
    # With a lag, a cell can be chosen before its ruin is known. There is then nothing to buy.
    choices = {row: int(cell) for row, cell in picks if not np.isnan(excess[row, cell])}
    first = min(choices, default=len(excess))

    follow = functools.partial(_follow, result, market, settings, first)
    best = overfitting.best_trial(excess)
    hindsight = np.nan if best is None else follow({first: best})["return"]
    return follow(choices).assign(hindsight_return=hindsight)


def _follow(
    result: RunData,
    market: Market,
    settings: Sequence[Settings],
    first: int,
    choices: Mapping[int, int],
) -> pd.DataFrame:
    """A portfolio that starts in cash, and from each row of `choices` holds that cell's weights.

    It trades when the cell does, and keeps its own accounts: market impact depends on its wealth,
    and a closed asset can hold up a switch.
    """
    dates, labels = result.returns.index, result.returns.columns.tolist()
    own_net, own_traded = result.returns.to_numpy(), result.traded.to_numpy()
    terms = {cell: Terms(market, settings[cell]) for cell in set(choices.values())}
    offset = len(market.dates) - len(dates)  # from a row of the result to that of the market

    cells: list[str | None] = [None] * len(dates)
    net, traded, switching = np.full((3, len(dates)), np.nan)
    cell = -1
    for row in range(first, len(dates)):
        is_switch = choices.get(row, cell) != cell
        if is_switch:
            cell = choices[row]
            weights = result.weights[labels[cell]].to_numpy()
            if row == first:
                portfolio = Portfolio.in_cash(terms[cell], offset + row)
            portfolio.terms = terms[cell]
            is_switching = row > first
        is_due = is_switch or portfolio.has_reopened(offset + row)
        if is_due or own_traded[row, cell]:
            portfolio.place(Answer(offset + row, weights[row]))
        booking = portfolio.step(offset + row)
        cells[row] = labels[cell]
        net[row], traded[row] = booking.net, booking.traded
        switching[row] = booking.cost if is_switching and is_due else 0.0
        if portfolio.standing is None:  # until then, a part of the switch is still to be traded
            is_switching = False
        if min(net[row], own_net[row, cell]) <= -1:
            net[row] = -1.0
            break
    columns = {"return": net, "traded": traded, "switching_cost": switching}
    table = plain_table({"cell": cells[first:]}, dates[first:])
    return table.assign(**{name: values[first:] for name, values in columns.items()})
