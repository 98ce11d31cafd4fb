"""From the cells in a store to one result."""

from __future__ import annotations

import dataclasses
import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.events import events_table
from backtest.engine.warnings import MOST_WARNINGS
from backtest.results.data import from_series
from backtest.sweeps.grid import ENGINE_KEYS
from backtest.sweeps.plan import SweepPlan
from backtest.sweeps.result import SweepResult, grid_table
from backtest.sweeps.selection import walk_forward
from backtest.sweeps.store import CellSummary, Store, StoredTables
from reports.formats import plural
from reports.measures.sweep_statistics import statistics_of

log = logging.getLogger("backtest")

NOTES_DIFFER = "Windows had gaps, outliers or ineligible assets; how many depends on the cell."


def assemble(
    plan: SweepPlan, store: Store, keys: Sequence[str], failures: Mapping[int, str]
) -> SweepResult:
    market, cells, first = plan.job.market, plan.job.cells, plan.job.first_row
    finished = [position for position in range(len(cells)) if position not in failures]
    key_of = {cells[position].label: keys[position] for position in finished}
    summaries = {label: store.summary(key) for label, key in key_of.items()}
    record = _record(plan, summaries, failures)
    result = from_series(
        SweepResult,
        market,
        slice(first, None),
        summaries,
        record,
        keep_data=plan.keep_data,
        weights=StoredTables(store, key_of, "weights", market.dates.unit),
        diagnostics=StoredTables(store, key_of, "diagnostics", market.dates.unit),
        events=events_table(market.dates, {label: s.events for label, s in summaries.items()}),
        selection=pd.DataFrame(),
    )
    result._metrics = _metrics(result, summaries)
    settings = [cells[position].settings for position in finished]
    result.selection = walk_forward(result, market, settings, plan.schedule)
    record["sweep"]["statistics"] = statistics_of(
        result.returns, result.selection, result.risk_free, market.periods_per_year
    )
    return result


def _record(
    plan: SweepPlan, summaries: Mapping[str, CellSummary], failures: Mapping[int, str]
) -> dict[str, Any]:
    cells = plan.job.cells
    entries = [{"label": cell.label, "values": cell.values} for cell in cells]
    for position, entry in enumerate(entries):
        if position in failures:
            entry["failure"] = failures[position]
        elif counts := summaries[cells[position].label].event_counts:
            entry["events"] = counts
    options = {
        name: list(dict.fromkeys(getattr(cell.settings, name) for cell in cells))
        for name in ENGINE_KEYS
    }
    first, *others = summaries.values()
    agree = all(each.notes == first.notes for each in others)
    return plan.record | {
        "timings": {"strategies": {label: each.seconds for label, each in summaries.items()}},
        "notes": [*_warnings(summaries), *(first.notes if agree else [NOTES_DIFFER])],
        "cautions": first.cautions if agree else [],
        "sweep": {"options": options, "cells": entries},
    }


def _warnings(summaries: Mapping[str, CellSummary]) -> list[str]:
    """What the strategies warned of, most frequent first. Each is logged here, once."""
    counts = Counter(text for summary in summaries.values() for text in summary.warnings)
    notes = [f"In {plural(n, 'cell')}: {text}" for text, n in counts.most_common(MOST_WARNINGS)]
    for note in notes:
        log.warning("%s", note)
    return notes


def _metrics(result: SweepResult, summaries: Mapping[str, CellSummary]) -> pd.DataFrame:
    """The grid's values, then the usual metrics. The workers have measured the weights."""
    metrics = dataclasses.replace(result, weights={}).metrics
    measured = np.array([summary.concentration for summary in summaries.values()])
    metrics["effective_assets"], metrics["largest_weight"] = measured.T
    cells = [cell for cell in result.record["sweep"]["cells"] if "failure" not in cell]
    grid = grid_table(cells)
    taken = {*metrics.columns, metrics.index.name}
    grid = grid.rename(columns=lambda key: f"grid.{key}" if key in taken else key)
    return pd.concat([grid, metrics], axis=1)
