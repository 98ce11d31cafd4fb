"""`load`: a saved run or sweep, as the result that it was."""

import os
from pathlib import Path

from backtest.results.folder import read
from backtest.results.record import RECORD
from backtest.results.result import Result


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a saved run or sweep. Weights and diagnostics are read when they are asked for.

    Parameters
    ----------
    folder
        The run folder, or the run.json in it.

    Returns
    -------
    Result
        With the tables that were saved, to the last bit. A sweep comes back as `sweep` gave it.

    Raises
    ------
    BacktestError
        If the folder holds no run, is damaged, or has a later format.

    Examples
    --------
    >>> import backtest, data_loaders
    >>> result = backtest.run(data_loaders.load("demo"), "equal-weight")
    >>> backtest.load(result.save("saved")).returns.equals(result.returns)
    True
    """
    path = Path(folder).expanduser()
    path = path.parent if path.name == RECORD and path.is_file() else path
    result = Result(**vars(read(path)))
    if "sweep" not in result.record:
        return result
    from backtest.sweeps.result import load_sweep

    return load_sweep(path, result)
