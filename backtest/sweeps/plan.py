"""A sweep, checked and laid out before any cell is computed."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from backtest.engine.loop import set_up
from backtest.engine.timetable import require_window, without_warm_up
from backtest.errors import BacktestError
from backtest.market.market import too_few_rows
from backtest.results.record import OWN_DATES, add_notices, new_record
from backtest.settings import Settings
from backtest.sweeps.cache_keys import (
    CacheKey,
    cell_keys,
    fingerprint,
    library_versions,
)
from backtest.sweeps.grid import GridCell, as_config, expand, listed_grid
from backtest.sweeps.selection import SelectionSchedule
from backtest.sweeps.watched_files import unchanged
from backtest.sweeps.workers.job import Job, scikit_learn_config
from strategies.needs import Needs
from strategies.plugins.common import with_common
from strategies.plugins.registry import product_digest
from strategies.plugins.spec import Instance, Spec


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The cells, which are known before the data are."""

    strategies: Mapping[str, Spec]
    named: bool  # the labels are the user's own, and not made from the parameters
    grid: Mapping[str, list[Any]]
    settings: Settings
    cells: list[GridCell]
    needs: Mapping[str, Instance]  # by a cell's label, what decides where the sweep can start

    @classmethod
    def of(
        cls, strategies: Mapping[str, Spec], grid: Any, settings: Settings, *, named: bool = False
    ) -> Design:
        strategies = with_common(strategies, settings.common)
        specs = [spec.for_grid(label if named else None) for label, spec in strategies.items()]
        grid = listed_grid(grid)
        cells = expand(specs, grid, settings)
        needs = _declared_needs(cells)
        shorter = without_warm_up(settings, needs.values())
        if shorter is not settings:
            cells = expand(specs, grid, shorter)
        require_window(needs, min((c.settings for c in cells), key=lambda each: each.first_window))
        return cls(strategies, named, grid, shorter, cells, needs)

    @property
    def labels(self) -> list[str]:
        return [cell.label for cell in self.cells]


def _declared_needs(cells: list[GridCell]) -> dict[str, Instance]:
    """An instance of each strategy, and of each of its variants if it declares needs.

    A strategy that declares none is not made here. One that cannot be made fails in its cell.
    """
    variants: dict[tuple[int, ...], GridCell] = {}
    for cell in cells:
        values = cell.parameters.values() if cell.spec.signature.has_needs else ()
        variants.setdefault(tuple(map(id, [cell.spec, *values])), cell)
    instances = {}
    for cell in variants.values():
        instances[cell.label] = Instance(None, lambda window: None, Needs(), {})
        if cell.spec.signature.has_needs:
            with contextlib.suppress(Exception):
                instances[cell.label] = cell.instance()
    return instances


@dataclasses.dataclass(frozen=True, eq=False)
class SweepPlan:
    """The job for the workers, and what is needed to cache its cells and make the result."""

    job: Job
    schedule: SelectionSchedule
    record: dict[str, Any]

    @functools.cached_property
    def keys(self) -> list[CacheKey]:
        job = self.job
        data = job.market.digest(), job.first_row, job.scikit_learn
        shared = fingerprint((product_digest(), library_versions(), data))
        try:
            return cell_keys(job.cells, shared)
        except Exception as error:
            raise BacktestError(
                f"Cells cannot be kept, as there is no telling when the strategy changes: {error}. "
                "Open files and connections in weights(), or sweep without a cache."
            ) from error

    @property
    def identity(self) -> str:
        """A hash of the cells' keys and of all else that decides the result."""
        labels = [cell.label for cell in self.job.cells]
        shown = self.record["config"]["stress_periods"], self.record["benchmark"]
        return fingerprint(([key.name for key in self.keys], labels, shown, repr(self.schedule)))

    def repeats(self, earlier: Mapping[str, Any]) -> bool:
        """Whether this plan would give the sweep that a record's ``sweep`` entry describes."""
        stamps = earlier.get("text_files", {})
        return earlier.get("identity") == self.identity and unchanged(stamps) == stamps


def make_plan(
    returns: Any,
    design: Design,
    schedule: SelectionSchedule,
    *,
    series: Mapping[str, pd.Series] | None = None,
    source: Mapping[str, Any] | None = None,
) -> SweepPlan:
    """Check the sweep against the data. `series` and `source` are those of `run_with`."""
    settings = [cell.settings for cell in design.cells]
    if len({each.capital for each in settings}) > 1 and not design.settings.volume:
        raise BacktestError(
            "Capital changes nothing without market impact, so every cell would be the same. "
            "Give volume (--volume), a table of the money traded in each asset."
        )
    market, _, first_row, notices = set_up(
        returns, design.needs, design.settings, series, labels=design.labels, variants=settings
    )
    if first_row >= len(market.dates):
        latest = max(settings, key=lambda each: each.first_window + each.lag)
        raise too_few_rows(market.dates, latest, first_row + 1)
    schedule.check(len(market.dates) - first_row)

    record = new_record(returns, market, design.settings, design.strategies, source)
    add_notices(record, notices)
    for saved, spec in zip(record["config"]["strategies"], design.strategies.values(), strict=True):
        if not design.named and spec.given_label is None:
            del saved["label"]  # it may name a value that the grid replaces
    record["config"] |= {"grid": as_config(design.grid), **schedule.to_config()}
    record["schedules"] = {
        label: {"rebalance": OWN_DATES}
        for label, instance in design.needs.items()
        if instance.needs.dates is not None
    }
    job = Job(market, design.cells, first_row, scikit_learn_config())
    return SweepPlan(job, schedule, record)
