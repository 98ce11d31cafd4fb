"""From the cells in a store to one result."""

from __future__ import annotations

import copy
import dataclasses
import functools
import hashlib
import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from backtest.engine.ledger import events_table
from backtest.engine.remarks import MOST_WARNINGS
from backtest.results.data import STRATEGY_TABLES, from_series
from backtest.results.forecasts import earlier_returns
from backtest.results.record import add_notices
from backtest.sweeps.grid import ENGINE_KEYS
from backtest.sweeps.plan import SweepPlan
from backtest.sweeps.result import SweepResult, grid_table
from backtest.sweeps.selection import walk_forward
from backtest.sweeps.store import CellSummary, Store, StoredTables
from data_loaders.common.notices import Notice, note, tell
from data_loaders.common.words import plural
from reports.measures.overfitting import statistics_of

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
    unit = market.dates.unit
    tables = {kind: StoredTables(store, key_of, kind, unit) for kind in STRATEGY_TABLES}
    tables["costs"] = StoredTables(store, with_costs, "costs", unit)
    result = from_series(
        SweepResult,
        market,
        slice(first, None),
        summaries,
        record,
        events=events_table(market.dates, {label: s.events for label, s in summaries.items()}),
        selection=pd.DataFrame(),
        **tables,
    )
    result._metrics = _metrics(result, summaries)
    settings = [cells[position].settings for position in finished]
    if {each.delisting_return for each in settings} != {record["config"]["delisting_return"]}:
        result._asset_returns = None  # the cells do not share them
        result._earlier = functools.partial(earlier_returns, market, first, None)
    result.selection = walk_forward(result, market, settings, plan.schedule)
    distinct = result.returns.drop(columns=list(record["sweep"]["identical"]))
    record["sweep"]["statistics"] = statistics_of(
        distinct, result.selection, result.risk_free, market.periods_per_year
    )
    add_notices(record, _notices(summaries, result.best or next(iter(summaries))))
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
    record = copy.deepcopy(plan.record)
    record["timings"]["strategies"] = {label: each.seconds for label, each in summaries.items()}
    record["groups"] = {label: each.groups for label, each in summaries.items() if each.groups}
    record["sweep"] = {
        "options": options,
        "cells": entries,
        "identical": _identical(summaries),
        "in_full": {short: text for cell in cells for short, text in cell.in_full.items()},
    }
    return record


def _identical(summaries: Mapping[str, CellSummary]) -> dict[str, str]:
    """For each cell whose returns are those of an earlier one, the label of that one."""
    firsts: dict[bytes, str] = {}
    copies = {}
    for label, cell in summaries.items():
        first = firsts.setdefault(hashlib.sha256(cell.net.tobytes()).digest(), label)
        if first != label:
            copies[label] = first
    return copies


def _notices(summaries: Mapping[str, CellSummary], best: str) -> Iterator[Notice]:
    """What the cells have to tell, each thing once.

    All that concerns the best cell is kept, and the most common of the rest. The strategies'
    warnings are logged too.
    """
    own = summaries[best]
    for notice in _merged({label: cell.warnings for label, cell in summaries.items()}, best):
        tell(log, notice)
        yield notice

    if all(cell.on_windows == own.on_windows for cell in summaries.values()):
        yield from own.on_windows
    else:
        yield note(NOTES_DIFFER)
        cautions = [notice for notice in own.on_windows if notice.level == "caution"]
        yield from (dataclasses.replace(notice, about=best) for notice in cautions)

    on_trading = {
        label: [notice for notice in cell.on_trading if notice.level == "caution" or label == best]
        for label, cell in summaries.items()
    }
    yield from _merged(on_trading, best)


def _merged(by_cell: Mapping[str, list[Notice]], best: str) -> Iterator[Notice]:
    """The best cell's notices and the most common, each after its cell or the count of them."""
    cells: dict[Notice, list[str]] = {}
    for label, notices in by_cell.items():
        for notice in notices:
            cells.setdefault(notice, []).append(label)
    common = sorted(cells, key=lambda notice: -len(cells[notice]))[:MOST_WARNINGS]
    for notice in dict.fromkeys([*by_cell[best], *common]):
        about, *others = cells[notice]
        if others:
            about = f"In {plural(len(cells[notice]), 'cell')}"
            if len(cells[notice]) < len(by_cell) and notice in by_cell[best]:
                about += ", the best among them"
        yield dataclasses.replace(notice, about=about)


def _metrics(result: SweepResult, summaries: Mapping[str, CellSummary]) -> pd.DataFrame:
    """The grid's values, then the usual metrics. The workers have measured the weights."""
    metrics = dataclasses.replace(result, weights={}).metrics
    measured = np.array([summary.concentration for summary in summaries.values()])
    metrics["effective_assets"], metrics["largest_weight"] = measured.T
    cells = [cell for cell in result.record["sweep"]["cells"] if "failure" not in cell]
    grid = grid_table(cells, result.record["sweep"]["in_full"])
    taken = {*metrics.columns, metrics.index.name}
    grid = grid.rename(columns=lambda key: f"grid.{key}" if key in taken else key)
    return pd.concat([grid, metrics], axis=1)
