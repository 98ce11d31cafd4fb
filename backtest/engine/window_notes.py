"""What a run tells its user about the windows: who was left out, and what was filled in."""

import functools

import numpy as np

from backtest.engine.ledger import Ledger
from reports.formats import listed, plural


def window_notes(ledger: Ledger) -> list[str]:
    """How often a window left out an asset, or had a gap or an outlier replaced."""
    counts, assets = ledger.windows, ledger.market.assets
    windows = functools.partial(plural, noun="window")
    notes = []
    if counts.with_ineligible:
        most_first = np.argsort(-counts.left_out, kind="stable")[
            : np.count_nonzero(counts.left_out)
        ]
        names = listed([f"{assets[at]} ({counts.left_out[at]:,})" for at in most_first])
        notes.append(f"{windows(counts.with_ineligible)} left out an ineligible asset: {names}.")
        notes += window_cautions(ledger)
    if counts.with_gaps:
        notes.append(f"{windows(counts.with_gaps)} had gaps, filled with the asset's mean.")
    if counts.with_outliers:
        notes.append(f"{windows(counts.with_outliers)} had outliers, replaced by the asset's mean.")
    return notes


def window_cautions(ledger: Ledger) -> list[str]:
    """Those of the `window_notes` that belong on the report's first page."""
    counts = ledger.windows
    # A run that ended early cannot tell whether an asset would have become eligible.
    if not counts.screened or ledger.ruined or ledger.failure:
        return []
    never = listed(list(ledger.market.assets[counts.left_out == counts.screened]))
    cause = "Too much of every window was missing; see --max-missing."
    return [f"Never eligible, so never held: {never}. {cause}"] if never else []
