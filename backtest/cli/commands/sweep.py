"""The `sweep` command."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from backtest.cli import output
from backtest.cli.config import COMMAND_KEYS, Config
from backtest.cli.options import with_run_options
from backtest.cli.terminal import prints_on_stderr, show
from backtest.errors import BacktestError
from backtest.results.atomic import remove_unshared, sharing
from backtest.results.record import read_record
from backtest.settings import OPTIONS

if TYPE_CHECKING:
    from backtest.sweeps.api import Workers
    from backtest.sweeps.plan import SweepPlan
    from backtest.sweeps.result import SweepResult

log = logging.getLogger("backtest")

KEYS = COMMAND_KEYS["sweep"]
SWEPT_OPTIONS = ", ".join(name for name, option in OPTIONS.items() if option.sweep)
EXAMPLE = "backtest sweep demo -s ubsr --grid beta=5,10,20 --grid window=125,250"

_GRID = typer.Option(
    metavar="KEY=V1,V2",
    help=f"Values of a strategy's key, or of {SWEPT_OPTIONS}. "
    "FIRST:LAST:STEP is a range. Repeatable.",
)
_JOBS = typer.Option(metavar="N", help="Processes on this machine; -1 is all cores. Default: 1.")
_SCHEDULER = typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://127.0.0.1:8786.")
_CACHE = typer.Option(metavar="DIR", help="Keep finished cells here, for later sweeps to reuse.")
_EVERY = typer.Option(
    metavar="WHEN", help="How often walk-forward selection chooses. Default: monthly."
)
_AFTER = typer.Option(metavar="N", help="The rows that its first choice sees. Default: a year.")


@with_run_options(extra_keys=KEYS)
def sweep(
    config: Config,
    grid: Annotated[list[str] | None, _GRID] = None,
    jobs: Annotated[str | None, _JOBS] = None,
    scheduler: Annotated[str | None, _SCHEDULER] = None,
    cache: Annotated[str | None, _CACHE] = None,
    select_every: Annotated[str | None, _EVERY] = None,
    select_after: Annotated[str | None, _AFTER] = None,
) -> None:
    """Backtest a grid of settings, and test whether the best is luck.

    Each finished cell is saved at once: after Ctrl-C or a kill, the same command carries on.

    \b
    backtest sweep demo -s ubsr --grid beta=5,10,20 --grid window=125,250
    """
    earlier = _sweep_in(config.out)
    if not earlier:
        output.check_out(config)
    from backtest.sweeps.api import Workers

    flags = {"cache": cache, "select_every": select_every, "select_after": select_after}
    options = {**config.extra, **{key: flag for key, flag in flags.items() if flag is not None}}
    if jobs is not None or scheduler is not None:  # either flag replaces both keys of a file
        options |= {"jobs": jobs, "scheduler": scheduler}
    workers = Workers.of(options.get("jobs"), options.get("scheduler"))
    with prints_on_stderr():
        plan = _plan(config, grid or [], options)
        is_repeat = bool(earlier) and not config.overwrite and plan.repeats(earlier)

    if config.out and is_repeat:
        if not any("failure" in cell for cell in earlier["cells"]):
            _show_again(config, config.out, options.get("cache"))
            return
        config = dataclasses.replace(config, overwrite=True)  # to try its failed cells again
    output.check_out(config)
    _carry_out(plan, workers, config, options.get("cache"))


def _plan(config: Config, flags: list[str], options: Mapping[str, Any]) -> SweepPlan:
    from backtest.cli import inputs
    from backtest.sweeps.grid import ASSIGNMENT, written_grid
    from backtest.sweeps.plan import Design, make_plan
    from backtest.sweeps.selection import SelectionSchedule
    from data_loaders.options import is_named_dataset

    for source in config.data:
        is_data = is_named_dataset(source) or os.path.lexists(source)
        if ASSIGNMENT.fullmatch(source) and not is_data:
            raise BacktestError(f"There is no file {source}. For a key, write --grid {source}")
    if not config.strategies:
        raise BacktestError(f"Name the strategy to sweep with -s, as in: {EXAMPLE}")
    schedule = SelectionSchedule.of(options.get("select_every"), options.get("select_after"))
    specs = inputs.specs_of(config)
    with prints_on_stderr():
        design = Design.of(specs, written_grid(options.get("grid", {}), flags), config.settings)
    dataset = inputs.dataset_of(config, design.labels)
    inputs.warn_of_changes(config, dataset, specs)
    return make_plan(dataset, design, schedule, source=inputs.source_of(config))


def _carry_out(plan: SweepPlan, workers: Workers, config: Config, cache: Any) -> None:
    from backtest.sweeps.api import carry_out

    cells = _own_cache(config, plan) if cache is None else _named_cache(cache, config)
    try:
        with sharing(cells):  # another sweep into the same folder may be reading them
            with prints_on_stderr():
                result = carry_out(plan, workers, cells, progress=True)
            output.deliver(result, config)
    except output.SavedElsewhere:
        _tidy_up(result, cells, is_own=cache is None)
        raise
    except BaseException:
        if any(cells.glob("*.cell")):
            log.info("Finished cells are kept in %s. The same command carries on.", cells)
        raise
    _tidy_up(result, cells, is_own=cache is None)


def _tidy_up(result: SweepResult, cells: Path, is_own: bool) -> None:
    if result.failures:
        log.info("Finished cells are kept in %s. The same command retries the others.", cells)
    elif is_own:
        remove_unshared(cells)


def _show_again(config: Config, folder: Path, cache: Any) -> None:
    from backtest.api.run import load

    log.info("%s holds this very sweep, finished. To compute it again, add --overwrite.", folder)
    result = load(folder)
    show(repr(result))
    files = output.report_files(folder, output.formats_of(config))
    output.write_reports(result, folder, [each for each in files if not files[each].exists()])
    if cache is None:
        remove_unshared(_beside(folder))


def _sweep_in(folder: Path | None) -> dict[str, Any]:
    """What the folder's record says of its sweep, if it holds one."""
    if folder:
        with contextlib.suppress(BacktestError):
            return read_record(folder.expanduser()).get("sweep", {})
    return {}


def _named_cache(cache: Any, config: Config) -> Path:
    if not isinstance(cache, str) or not cache.strip():
        raise BacktestError(f"cache (--cache) must name a folder, not {cache!r}.")
    folder = Path(cache).expanduser()
    if config.out and folder.resolve().is_relative_to(config.out.expanduser().resolve()):
        raise BacktestError("--cache cannot be inside --out. Name a folder beside it.")
    return folder


def _own_cache(config: Config, plan: SweepPlan) -> Path:
    """A hidden folder that the same command finds again, and that goes once the sweep is saved."""
    from backtest.sweeps.cache_keys import fingerprint

    command = fingerprint(json.dumps(plan.record["config"]))[:12]
    return _beside(config.out or output.RUNS / f"sweep-{command}")


def _beside(folder: Path) -> Path:
    folder = folder.expanduser()
    return folder.parent / f".{folder.name}.cells"
