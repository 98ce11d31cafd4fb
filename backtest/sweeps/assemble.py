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
from data_loaders.common.words import listed, plural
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
    with_costs = {label: key for label, key in key_of.items() if summaries[label].has_costs}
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
        costs=StoredTables(store, with_costs, "costs", market.dates.unit),
        events=events_table(market.dates, {label: s.events for label, s in summaries.items()}),
        selection=pd.DataFrame(),
    )
    result._metrics = _metrics(result, summaries)
    settings = [cells[position].settings for position in finished]
    if {each.delisting_return for each in settings} != {record["config"]["delisting_return"]}:
        result._asset_returns = None  # the cells do not share them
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
    cautions = _own_cautions(summaries)
    notes = [*_warnings(summaries), *(first.notes if agree else [NOTES_DIFFER])]
    return plan.record | {
        "timings": {"strategies": {label: each.seconds for label, each in summaries.items()}},
        "notes": [*plan.record["notes"], *notes, *_blocked_orders(summaries), *cautions],
        "cautions": [*plan.record["cautions"], *(first.cautions if agree else []), *cautions],
        "sweep": {"options": options, "cells": entries},
    }


def _warnings(summaries: Mapping[str, CellSummary]) -> list[str]:
    """What the strategies warned of, most frequent first. Each is logged here, once."""
    counts = Counter(text for summary in summaries.values() for text in summary.warnings)
    notes = [f"In {plural(n, 'cell')}: {text}" for text, n in counts.most_common(MOST_WARNINGS)]
    for note in notes:
        log.warning("%s", note)
    return notes


def _own_cautions(summaries: Mapping[str, CellSummary]) -> list[str]:
    """Each caution on a cell's trading once, with the cells that it concerns."""
    labels: dict[str, list[str]] = {}
    for label, summary in summaries.items():
        for text in summary.own_cautions:
            labels.setdefault(text, []).append(label)
    return [f"{listed(own, 3)}: {text}" for text, own in labels.items()][:MOST_WARNINGS]


def _blocked_orders(summaries: Mapping[str, CellSummary]) -> list[str]:
    counts = [each.blocked_orders for each in summaries.values() if each.blocked_orders]
    if not counts:
        return []
    most = plural(max(counts), "order")
    return [f"In {plural(len(counts), 'cell')}, up to {most} met a closed asset and had to wait."]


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
