"""On which rows a schedule decides."""

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.market import too_few_rows
from backtest.settings import Settings
from data_loaders.common.periods import period_numbers


def decision_rows(
    dates: pd.DatetimeIndex, settings: Settings, first_row: int | None = None, *, live: bool = False
) -> list[int]:
    """The rows at whose start a decision is made, from the rows before them.

    Each decision is held through the row ``lag`` later. A ``live`` schedule also has the decisions
    that are still pending when the data end, as far as their rows can be known.
    """
    earliest = settings.first_window + settings.lag
    first = earliest if first_row is None else first_row
    if first < earliest:
        raise BacktestError(f"The window and the lag allow no purchase before row {earliest}.")
    stop = len(dates) + settings.lag if live else len(dates)
    if first >= stop:
        raise too_few_rows(dates, settings, first + 1)

    every = {"daily": 1, "never": stop}.get(str(settings.rebalance), settings.rebalance)
    if isinstance(every, int):
        held = np.arange(first, stop, min(every, stop))
    else:
        # Find each period's first row: telling its last row would need a later date.
        periods = period_numbers(dates, every)[first:]
        held = np.append(first, first + 1 + np.flatnonzero(np.diff(periods)))
    return (held - settings.lag).tolist()
