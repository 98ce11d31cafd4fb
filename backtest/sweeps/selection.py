"""Walk-forward selection: hold the cell with the best record so far, and pay for each switch."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.csv_tables import plain_table
from backtest.engine.market import Market
from backtest.engine.schedule import decision_rows
from backtest.errors import BacktestError
from backtest.results.result import Result
from backtest.settings import CALENDARS, Settings
from reports.measures import overfitting

FEWEST_ROWS = 2  # that a Sharpe ratio needs


@dataclasses.dataclass(frozen=True)
class SelectionSchedule:
    """When a cell is chosen: first `after` some out-of-sample rows, and then `every` so often."""

    every: int | str = "monthly"
    after: int | None = None

    @classmethod
    def of(cls, every: Any = None, after: Any = None) -> SelectionSchedule:
        try:
            every = Settings(rebalance=cls.every if every is None else every).rebalance
        except BacktestError:
            raise BacktestError(
                f"select_every (--select-every) must be {', '.join(CALENDARS)} or a number of "
                f"rows, not {every!r}."
            ) from None
        if after is not None and not (str(after).isdecimal() and int(after) >= FEWEST_ROWS):
            raise BacktestError(
                f"select_after (--select-after) must be a whole number of at least {FEWEST_ROWS}, "
                f"not {after!r}."
            )
        return cls(every, None if after is None else int(after))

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
        schedule = Settings(window=after, rebalance=self.every, lag=lag)
        return np.array(decision_rows(dates, schedule)) + lag


def walk_forward(
    result: Result, market: Market, settings: Sequence[Settings], steps: SelectionSchedule
) -> pd.DataFrame:
    """A row for each date from the first choice on. `settings` has those of each column."""
    excess = result.returns.sub(result.risk_free, axis=0).to_numpy()
    lag = max(each.lag for each in settings)
    rows = steps.rows(result.returns.index, market.periods_per_year, lag)
    picks = zip(rows.tolist(), overfitting.choose_forward(excess, rows, lag=lag), strict=True)
    # With a lag, a cell can be chosen before its ruin is known. There is then nothing to buy.
    choices = {row: int(cell) for row, cell in picks if not np.isnan(excess[row, cell])}
    first = min(choices, default=len(excess))

    ledger = _Ledger(result, market, [each.cost_bps / 10_000 for each in settings])
    table = ledger.following(choices, first)
    best = overfitting.best_trial(excess)
    hindsight = {} if best is None or not choices else {first: best}
    return table.assign(hindsight_return=ledger.following(hindsight, first)["return"])


class _Ledger:
    """The accounts of a portfolio that holds one cell's weights at a time."""

    def __init__(self, result: Result, market: Market, costs: list[float]) -> None:
        self._result, self._costs = result, costs
        self._labels, self._dates = list(result.returns.columns), result.returns.index
        self._net, self._gross = result.returns.to_numpy(), result.gross_returns.to_numpy()
        self._traded = result.traded.to_numpy()
        self._earned = market.earned[market.dates.get_loc(self._dates[0]) :]

    def following(self, choices: Mapping[int, int], first: int) -> pd.DataFrame:
        """`choices` has the cell to hold from each of some rows. It starts in cash."""
        rows = len(self._dates)
        labels: list[str | None] = [None] * rows
        net, traded, switching = np.full((3, rows), np.nan)
        held = None
        for row in range(first, rows if choices else first):
            cell = choices.get(row, held)
            assert cell is not None
            labels[row], switching[row] = self._labels[cell], 0.0
            net[row], traded[row] = self._net[row, cell], self._traded[row, cell]
            if cell != held:
                traded[row] = np.abs(self._weights(cell, row) - self._drifted(held, row)).sum()
                cost, gross = self._costs[cell] * traded[row], self._gross[row, cell]
                net[row] = max(gross - cost * (1 + gross), -1.0)
                switching[row] = 0.0 if held is None else cost
            if min(net[row], self._net[row, cell]) <= -1:
                net[row] = -1.0
                break
            held = cell
        columns = {"return": net, "traded": traded, "switching_cost": switching}
        table = plain_table({"cell": labels[first:]}, self._dates[first:])
        return table.assign(**{name: values[first:] for name, values in columns.items()})

    def _weights(self, cell: int, row: int) -> np.ndarray:
        return self._result.weights[self._labels[cell]].iloc[row].to_numpy()

    def _drifted(self, cell: int | None, row: int) -> np.ndarray | float:
        """What a holder of the cell owns just before the row."""
        if cell is None:
            return 0.0
        grown = self._weights(cell, row - 1) * (1 + self._earned[row - 1])
        return grown / (1 + self._gross[row - 1, cell])


Steps = SelectionSchedule
