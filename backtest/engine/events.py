"""What the accounting had to deal with: the kinds of event, and their table."""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

EVENT_COLUMNS = ("date", "strategy", "kind", "asset", "detail")

BLOCKED_ORDER = "blocked-order"
DELISTING = "delisting"
HOLD = "hold"
INELIGIBLE_SALE = "ineligible-sale"
MISSING_RETURN = "missing-return"
NO_ELIGIBLE_ASSET = "no-eligible-asset"
RUIN = "ruin"
STOPPED = "stopped"


class Event(NamedTuple):
    """Something that happened on a row of the market. ``asset`` is empty if it concerns none."""

    row: int
    kind: str
    asset: str
    detail: str


def events_table(
    dates: pd.DatetimeIndex, by_label: Mapping[str, Iterable[Sequence[Any]]]
) -> pd.DataFrame:
    """One table of each strategy's events, whose rows are positions among ``dates``."""
    columns: list[list[Any]] = [[] for _ in EVENT_COLUMNS]
    for label, own in by_label.items():
        if events := list(own):
            rows, *texts = (map(operator.itemgetter(field), events) for field in range(4))
            for column, values in zip(columns, (rows, [label] * len(events), *texts), strict=True):
                column += values
    return _table(dates, *columns) if columns[0] else _no_events(dates.unit).copy()


@functools.cache
def _no_events(unit: str) -> pd.DataFrame:
    """Making even an empty table takes a twentieth of a short run."""
    return _table(pd.DatetimeIndex([], dtype=f"datetime64[{unit}]"), *[[]] * len(EVENT_COLUMNS))


def _table(dates: pd.DatetimeIndex, rows: list[int], *texts: list[str]) -> pd.DataFrame:
    columns = [dates[np.array(rows, dtype=int)], *(pd.Series(text, dtype=str) for text in texts)]
    return pd.DataFrame(dict(zip(EVENT_COLUMNS, columns, strict=True)), copy=False)
