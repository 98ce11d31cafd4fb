"""`compare`, which puts several runs side by side."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from backtest.api.run import load
from backtest.errors import BacktestError
from backtest.results.comparison import comparison
from backtest.results.record import RECORD
from backtest.results.result import Result

ResultOrFolder: TypeAlias = Result | str | os.PathLike[str]


def compare(runs: Mapping[str, ResultOrFolder] | Iterable[ResultOrFolder]) -> Result:
    """Put runs side by side on their common dates. docs/reports.md has the rules.

    Parameters
    ----------
    runs
        Two or more results or run folders: a dict by name, or a list, in which a folder gives its
        own name. The first is what the others are tested against.

    Returns
    -------
    Result
        With every strategy of every run, labelled like ``old/ubsr``. Its summary and its report say
        what differs in the runs' settings, code and data, which is also in
        ``record["comparison"]``, and whether luck could explain the difference in results.

    Raises
    ------
    BacktestError
        If a folder holds no run, or the runs differ in frequency or currency, or have no dates in
        common.

    Examples
    --------
    >>> import backtest, data_loaders
    >>> data = data_loaders.load("demo")
    >>> runs = {f"{bps} bps": backtest.run(data, "equal-weight", cost_bps=bps) for bps in (0, 10)}
    >>> both = backtest.compare(runs)
    >>> both.record["comparison"]["differences"]
    {'cost_bps': {'0 bps': '0', '10 bps': '10'}}
    >>> bool(both.differences(metrics="cagr")["high"].item() < 0)
    True
    """
    if isinstance(runs, str) or not isinstance(runs, Iterable):
        runs = [runs]
    named = dict(runs) if isinstance(runs, Mapping) else _named(list(runs))
    if len(named) < 2:
        raise BacktestError("A comparison needs two runs or more. Name another result or folder.")
    return comparison({str(name): _result(name, run) for name, run in named.items()})


def _named(runs: list[Any]) -> dict[str, Any]:
    """Each folder under as much of its path as tells it from the others."""
    paths = []
    for place, run in enumerate(runs, 1):
        is_folder = isinstance(run, str | os.PathLike)
        path = Path(os.path.abspath(run)) if is_folder else Path(f"run {place}")  # noqa: PTH100
        paths.append(path.parent if path.name == RECORD else path)
    for depth in range(1, max((len(path.parts) for path in paths), default=0) + 2):
        names = ["/".join(path.parts[-depth:]) for path in paths]
        if len(set(names)) == len(names):
            return dict(zip(names, runs, strict=True))
    raise BacktestError("One folder is named twice. Name each run once.")


def _result(name: str, run: Any) -> Result:
    if isinstance(run, str | os.PathLike):
        run = load(run)
    if not isinstance(run, Result):
        kind = type(run).__name__
        raise BacktestError(f"{name} is a {kind}. Give a result, or the folder of a saved run.")
    if "comparison" in run.record:
        raise BacktestError(f"{name} is a comparison itself. Give the runs that it compares.")
    return run
