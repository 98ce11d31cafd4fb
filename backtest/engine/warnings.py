"""What a run tells its user beside the figures: warnings at once, and notes in its record."""

from __future__ import annotations

import contextlib
import functools
import logging
import threading
from collections.abc import Iterator

import numpy as np

from backtest.engine.ledger import Track
from backtest.engine.validation import day
from backtest.settings import Settings
from reports.formats import listed, plural

log = logging.getLogger("backtest")

NEVER_ELIGIBLE = "Never eligible, so never held"
MOST_WARNINGS = 10  # that the record keeps for a strategy


def warn_of_units(settings: Settings) -> None:
    """Values that are allowed, but more likely to be in the wrong units than meant."""
    cost, rate = settings.cost_bps, settings.risk_free
    if 0 < cost < 0.05:
        log.warning("The cost is read as %g basis points. For 0.1%% of a trade, give 10.", cost)
    if not isinstance(rate, str) and abs(rate) >= 0.25:
        log.warning(
            "The risk-free rate is read as %g%% a year. For %g%%, give %g.",
            *(100 * rate, rate, rate / 100),
        )


def warn_of_events(track: Track) -> None:
    for kind, what in (
        ("hold", "failed, and kept its holdings"),
        ("no-eligible-asset", "had nothing to choose from"),
        ("ruin", "ended"),
    ):
        if found := [event for event in track.logged if event.kind == kind]:
            date = day(track.market.dates[found[0].row])
            when = f"on {date}" if len(found) == 1 else f"{len(found):,} times, first on {date}"
            log.warning("%s %s %s: %s", track.label, what, when, found[0].detail)


def window_notes(track: Track) -> list[str]:
    """How often the windows were not the data as they stand. Strategies that last see the same."""
    tally, assets = track.windows, track.market.assets
    windows = functools.partial(plural, noun="window")
    notes = []
    if tally.with_ineligible:
        most_first = np.argsort(-tally.left_out, kind="stable")[: np.count_nonzero(tally.left_out)]
        names = listed([f"{assets[at]} ({tally.left_out[at]:,})" for at in most_first])
        notes.append(f"{windows(tally.with_ineligible)} left out an ineligible asset: {names}.")
        never = assets[tally.left_out == tally.screened]
        if len(never) and not (track.ruined or track.failure):  # else it may have been, later on
            notes.append(
                f"{NEVER_ELIGIBLE}: {listed(list(never))}. Too much of every window was missing; "
                "see --max-missing."
            )
    if tally.with_gaps:
        notes.append(f"{windows(tally.with_gaps)} had gaps, filled with the asset's mean.")
    if tally.with_outliers:
        notes.append(f"{windows(tally.with_outliers)} had outliers, replaced by the asset's mean.")
    return notes


@contextlib.contextmanager
def strategy_warnings(*, shown: bool) -> Iterator[dict[str, None]]:
    """Collect the distinct warnings that strategies give in this thread, in order."""
    thread = threading.get_ident()
    found: dict[str, None] = {}

    def passes(record: logging.LogRecord) -> bool:
        if record.levelno < logging.WARNING or record.thread != thread:
            return True
        found[record.getMessage()] = None
        return shown

    logger = logging.getLogger("strategies")
    logger.addFilter(passes)  # a handler would silence Python's default one
    try:
        yield found
    finally:
        logger.removeFilter(passes)


@contextlib.contextmanager
def keeping_warnings(label: str, notes: list[str]) -> Iterator[None]:
    """Add a strategy's warnings, such as a bound on an unknown asset, to what the report shows."""
    with strategy_warnings(shown=True) as found:
        yield
    notes += [f"{label}: {text}" for text in list(found)[:MOST_WARNINGS]]
    if len(found) > MOST_WARNINGS:
        notes.append(f"{label}: {len(found) - MOST_WARNINGS:,} more warnings.")
