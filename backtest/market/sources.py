"""Options whose value is a table: a pandas object from Python, or the path of a file.

`Settings` holds only plain values, so there a table is always a path. A pandas object travels
beside the settings, and its path is the place in the run folder where saving keeps it.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from backtest.errors import BacktestError
from backtest.market.tables import TABLES
from backtest.settings import OPTIONS, Settings
from data_loaders import Dataset
from data_loaders.common.frames import in_zone
from data_loaders.common.periods import has_times, is_intraday

Table: TypeAlias = pd.DataFrame | pd.Series
SHAPING = ("calendar", "frequency", "excess")  # of `data_loaders.load`; `prepare` applies them
KEPT_FOLDER, KEPT_SUFFIX = "tables", ".kept.parquet"
_MIXED = ("mixed", "mixed-integer")  # Parquet has one type a column


def split_options(options: Mapping[str, Any]) -> tuple[Settings, dict[str, Any]]:
    """The settings, and by option the pandas objects, which are arguments of `prepare`.

    Those of an option with named values, such as ``signals``, are in a dict by name. The
    options in `SHAPING` go with them.
    """
    plain = {name: value for name, value in options.items() if name not in SHAPING}
    given = {name: options[name] for name in SHAPING if options.get(name) is not None}
    for name, value in options.items():
        if name not in TABLES:
            continue
        option = OPTIONS[name]
        if option.by_name and isinstance(value, Mapping):
            tables = {key: each for key, each in value.items() if _is_table(name, each)}
            places = {key: kept_path(f"{name}-{n}") for n, key in enumerate(tables, 1)}
            plain[name] = {**value, **places}
            if tables:
                given[name] = tables
        elif option.by_name and isinstance(value, Table):
            raise BacktestError(f"{name} takes tables by name, as in {name}={{'value': table}}.")
        elif not option.by_name and _is_table(name, value):
            plain[name] = kept_path(name) if option.is_path else None
            given[name] = value
        elif isinstance(value, Mapping) and option.is_path:  # values by asset
            plain[name] = kept_path(name)
            given[name] = pd.Series(value)
    return Settings.from_dict(plain).with_paths(_absolute), given


def table_sources(settings: Settings, given: Mapping[str, Any]) -> dict[str, Any]:
    """For each table option in use, what to read: a pandas object, or the path of a user's file.

    ``given`` is what `split_options` set aside. An option with named values has a dict by name.
    """
    sources: dict[str, Any] = {}
    for name, table in TABLES.items():
        value = getattr(settings, name)
        if isinstance(value, dict):
            own = given.get(name, {})
            sources[name] = {key: _source(path, own.get(key)) for key, path in value.items()}
        elif isinstance(value, str) and table.columns != "series":  # for those, text names a column
            sources[name] = _source(value, given.get(name))
    return sources


def zone_of(returns: Any) -> Any:
    """The time zone that the caller's returns have, or had before they were loaded."""
    if isinstance(returns, Dataset):
        return returns.history.zone if returns.history else zone_of(returns.returns)
    return getattr(getattr(returns, "index", None), "tz", None)


def in_zone_of(returns: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The given tables, each `in_zone` of the returns. A run keeps local times without a zone."""
    zone = zone_of(returns)
    if zone is None:
        return given
    frame = returns.returns if isinstance(returns, Dataset) else returns
    dates = frame.index.tz_localize(None).sort_values()

    def converted(option: str, table: Any) -> Any:
        if isinstance(table, Mapping):
            return {name: converted(option, each) for name, each in table.items()}
        # A value that is carried forward must not be known before its instant.
        is_carried = option in TABLES and TABLES[option].rule == "carry"
        return in_zone(table, zone, has_times(dates) if is_carried else is_intraday(dates))

    return {option: converted(option, table) for option, table in given.items()}


def tables_to_keep(
    settings: Settings, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Table]]:
    """The tables that no file of the user's can give again.

    Returns the config keys that name them, and copies of them by their path in the run folder.
    """
    config: dict[str, Any] = {}
    kept: dict[str, Table] = {}

    def place(stem: str, source: Table | str) -> str:
        if isinstance(source, str):
            return source
        kept[kept_path(stem)] = source.copy()
        return kept_path(stem)

    for name, source in table_sources(settings, given).items():
        if isinstance(source, dict):
            config[name] = {
                key: place(f"{name}-{n}", source[key]) for n, key in enumerate(source, 1)
            }
        else:
            config[name] = place(name, source)
    return config, kept


def kept_path(stem: str) -> str:
    """Where in a run folder a table is kept."""
    return f"{KEPT_FOLDER}/{stem}{KEPT_SUFFIX}"


def to_kept_bytes(table: Table) -> bytes:
    """A table as Parquet, which gives back its values, types and labels exactly."""
    frame = pd.DataFrame(table).copy(deep=False)
    frame.attrs = {"series": isinstance(table, pd.Series)}
    if frame.columns.nlevels == 1:
        frame.columns = frame.columns.map(str)
    if frame.index.nlevels == 1 and frame.index.inferred_type in _MIXED:
        frame.index = frame.index.map(str)
    for name, dtype in frame.dtypes.items():
        if isinstance(dtype, pd.SparseDtype):
            frame[name] = frame[name].sparse.to_dense()
        elif dtype.kind == "O" and pd.api.types.infer_dtype(frame[name]) in _MIXED:
            cells = frame[name]
            is_numeric = all(map(pd.api.types.is_number, cells.dropna()))
            frame[name] = cells.map(float if is_numeric else str, na_action="ignore")
    out = io.BytesIO()
    frame.to_parquet(out, index=True)
    return out.getvalue()


def _source(path: str, given: Table | None) -> Table | str:
    if given is not None:
        return given
    return read_kept(path) if path.endswith(KEPT_SUFFIX) else path


def read_kept(path: str | Path) -> Table:
    """The table that `to_kept_bytes` wrote."""
    try:
        frame = pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise BacktestError(
            f"Cannot read {path}, a table that a saved run keeps: {error}. Restore the file, or "
            "give the table again."
        ) from error
    return frame.iloc[:, 0] if frame.attrs.pop("series", False) else frame


def _absolute(path: str) -> str:
    is_to_be_kept = path == f"{KEPT_FOLDER}/{Path(path).name}" and path.endswith(KEPT_SUFFIX)
    if is_to_be_kept:
        return path
    return str(Path(path).expanduser().absolute())


def _is_table(name: str, value: Any) -> bool:
    kinds = OPTIONS[name].tables
    if isinstance(value, tuple(getattr(pd, kind) for kind in kinds)):
        return True
    if isinstance(value, pd.DataFrame | np.ndarray | list):
        remedy = "Select one column, or give them dates with pd.Series(values, returns.index)."
        wanted = "returns as a Series by date"
        if OPTIONS[name].is_path:
            remedy = "Label the values with pd.DataFrame(values, dates, assets) or pd.Series()."
            wanted = f"a table as a {' or '.join(kinds)}"
        raise BacktestError(f"{name} takes {wanted}, not as {type(value).__name__}. {remedy}")
    return False
