"""When a run starts, and when each of its strategies is asked."""

import dataclasses
import logging
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.market import Market, too_few_rows
from backtest.settings import Settings
from data_loaders.alignment import close_before, known_from
from data_loaders.common.names import resolve
from data_loaders.common.notices import Notice, caution
from data_loaders.common.periods import SATURDAY, period_numbers
from data_loaders.common.words import day, listed, plural, suggest
from data_loaders.panel import spacing
from strategies.plugins.spec import Instance

log = logging.getLogger("strategies")  # whose warnings the run's record keeps

ROWS_FOR_IMPACT = 2  # the fewest that give a standard deviation
MOST_OF_A_PERIOD = 0.75
SHORTEST_PERIOD = 5  # days; on daily rows, any weekend would look late


class Plan(NamedTuple):
    """One strategy's part in a run."""

    settings: Settings  # with its own schedule and band
    first_row: int  # the first that is booked
    decisions: list[int]  # the rows at whose start it is asked; there may be none
    uses_history: bool
    notices: tuple[Notice, ...] = ()  # on its own dates
    # Of a blend, who is asked on which rows: () is the blend itself, and ("a",) its member a.
    due: Mapping[tuple[str, ...], frozenset[int]] = {}


def without_warm_up(settings: Settings, strategies: Iterable[Instance]) -> Settings:
    """The settings with no window, if the user gave none and no strategy uses past returns."""
    if settings.window_is_default and not any(each.needs.history for each in strategies):
        return dataclasses.replace(settings, window=0)
    return settings


def first_row_held(market: Market, settings: Settings, instances: Mapping[str, Instance]) -> int:
    """The row on which the results of all the strategies, given by label, start.

    Whatever would stop one of them at its start is raised here, before any has run.
    """
    for label, instance in instances.items():
        _check(label, instance, market, settings)
    earliest = max(settings.first_window, _rows_for_tables(market, settings)) + settings.lag
    if settings.trade_from:
        return _row_from(settings.trade_from, earliest, market.dates)
    dated = [instance.needs.dates for instance in instances.values()]
    if dated and all(dates is not None for dates in dated):
        # Years in cash before the first date would only dilute the figures.
        first_due = min(int(_stops(dates[:1], market)[0]) for dates in dated) + settings.lag
        return max(earliest, min(first_due, len(market.dates)))
    return earliest


def plan_for(
    market: Market,
    instance: Instance,
    settings: Settings,
    first_row: int | None = None,
    *,
    live: bool = False,
) -> Plan:
    """A strategy's plan. A ``live`` one has the decisions still pending when the data end."""
    if first_row is None:
        first_row = first_row_held(market, settings, {"the strategy": instance})
    else:
        _check("the strategy", instance, market, settings)
    plan = _own_plan(market, instance, settings, first_row, live)
    if not instance.members:
        return plan
    due: dict[tuple[str, ...], frozenset[int]] = {(): frozenset(plan.decisions)}
    for label, member in instance.members.items():
        part = plan_for(market, member, plan.settings, first_row, live=live)
        paths = part.due or {(): frozenset(part.decisions)}
        due |= {(label, *path): rows for path, rows in paths.items()}
    return plan._replace(decisions=sorted(set().union(*due.values())), due=due)


def _own_plan(
    market: Market, instance: Instance, settings: Settings, first_row: int, live: bool
) -> Plan:
    needs = instance.needs
    settings = own_settings(instance, settings)
    if needs.dates is None:
        decisions = decision_rows(market.dates, settings, first_row, live=live)
        return Plan(settings, first_row, decisions, needs.history)
    if "rebalance" in instance.schedule:
        log.warning("It trades on its own dates, so its key rebalance has no effect.")
    decisions, cautions = _dated_decisions(needs.dates, market, settings, first_row, live)
    return Plan(settings, first_row, decisions, needs.history, tuple(map(caution, cautions)))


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


def own_settings(instance: Instance, settings: Settings) -> Settings:
    """The settings with a strategy's own schedule. The run's band is not for one with dates."""
    own = dict(instance.schedule)
    if instance.needs.dates is not None:
        own.setdefault("band", None)
    return dataclasses.replace(settings, **own) if own else settings


def require_window(strategies: Mapping[str, Instance], settings: Settings) -> None:
    """Refuse a window of 0 if one of the strategies, given by label, uses past returns."""
    for label, instance in strategies.items():
        if settings.window == 0 and instance.needs.history:
            raise BacktestError(
                f"window (--window) must be at least 1, since {label} uses past returns. "
                "Only a strategy such as fixed can do without."
            )


def _check(label: str, instance: Instance, market: Market, settings: Settings) -> None:
    try:
        if instance.schedule:
            dataclasses.replace(settings, **instance.schedule)
    except BacktestError as error:
        raise BacktestError(f"{label}: {error}") from None
    require_window({label: instance}, settings)
    unknown = resolve(instance.needs.assets, market.assets).unknown
    if unknown:
        is_benchmark = market.benchmark is not None and market.benchmark.name in unknown
        hint = suggest(unknown[0], market.assets, "assets")
        if market.simulated:
            hint += " These data are simulated: give your own (for check, with --data)."
        if is_benchmark:
            hint = "To hold the benchmark's column too, use --hold-benchmark (hold_benchmark=True)."
        elif unknown[0].casefold() == "cash":
            hint = "Cash is what the weights leave: take it out."
        raise BacktestError(f"The data lack {listed(unknown)}, which {label} would hold. {hint}")


def _rows_for_tables(market: Market, settings: Settings) -> int:
    """The rows that must pass before the run's tables can say anything."""
    if settings.has_impact:
        return ROWS_FOR_IMPACT
    starts_empty = market.members is not None and not market.members[0].any()
    return 1 if settings.signals or settings.max_participation or starts_empty else 0


def _row_from(date: str, earliest: int, dates: pd.DatetimeIndex) -> int:
    row = int(dates.searchsorted(pd.Timestamp(date)))
    if row >= len(dates):
        raise BacktestError(
            f"trade_from (--trade-from) is {date}, but the data end on {day(dates[-1])}. "
            "Give an earlier date."
        )
    if row < earliest:
        later = f"trade from {day(dates[earliest])}, " if earliest < len(dates) else ""
        raise BacktestError(
            f"trade_from (--trade-from) is {date}, which leaves {plural(row, 'row')} for the "
            f"window and the lag, and they need {earliest:,}. Either {later}give a shorter window, "
            "or start the data earlier."
        )
    return row


def _stops(dates: pd.DatetimeIndex, market: Market) -> np.ndarray:
    """For each date, how many rows run up to the first close on or after it.

    A date after the last close gets more than the number of rows.
    """
    closes = market.dates.insert(0, opening_date(market))
    return known_from(dates, closes, periods_per_year=market.periods_per_year)


def opening_date(market: Market) -> pd.Timestamp:
    """The close from which the first row's returns run: as given, or as their spacing suggests."""
    if market.previous_close is not None:
        return market.previous_close
    date = close_before(market.dates)
    if spacing(market.dates) == 1 and date.day_of_week >= SATURDAY:
        weekdays = {*range(SATURDAY), *market.dates[:30].day_of_week}
        while date.day_of_week not in weekdays:
            date -= pd.Timedelta(days=1)
    return date


def _dated_decisions(
    dates: pd.DatetimeIndex, market: Market, settings: Settings, first_row: int, live: bool
) -> tuple[list[int], list[str]]:
    """A decision for each date, and cautions. The dates before the start share its decision."""
    first = first_row - settings.lag
    stops = _stops(dates, market)
    end = len(market.dates) if live else len(market.dates) - settings.lag
    if stops[0] >= end and not live:
        raise BacktestError(
            f"The strategy's first date is {day(dates[0])}, too late for data that end on "
            f"{day(market.dates[-1])}. Give it earlier dates, or later data."
        )
    if first >= end and not live:
        raise too_few_rows(market.dates, settings, first_row + 1)
    inside = (stops > first) & (stops < end)
    cautions = _on_dates(dates[inside], stops[inside], market.dates)
    if inside[0] and not live:
        cautions.append(
            f"It is in cash from {day(market.dates[first_row])} until its first date, "
            f"{day(dates[0])}. To compare like with like, use --trade-from "
            f"{day(market.dates[stops[0] + settings.lag])}."
        )
    decisions = np.unique(np.maximum(stops, first))
    return decisions[decisions < end].tolist(), cautions


def _on_dates(dates: pd.DatetimeIndex, stops: np.ndarray, rows: pd.DatetimeIndex) -> list[str]:
    """Cautions on dates that share a close, or wait for most of a period until theirs."""
    shared = stops[:-1] == stops[1:]
    if shared.any():
        return [
            f"{plural(int(shared.sum()), 'date')} of its own came before the same close as a later "
            f"one, which took its place; the first is {day(dates[shared.argmax()])}. To trade on "
            "each, use data with a close between them."
        ]
    period = spacing(rows)
    late = (rows[stops - 1] - dates).days > MOST_OF_A_PERIOD * period
    if period < SHORTEST_PERIOD or late.sum() <= len(late) / 5:
        return []
    return [
        f"{late.sum():,} of its dates just miss a close, and are traded a whole period late: "
        f"{day(dates[late.argmax()])} waits until {day(rows[stops[late.argmax()] - 1])}. If the "
        "weights were known by the close before, date them on it."
    ]
