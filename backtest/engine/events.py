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
    events = [(label, *event) for label, own in by_label.items() for event in own]
    return events_frame(
        dates[[event[1] for event in events]], [(label, *texts) for label, _, *texts in events]
    )


def events_frame(dates: pd.DatetimeIndex, texts: Sequence[Sequence[str]]) -> pd.DataFrame:
    """The table from each event's date, and its strategy, kind, asset and detail."""
    columns = {
        name: pd.Index([text[place] for text in texts], dtype=str)
        for place, name in enumerate(EVENT_COLUMNS[1:])
    }
    return pd.DataFrame({"date": dates, **columns}, copy=False)
