"""Run an experiment, print its table and save its files."""

import importlib
import logging
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd

from backtest.bench.common import Design, Measurement
from backtest.errors import BacktestError
from backtest.results.atomic import staged
from data_loaders.common.words import suggest
from reports.escaping import spreadsheet_text
from reports.formats import printable
from solvers import SolverUnavailableError
from solvers.methods import conic
from solvers.types import Array

log = logging.getLogger("backtest")

_QUICK_LIMIT, _PAPERS_LIMIT = 2.0, 1000.0
_MOST_MISSING = 0.05
_PEERS_NOTE = (
    " A conic solver is stopped after {:g} s (--time-limit) or at half of the memory, and is then "
    "skipped for that loss at that size and above."
)
_SETTING_FORMATS = dict.fromkeys(["parameter", "level", "alpha", "beta"], "g")


def make_plan(
    name: str,
    full: bool,
    seeds: int | None,
    methods: str | None,
    time_limit: float | None,
    returns: pd.DataFrame | None,
) -> Design:
    experiment = _experiment(name)
    quick_seeds, full_seeds = experiment.SEEDS
    usual_seeds, usual_limit = (full_seeds, _PAPERS_LIMIT) if full else (quick_seeds, _QUICK_LIMIT)
    own = getattr(experiment, "METHODS", ())
    if methods is None:
        chosen = (*own, *_available(getattr(experiment, "PEERS", ())))
    else:
        chosen = _named(methods, own)
    return Design(
        full=full,
        seeds=seeds or usual_seeds,
        time_limit=time_limit or usual_limit,
        methods=tuple(method for method in chosen if method in own),
        peers=tuple(method for method in chosen if method not in own),
        returns=None if returns is None else _complete(returns),
        say=lambda progress: log.info("%s: %s", name, progress),
    )


def run(name: str, design: Design, folder: Path, show: Callable[[str], None]) -> None:
    """Whatever ends the experiment early, the trials that finished are saved."""
    experiment = _experiment(name)
    finished: list[Measurement] = []
    try:
        finished.extend(experiment.measure(design))
    except BaseException:
        if finished:
            with staged(folder) as files:
                _save(pd.DataFrame(finished), files / "trials.csv")
            log.warning("Stopped early. The finished trials are in %s", folder / "trials.csv")
        raise
    trials = pd.DataFrame(finished)
    table = experiment.summarise(trials)
    note = experiment.NOTE
    if design.peers:
        note += _PEERS_NOTE.format(design.time_limit)
    lines = [as_text(table, experiment.FORMATS), "", textwrap.fill(note, 100)]
    if design.markets:
        lines += ["", *map(printable, experiment.conditions(trials))]
    show("\n".join(lines))
    with staged(folder) as files:
        _save(table, files / "table.csv")
        _save(trials, files / "trials.csv")
        experiment.draw(trials).savefig(files / f"{name}.png")
    log.info("Saved table.csv, trials.csv and %s.png in %s", name, folder)


def as_text(table: pd.DataFrame, formats: Mapping[str, str]) -> str:
    """A column of floats that has no format holds seconds."""

    def cell(value: object, column: str) -> str:
        if not isinstance(value, float):
            return printable(str(value))
        if np.isnan(value):
            return "-"
        spec = (_SETTING_FORMATS | dict(formats)).get(column)
        return _duration(value) if spec is None else format(value, spec)

    cells = {column: [cell(value, column) for value in table[column].tolist()] for column in table}
    return pd.DataFrame(cells).to_string(index=False)


def _save(table: pd.DataFrame, file: Path) -> None:
    safe = table.map(lambda cell: spreadsheet_text(cell) if isinstance(cell, str) else cell)
    safe.to_csv(file, index=False)


def _duration(seconds: float) -> str:
    value, unit = (seconds, "s") if seconds >= 0.9995 else (1000 * seconds, "ms")
    digits = np.format_float_positional(value, precision=3, fractional=False, trim="-")
    return f"{digits} {unit}"


def _experiment(name: str) -> ModuleType:
    module = "portfolio" if name == "solvers" else name
    return importlib.import_module(f"{__package__}.{module}")


def _available(peers: tuple[str, ...]) -> tuple[str, ...]:
    usable = []
    for peer in peers:
        try:
            conic.require(peer)
        except SolverUnavailableError:
            log.info("Leaving out %s, which is not installed or has no licence.", peer)
        else:
            usable.append(peer)
    return tuple(usable)


def _named(text: str, own: tuple[str, ...]) -> tuple[str, ...]:
    known = (*own, *conic.SOLVERS)
    names = tuple(dict.fromkeys(word.strip().lower() for word in text.split(",")))
    for name in names:
        if name not in known:
            raise BacktestError(f"--methods has no {name!r}. {suggest(name, known)}")
        if name not in own:
            conic.require(name)
    return names


def _complete(returns: pd.DataFrame) -> Array:
    """A matrix without gaps, by the engine's default rule for one window."""
    missing = returns.isna().mean()
    kept = returns.loc[:, missing <= _MOST_MISSING]
    if min(kept.shape) < 2:
        raise BacktestError(
            f"The data need two rows, and two assets with at most {_MOST_MISSING:.0%} of their "
            "returns missing. Choose other dates with --start and --end."
        )
    if missing.any():
        log.warning(
            "Left out %d of %d assets for missing over %.0f%% of the rows, and filled %d gaps with "
            "their asset's mean.",
            returns.shape[1] - kept.shape[1],
            returns.shape[1],
            100 * _MOST_MISSING,
            kept.isna().sum().sum(),
        )
    return np.ascontiguousarray(kept.fillna(kept.mean()), dtype=float)
