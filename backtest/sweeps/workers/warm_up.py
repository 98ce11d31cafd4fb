"""Compile the solver once, before local workers start, so that they all load it from the cache.

Only running a strategy tells which kernels it needs. So one cell of each kind makes a few decisions
here, and leaves a mark beside the compiled kernels that spares later sweeps the wait.
"""

import contextlib
import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from typing import Any

from backtest.sweeps.grid import GridCell
from backtest.sweeps.workers.job import Job
from solvers.kernels.cache import FOLDER
from strategies.plugins.spec import Spec

ROWS = 3
_NO_SOLVER = ("equal-weight", "inverse-volatility", "fixed", "weights-table", "rank")


def compile_once(job: Job, positions: Sequence[int]) -> None:
    """The solver's logger announces any compilation. Failures are left for the workers to tell."""
    with contextlib.suppress(OSError):  # without a cache, each worker has to compile anyway
        for kind, trial in _trials(job, positions):
            mark = FOLDER / f"ready-{hashlib.sha256(kind.encode()).hexdigest()[:16]}"
            if not mark.exists():
                FOLDER.mkdir(parents=True, exist_ok=True)
                if not trial.compute(0).failure:
                    mark.touch()


def _trials(job: Job, positions: Sequence[int]) -> Iterator[tuple[str, Job]]:
    """A short job for each kind of built-in strategy. Users' code runs only in workers."""
    seen = set()
    for cell in (job.cells[position] for position in positions):
        spec = cell.spec
        if not spec.is_built_in or spec.members or spec.name in _NO_SOLVER:
            continue
        values = {**spec.given, **cell.parameters}
        kind = repr([spec.name, sorted((key, _kind_of(value)) for key, value in values.items())])
        if kind in seen:
            continue
        seen.add(kind)
        values.pop("scenarios", None)  # it may be the user's code
        settings = dataclasses.replace(cell.settings, rebalance="daily")
        trial = GridCell(cell.label, Spec(spec.name), values, settings, {})
        yield kind, Job(job.market, [trial], max(job.first_row, len(job.market.dates) - ROWS))


def _kind_of(value: Any) -> str:
    """Words choose a loss or a method, and 0 turns a term off. Other values need the same code."""
    if not isinstance(value, str | int | float | None):
        return ""
    text = str(value).lower()
    return text if text.isidentifier() or text in ("0", "0.0") else ""
