"""Tables in another time zone than the returns. A run keeps local times, without their zone."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from data_loaders import Dataset
from data_loaders.common.periods import is_intraday


def in_zone_of(returns: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The given tables, with their times converted to the zone of the returns where both have one.

    Midnight stands for a whole day, which is the same day in any zone, so such dates are kept.
    Beside daily returns, so is a close: New York's belongs to Tokyo's row of the same date.
    """
    frame = returns.returns if isinstance(returns, Dataset) else returns
    dates = getattr(frame, "index", None)
    zone = getattr(dates, "tz", None)
    if isinstance(returns, Dataset) and returns.history:
        zone = returns.history.zone
    if zone is None or not isinstance(dates, pd.DatetimeIndex):
        return given
    has_times = is_intraday(dates.tz_localize(None).sort_values())

    def converted(table: Any) -> Any:
        if isinstance(table, Mapping):
            return {name: converted(each) for name, each in table.items()}
        own: Any = getattr(table, "index", None)
        if str(getattr(own, "tz", None) or zone) == str(zone) or _are_days(own):
            return table
        return table.tz_convert(zone) if has_times or _are_days(own.tz_convert(zone)) else table

    return converted(given)


def _are_days(dates: pd.DatetimeIndex) -> bool:
    local = dates.tz_localize(None)
    return bool((local == local.normalize()).all())
