"""What a run tells its user beside the figures: warnings at once, and notes in its record."""

import contextlib
import logging
import threading
from collections.abc import Iterator

from backtest.engine.events import HOLD, NO_ELIGIBLE_ASSET, RUIN
from backtest.engine.ledger import Ledger
from backtest.settings import Settings
from data_loaders.common.words import day

log = logging.getLogger("backtest")

MOST_WARNINGS = 10  # the record keeps this many for each strategy


def warn_of_units(settings: Settings) -> None:
    """Values that are allowed, but more likely to be in the wrong units than meant."""
    cost, rate = settings.cost_bps, settings.risk_free
    if not isinstance(cost, str) and 0 < cost < 0.05:
        log.warning("The cost is read as %g basis points. For 0.1%% of a trade, give 10.", cost)
    for name in ("borrow_bps", "loan_bps", "fee_bps"):
        if not isinstance(bps := getattr(settings, name), str) and 0 < bps < 1:
            log.warning("%s is read as %g basis points a year. For 1%%, give 100.", name, bps)
    if not isinstance(rate, str) and abs(rate) >= 0.25:
        log.warning(
            "The risk-free rate is read as %g%% a year. For %g%%, give %g.",
            *(100 * rate, rate, rate / 100),
        )


def settings_cautions(settings: Settings) -> list[str]:
    """What the settings seem to ask for, and a run does not do."""
    if settings.capital and not settings.volume:
        return ["No market impact is charged: the capital counts only with a table of --volume."]
    return []


def warn_of_events(ledger: Ledger) -> None:
    """Log the first event of each kind that changed what a strategy held."""
    for kind, what in (
        (HOLD, "failed, and kept its holdings"),
        (NO_ELIGIBLE_ASSET, "had nothing to choose from"),
        (RUIN, "ended"),
    ):
        if found := [event for event in ledger.logged if event.kind == kind]:
            date = day(ledger.market.dates[found[0].row])
            when = f"on {date}" if len(found) == 1 else f"{len(found):,} times, first on {date}"
            log.warning("%s %s %s: %s", ledger.label, what, when, found[0].detail)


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
