"""What the accounting had to deal with: the kinds of event, and their table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

EVENT_COLUMNS = ("date", "strategy", "kind", "asset", "detail")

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
    events = [(row, label, *texts) for label, own in by_label.items() for row, *texts in own]
    texts = pd.DataFrame(events, columns=EVENT_COLUMNS, dtype=str)
    return texts.assign(date=dates[[event[0] for event in events]])
