"""The way in: from a name or paths to a `Dataset`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from data_loaders.dataset import Dataset
from data_loaders.errors import DataError, suggestion
from data_loaders.options import ReadOptions


def load(source: str | Path | Sequence[str | Path], **options: Any) -> Dataset:
    """Read returns.

    Parameters
    ----------
    source
        ``ff48``, ``french:<library name>``, ``demo``, ``gaussian:assets=50,periods=2000,seed=0``,
        a file, a folder, or a list of files and French's names. A `Path` is always a path.
    **options
        The flags that docs/data.md lists, with ``_`` for ``-``, and ``risk_free_column`` and
        ``benchmark_column``, which take a series out of the assets.

    Raises
    ------
    DataError
        If the data are faulty or ambiguous. The message names the file, the place and the remedy.
    """
    from data_loaders.assembly.build import assemble
    from data_loaders.sources.dispatch import read_sources, with_default_dates

    known = [field.name for field in fields(ReadOptions)]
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
