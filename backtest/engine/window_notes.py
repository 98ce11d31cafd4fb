"""What a run tells its user about the windows: who was left out, and what was filled in."""

import functools
from collections.abc import Iterable

import numpy as np

from backtest.engine.ledger import Ledger
from data_loaders.common.words import day, listed, plural
from data_loaders.states import column_counts

_windows = functools.partial(plural, noun="window")


def fullest(ledgers: Iterable[Ledger]) -> Ledger:
    """The ledger whose windows say most: one that uses past returns, and ran furthest."""
    return max(
        ledgers,
        key=lambda each: (each.windows.uses_history, len(each.net), len(each.windows.stops)),
    )


def window_notes(ledger: Ledger) -> list[str]:
    """How often a window left out an asset, or had a gap or an outlier replaced."""
    log, market = ledger.windows, ledger.market
    notes = []
    if log.screen is not None and log.stops:
        left_out = _left_out(ledger)
        counts = column_counts(left_out)
        most_first = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        pairs = zip(market.assets[most_first].tolist(), counts[most_first].tolist(), strict=True)
        if names := listed([f"{asset} ({count:,})" for asset, count in pairs]):
            windows = _windows(int(left_out.any(axis=1).sum()))
            notes += [f"{windows} left out an ineligible asset: {names}.", *window_cautions(ledger)]
        if log.screen.gaps is not None:
            gaps = ((log.screen.gaps > 0) & log.screen.offered)[log.stops]
            for kind, how in (
                (~market.from_prices, "gaps, filled with the asset's mean"),
                (market.from_prices, "a halt or a listing, whose blanks were seen as 0"),
            ):
                if count := int((gaps & kind).any(axis=1).sum()):
                    notes.append(f"{_windows(count)} had {how}.")
    if log.with_outliers:
        notes.append(f"{_windows(log.with_outliers)} had outliers, replaced by the asset's mean.")
    return notes


def window_cautions(ledger: Ledger) -> list[str]:
    """Those of the `window_notes` that belong on the report's first page."""
    log, market = ledger.windows, ledger.market
    # A run that ended early cannot tell whether an asset would have become eligible.
    if log.screen is None or log.screen.gaps is None or not log.stops:
        return []
    if ledger.ruined or ledger.failure:
        return []
    never = (column_counts(_left_out(ledger)) > 0) & ~log.screen.offered[log.stops].any(axis=0)
    if market.ended is not None:  # what had ended before the first decision is not missed
        never &= ~market.ended[log.stops[0] - 1]
    cautions = []
    if (late := _late_listings(ledger, never)).any():
        cautions.append(_expanding_caution(ledger, late, never))
    if (never & ~late).any():
        cautions.append(
            f"Never eligible, so never held: {listed(list(market.assets[never & ~late]))}. Too "
            "much of every window was missing; see --max-missing."
        )
    return cautions


def _left_out(ledger: Ledger) -> np.ndarray:
    """By decision and asset, the members that were not eligible."""
    screen, stops = ledger.windows.screen, ledger.windows.stops
    assert screen is not None
    left_out = ~screen.eligible[stops]
    return left_out if screen.members is None else left_out & screen.members[stops]


def _late_listings(ledger: Ledger, never: np.ndarray) -> np.ndarray:
    """The assets that an expanding window kept out for the rows before their listing."""
    settings, stops, market = ledger.windows.settings, ledger.windows.stops, ledger.market
    if settings is None or settings.window != "expanding":
        return np.zeros_like(never)
    first_value = market.blank.argmin(axis=0)
    rows = np.array(stops)[:, None]
    has_history = rows - first_value >= np.where(never, 2, settings.first_window)
    too_late = first_value > settings.max_missing * rows + 1e-9
    return (has_history & too_late & (rows <= market.ended_from) & _left_out(ledger)).any(axis=0)


def _expanding_caution(ledger: Ledger, late: np.ndarray, never: np.ndarray) -> str:
    market, settings = ledger.market, ledger.windows.settings
    assert settings is not None
    opening = "Never eligible, so never held" if never[late].all() else "Held late or never"
    firsts = market.blank[:, late].argmin(axis=0)
    lives = np.minimum(market.ended_from[late], ledger.windows.stops[-1]) - firsts
    length = settings.first_window if lives.min() >= settings.first_window else lives.min() // 2
    start = f"--start {day(market.dates[firsts.max()])} --min-window {length}"
    return (
        f"{opening}: {listed(list(market.assets[late]))}. An expanding window keeps the rows "
        f"before a listing, and they count as missing until they are at most "
        f"{100 * settings.max_missing:g}% of it (--max-missing). Use a rolling window "
        f"(--window {length}), or start at the listing ({start})."
    )
