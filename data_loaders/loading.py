"""From a name or paths to a `Dataset`."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from data_loaders.dataset import Dataset
from data_loaders.errors import DataError, suggestion
from data_loaders.options import ReadOptions


def load(source: str | Path | Sequence[str | Path], **options: Any) -> Dataset:
    """Read asset returns from files or from a named data set.

    Parameters
    ----------
    source : str, Path or a list of them
        ``ff48``, ``french:<library name>``, ``demo``, ``gaussian:assets=50,periods=2000,seed=0``,
        a file, a folder, a wildcard, or a list of files and French's names, which are joined by
        date and asset. A `Path` is always a path.
    **options
        The keywords below. Each defaults to None, which leaves the matter to the file.

    Other Parameters
    ----------------
    start, end : str or date
        The first and last return kept. A year (``"2020"``) or a month stands for all of it.
    kind : {"returns", "prices"}
        What the values are. Needed where the header has only asset names.
    units : {"decimal", "percent"}
        Whether a return of 1.5% is written 0.015 or 1.5. Implies returns, unless the header says
        prices.
    date_column, asset_column, value_column : str
        The columns that hold the dates, a long table's asset names, and the values.
    drop : str or list of str
        Assets or columns to leave out.
    date_format : str
        ``dmy``, ``mdy``, ``ymd``, or a `strptime` pattern such as ``%d/%m/%Y``.
    decimal : {".", ","}
        The decimal mark.
    encoding : str
        The encoding of text that has no byte-order mark, such as ``cp1251``.
    sheet : str
        The name of a workbook's sheet.
    table : str
        Words from the title of a table in one of French's files.
    risk_free_column, benchmark_column : str
        Series to take out of the assets. They become `Dataset.risk_free` and `Dataset.benchmark`.

    Returns
    -------
    Dataset
        Simple returns in decimals, of shape (dates, assets), with a line that says how they were
        read and notes on anything that looks like a mistake.

    Raises
    ------
    DataError
        If the data are faulty or ambiguous. The message names the file, the place and the remedy.
    DownloadError
        If one of French's files is not in the cache and cannot be fetched.

    Examples
    --------
    >>> import data_loaders
    >>> data_loaders.load("demo:assets=5,periods=100").returns.shape
    (100, 5)

    Prices in a file of your own become returns:

    >>> from pathlib import Path
    >>> rows = ["Date,AAA,SPY", "2024-01-02,40,400", "2024-01-03,44,404", "2024-01-04,33,404"]
    >>> _ = Path("prices.csv").write_text("\\n".join(rows))
    >>> data = data_loaders.load("prices.csv", kind="prices", benchmark_column="SPY")
    >>> data.returns["AAA"].round(4).tolist()
    [0.1, -0.25]
    >>> data.benchmark.round(4).tolist()
    [0.01, 0.0]
    """
    # Imported here so that importing the package does not load pandas.
    from data_loaders.assembly.build import assemble
    from data_loaders.sources.dispatch import read_sources, with_default_dates

    known = ReadOptions.__annotations__
    if unknown := [key for key in options if key not in known]:
        raise DataError(f"load has no option {unknown[0]!r}. {suggestion(unknown[0], known)}")
    given = _listed(source)
    chosen = with_default_dates(given, ReadOptions(**options))
    return assemble(read_sources(given, chosen), chosen)


def _listed(source: Any) -> list[str | Path]:
    several = isinstance(source, Iterable) and not hasattr(source, "columns")
    items: list[Any] = list(source) if several and not isinstance(source, str) else [source]
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise DataError(f"load takes names and paths, not a {type(item).__name__}.")
    if not items or not all(items):
        raise DataError("No data were named. Give a file, a folder, or a name such as demo.")
    return [item if isinstance(item, str) else Path(item) for item in items]
