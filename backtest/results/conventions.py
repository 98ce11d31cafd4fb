"""A run's settings in words, for the report's conventions and the summary."""

import dataclasses
from typing import Any

from backtest.option_words import Row, schedule_in_words
from backtest.results.record import OWN_DATES
from backtest.settings import OPTIONS, Settings
from reports.measures.periods import period_name

_GAPS = (
    "An asset without a price earns 0 and cannot be traded; its order stands until it is priced. "
    "A strategy sees 0 for a gap in prices, and the window's mean for a missing return"
)


def row_of(periods_per_year: float) -> Row:
    """The row of data that have so many a year."""
    name = period_name(periods_per_year)
    return Row("row" if name == "period" else name, periods_per_year)


def conventions(
    config: dict[str, Any], periods_per_year: float, schedules: dict[str, Any] | None = None
) -> dict[str, str]:
    """The rules of a run in words, by heading. ``schedules`` are the strategies' own."""
    settings, row = Settings.from_config(config), row_of(periods_per_year)
    lines: dict[str, list[str]] = {}
    for option in OPTIONS.values():
        if option.line and (line := option.line(settings, row)):
            lines.setdefault(option.heading, []).append(line)
    rules = {heading: "; ".join(parts) for heading, parts in lines.items()}
    if schedules:
        own = schedules_in_words(schedules, settings, row)
        rules["Rebalancing"] += f". With schedules of their own: {own}"
    return rules | {"Gaps": _GAPS}


def schedules_in_words(schedules: dict[str, Any], settings: Settings, row: Row) -> str:
    """The strategies that have a schedule of their own, each with it."""
    texts = []
    for label, keys in schedules.items():
        is_dated = keys.get("rebalance") == OWN_DATES
        own = dataclasses.replace(settings, **({"band": keys.get("band")} if is_dated else keys))
        when = "on the dates of its table" if is_dated else schedule_in_words(own, row)
        texts.append(f"{label} (rebalanced {when}{band_in_words(own)})")
    return "; ".join(texts)


def band_in_words(settings: Settings) -> str:
    """A clause to follow the schedule, if there is a band."""
    return f", outside a band of {100 * settings.band:g}%" if settings.band else ""
