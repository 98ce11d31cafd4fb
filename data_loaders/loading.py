"""From a name, paths or a DataFrame to a `Dataset`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from data_loaders.common.errors import DataError
from data_loaders.common.words import suggest
from data_loaders.dataset import SOURCE, Dataset
from data_loaders.options import ReadOptions, is_own_source

if TYPE_CHECKING:
    import pandas as pd


def load(
    source: str | Path | Sequence[str | Path] | pd.DataFrame | pd.Series, **options: Any
) -> Dataset:
    """Read asset returns from files, a DataFrame or a named data set.

    Parameters
    ----------
    source : str, Path, a list of them, DataFrame or Series
        ``ff48``, ``french:<library name>``, ``demo``, ``gaussian:assets=50,periods=2000,seed=0``,
        a file, a folder, a wildcard, or a list of files and French's names, which are joined by
        date and asset. A `Path` is always a path. A DataFrame holds prices or returns in any layout
        that a file may have, yfinance's two levels of columns included.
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
        The name of a workbook's sheet, or ``"*"`` for all of them.
    table : str
        Words from the title of a table in one of French's files.
    risk_free_column, benchmark_column : str
        Series to take out of the assets. They become `Dataset.risk_free` and `Dataset.benchmark`.
        The first may also be a file of rates, or ``french:<library name>``.
    risk_free_kind : {"return", "yield"}
        The risk-free series is each row's return, or an annual yield in percent or decimals.
    hold_benchmark : bool
        The benchmark stays an asset too.
    calendar : {"union", "common"}
        Keep every date, or compound across the dates on which some asset has a holiday.
    frequency : {"weekly", "monthly", "quarterly"}
        Compound to one row a period.
    excess : bool
        The returns are in excess of the risk-free rate, which is added to them. French's factors
        are known to be so, unless this is False.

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

    So do prices in a DataFrame. The move across a gap is booked when the price resumes:

    >>> import pandas as pd
    >>> prices = pd.Series([100, None, 80], pd.bdate_range("2024-01-02", periods=3), name="AAA")
    >>> data_loaders.load(prices, kind="prices").returns["AAA"].round(4).tolist()
    [nan, -0.2]
    """
    # Imported here so that importing the package does not load pandas.
    import pandas as pd

    from data_loaders.assembly.build import assemble
    from data_loaders.sources.dispatch import (
        read_in_memory,
        read_sources,
        with_default_dates,
        with_own_risk_free,
    )

    known = ReadOptions.__annotations__
    if unknown := [key for key in options if key not in known]:
        raise DataError(f"load has no option {unknown[0]!r}. {suggest(unknown[0], known)}")
    asked = ReadOptions(**options)
    if isinstance(source, pd.DataFrame | pd.Series):
        data = assemble(*with_own_risk_free(read_in_memory(source, asked), asked))
        zone = getattr(source.index, "tz", None)
        data = replace(data, history=data.history and replace(data.history, zone=zone))
    else:
        given = _listed(source)
        chosen, notices = with_default_dates(given, asked)
        raw, chosen = with_own_risk_free(read_sources(given, chosen), chosen)
        data = assemble(replace(raw, notices=(*raw.notices, *notices)), chosen)
    if data.risk_free is not None and is_own_source(asked.risk_free_column):
        data.risk_free.attrs[SOURCE] = asked.risk_free_column
    return data


def _listed(source: Any) -> list[str | Path]:
    if isinstance(source, str) or not isinstance(source, Iterable):
        source = [source]
    items: list[Any] = list(source)
    for item in items:
        if not isinstance(item, str | os.PathLike):
            raise DataError(
                f"load takes names and paths, or one DataFrame, not a {type(item).__name__} here. "
                "pd.concat(frames, axis=1) joins several."
            )
    if not items or not all(items):
        raise DataError("No data were named. Give a file, a folder, or a name such as demo.")
    return [item if isinstance(item, str) else Path(item) for item in items]
