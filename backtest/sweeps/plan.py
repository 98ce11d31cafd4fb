"""A sweep, checked and laid out before any cell is computed."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from backtest.engine.costs import refuse_idle_options
from backtest.engine.timetable import first_row_held, require_window, without_warm_up
from backtest.engine.warnings import warn_of_units
from backtest.errors import BacktestError
from backtest.market.market import prepare, too_few_rows
from backtest.results.record import OWN_DATES, new_record
from backtest.settings import Settings
from backtest.sweeps.cache_keys import (
    Stamps,
    fingerprint,
    library_versions,
    may_be_log,
    possible_paths,
    stamps_of,
    unchanged,
)
from backtest.sweeps.grid import GridCell, as_config, expand, listed_grid
from backtest.sweeps.selection import SelectionSchedule
from backtest.sweeps.templates import Template
from backtest.sweeps.workers.job import Job
from strategies.needs import Needs
from strategies.plugins.digests import product_digest
from strategies.plugins.instances import Instance


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The cells, which are known before the data are."""

    strategies: Mapping[str, Any]
    templates: list[Template]
    grid: Mapping[str, list[Any]]
    settings: Settings
    cells: list[GridCell]
    needs: Mapping[str, Instance]  # by a cell's label, what decides where the sweep can start

    @classmethod
    def of(
        cls, strategies: Mapping[str, Any], grid: Any, settings: Settings, *, named: bool = False
    ) -> Design:
        """`named` says that the labels are the user's own, and not made from the parameters."""
        templates = [
            Template.of(each, name if named else None) for name, each in strategies.items()
        ]
        grid = listed_grid(grid)
        cells = expand(templates, grid, settings)
        needs = _declared_needs(templates, cells)
        if (shorter := without_warm_up(settings, needs.values())) is not settings:
            settings, cells = shorter, expand(templates, grid, shorter)
        require_window(needs, min((c.settings for c in cells), key=lambda each: each.first_window))
        return cls(strategies, templates, grid, settings, cells, needs)

    @property
    def labels(self) -> list[str]:
        return [cell.label for cell in self.cells]


def _declared_needs(templates: list[Template], cells: list[GridCell]) -> dict[str, Instance]:
    """A strategy is made here only if it declares needs. One that cannot be fails in its cell."""
    found: dict[tuple[int, str], tuple[str, Instance]] = {}
    for cell in cells:
        template = templates[cell.template]
        has_needs = template.signature.has_needs
        key = cell.template, str(list(map(id, cell.parameters.values()))) if has_needs else ""
        if key not in found:
            instance = Instance(None, lambda window: None, Needs(), {})
            if has_needs:
                with contextlib.suppress(Exception):
                    instance = template.instance(cell.parameters, cell.settings)
            found[key] = cell.label, instance
    return dict(found.values())


class CacheKey(NamedTuple):
    """What a stored cell must match to be reused."""

    name: str  # a hash of the data, the settings, the code and the files that decide the cell
    # Files that may be logs are not in the hash. Those that the sweep leaves alone are inputs
    # after all, and their stamps are stored with the cell.
    text_files: Stamps


@dataclasses.dataclass(frozen=True, eq=False)
class SweepPlan:
    """The job for the workers, and what is needed to cache its cells and make the result."""

    job: Job
    schedule: SelectionSchedule
    record: dict[str, Any]
    keep_data: bool

    @functools.cached_property
    def keys(self) -> list[CacheKey]:
        job = self.job
        data = job.market.digest(), job.first_row
        shared = fingerprint((product_digest(), library_versions(), data))
        try:
            makers = [_key_maker(template, shared) for template in job.templates]
            return [makers[cell.template](cell) for cell in job.cells]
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

    def to_record(self) -> dict[str, Any]:
        """What a finished sweep records, so that `repeats` can know it again."""
        stamps = {path: stamp for key in self.keys for path, stamp in key.text_files.items()}
        return {"identity": self.identity, "text_files": unchanged(stamps)}

    def repeats(self, earlier: Mapping[str, Any]) -> bool:
        """Whether this plan would give the sweep that a record's ``sweep`` entry describes."""
        stamps = earlier.get("text_files", {})
        return earlier.get("identity") == self.identity and unchanged(stamps) == stamps


def _key_maker(template: Template, shared: str) -> Callable[[GridCell], CacheKey]:
    """The function that gives the key of each of a strategy's cells. It stamps a file only once."""
    texts, folders = possible_paths(template.contents())
    named = functools.cache(lambda text: stamps_of(text, folders))

    def extended(key: CacheKey, values: Any, texts: set[str]) -> CacheKey:
        stamps = sorted({item for text in texts for item in named(text).items()})
        logs = {path: stamp for path, stamp in stamps if may_be_log(path)}
        inputs = [(path, stamp) for path, stamp in stamps if path not in logs]
        return CacheKey(fingerprint((key.name, values, inputs))[:40], key.text_files | logs)

    def key_of(cell: GridCell) -> CacheKey:
        parameters = template.typed(cell.parameters)
        texts, _ = possible_paths(list(parameters.values()))
        return extended(common, (parameters, repr(cell.settings)), texts)

    common = extended(CacheKey(shared, {}), template.identity(), texts)
    return key_of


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
    _refuse_idle_keys(settings)
    latest = max(settings, key=lambda each: (each.first_window + each.lag, each.has_impact))
    market = prepare(returns, latest, labels=design.labels, **(series or {}))
    first_row = first_row_held(market, latest, design.needs)
    if first_row >= len(market.dates):
        raise too_few_rows(market.dates, latest, first_row + 1)
    schedule.check(len(market.dates) - first_row)
    warn_of_units(min(settings, key=_flat_cost))

    record = new_record(returns, market, design.settings, design.strategies, source)
    for saved, template in zip(record["config"]["strategies"], design.templates, strict=True):
        if template.given_label is None:
            del saved["label"]  # it may name a value that the grid replaces
    record["config"] |= {"grid": as_config(design.grid), **schedule.to_config()}
    record["schedules"] = {
        label: {"rebalance": OWN_DATES}
        for label, instance in design.needs.items()
        if instance.needs.dates is not None
    }
    job = Job(market, design.templates, design.cells, first_row)
    return SweepPlan(job, schedule, record, keep_data=source is None)


def _refuse_idle_keys(settings: list[Settings]) -> None:
    for each in settings:
        refuse_idle_options(each)
    if len({each.capital for each in settings}) > 1 and not settings[0].volume:
        raise BacktestError(
            "Capital changes nothing without market impact, so every cell would be the same. "
            "Give volume (--volume), a table of the money traded in each asset."
        )


def _flat_cost(settings: Settings) -> float:
    """The cell with the least is the likeliest to have its cost in the wrong units."""
    return math.inf if isinstance(settings.cost_bps, str) else settings.cost_bps or math.inf
