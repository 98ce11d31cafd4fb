"""A sweep, checked and laid out before any cell is computed."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from backtest.engine.market import prepare
from backtest.engine.schedule import decision_rows
from backtest.engine.warnings import warn_of_units
from backtest.errors import BacktestError
from backtest.results.record import new_record
from backtest.settings import Settings
from backtest.sweeps.cache_keys import file_stamps, fingerprint, library_versions, product_hash
from backtest.sweeps.grid import Cell, as_config, expand, listed_grid
from backtest.sweeps.selection import Steps
from backtest.sweeps.templates import Template
from backtest.sweeps.workers.job import Job


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The cells, which are known before the data are."""

    strategies: Mapping[str, Any]
    templates: list[Template]
    grid: Mapping[str, list[Any]]
    settings: Settings
    cells: list[Cell]

    @classmethod
    def of(
        cls, strategies: Mapping[str, Any], grid: Any, settings: Settings, *, named: bool = False
    ) -> Design:
        """`named` says that the labels are the user's own, and not made from the parameters."""
        templates = [
            Template.of(each, name if named else None) for name, each in strategies.items()
        ]
        grid = listed_grid(grid)
        return cls(strategies, templates, grid, settings, expand(templates, grid, settings))

    @property
    def labels(self) -> list[str]:
        return [cell.label for cell in self.cells]


@dataclasses.dataclass(frozen=True, eq=False)
class Plan:
    job: Job
    steps: Steps
    record: dict[str, Any]
    keep_data: bool

    @functools.cached_property
    def keys(self) -> list[str]:
        """For each cell, a hash of the data, the settings and the code that decide it."""
        job, market = self.job, self.job.market
        dates = market.dates.unit, market.dates.asi8.tobytes()
        data = market.values.tobytes(), market.risk_free.tobytes(), dates, market.assets.tolist()
        shared = fingerprint((product_hash(), library_versions(), data, job.first_row))
        try:
            codes = [
                fingerprint((each.identity(), file_stamps(each.own_parameters.values())))
                for each in job.templates
            ]
            return [self._key(cell, shared + codes[cell.template]) for cell in job.cells]
        except Exception as error:
            raise BacktestError(
                f"Cells cannot be kept, as there is no telling when the strategy changes: {error}. "
                "Open files and connections in weights(), or sweep without a cache."
            ) from error

    @property
    def identity(self) -> str:
        """The same for two sweeps only if they give the same result."""
        labels, benchmark = [cell.label for cell in self.job.cells], self.job.market.benchmark
        series = None if benchmark is None else benchmark.to_numpy().tobytes()
        return fingerprint((self.keys, labels, series, repr(self.steps)))

    def _key(self, cell: Cell, code: str) -> str:
        parameters = self.job.templates[cell.template].typed(cell.parameters)
        stamps = file_stamps(parameters.values())
        return fingerprint((code, parameters, stamps, repr(cell.settings)))[:40]


def make_plan(
    returns: Any,
    design: Design,
    steps: Steps,
    *,
    series: Mapping[str, pd.Series] | None = None,
    source: Mapping[str, Any] | None = None,
) -> Plan:
    """`series` and `source` are those of `backtest.api.run_with`."""
    latest = max((cell.settings for cell in design.cells), key=lambda s: s.first_window + s.lag)
    market = prepare(returns, latest, labels=design.labels, **(series or {}))
    first_row = decision_rows(market.dates, latest)[0] + latest.lag
    steps.check(len(market.dates) - first_row)
    warn_of_units(
        min((cell.settings for cell in design.cells), key=lambda s: s.cost_bps or math.inf)
    )

    record = new_record(returns, market, design.settings, design.strategies, source)
    for saved, template in zip(record["config"]["strategies"], design.templates, strict=True):
        if template.given_label is None:
            del saved["label"]  # it may name a value that the grid replaces
    record["config"] |= {"grid": as_config(design.grid), **steps.to_config()}
    job = Job(market, design.templates, design.cells, first_row)
    return Plan(job, steps, record, keep_data=source is None)
