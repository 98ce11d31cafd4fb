"""What run.json says about a run: enough to tell what was done, and to do it again."""

from __future__ import annotations

import datetime
import functools
import hashlib
import json
import logging
import os
import platform
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.errors import BacktestError
from backtest.settings import OPTIONS, Settings
from data_loaders import Dataset
from data_loaders.common.notices import Notice
from data_loaders.common.words import day
from data_loaders.options import is_named_dataset, is_own_source

if TYPE_CHECKING:
    import pandas as pd

    from backtest.market.market import Market
    from strategies.plugins.spec import Spec

FORMAT = 1
RECORD = "run.json"
DISTRIBUTION = "ubsr-backtest"
UNNAMED = "DataFrame"  # the name of data that came as one
DATA_FACTS = ("name", "description", "simulated", "sha256", "vintage")  # kept of a Dataset
OWN_DATES = "dates"  # the schedule of a strategy that trades on dates of its own
DEEPEST = 40  # lists and tables within each other, in a record or a config
TOO_DEEP = f"has lists or tables over {DEEPEST} deep"
_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "cvxpy")
log = logging.getLogger("backtest")

LEVELS_UP = 4  # how far above a run's folder the project's may lie
_ABSOLUTE = re.compile(r"/|\\\\|[A-Za-z]:[\\/]")  # on any system
_HAS_SUFFIX = re.compile(r"\.[A-Za-z]\w*$")


def new_record(
    returns: Any,
    market: Market,
    settings: Settings,
    strategies: Mapping[str, Spec],
    source: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The record of a run that is about to start. The run adds its timings and its notices.

    ``returns`` is the DataFrame or Dataset that the market came from. ``source`` has the config
    keys that load it again; without them the run keeps `own_data` in its folder.
    """
    from strategies.plugins.common import saved_common

    config = {**(source or {}), **settings.to_dict()}
    config["common"] = saved_common(strategies, settings.common)
    if source is None:
        config |= _reference_columns(market, settings, strategies)
    config["strategies"] = [spec.to_dict() | {"label": label} for label, spec in strategies.items()]
    return {
        "format": FORMAT,
        "status": "complete",
        "stopped": None,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "config": config,
        "data": data_facts(returns, market),
        "periods_per_year": market.periods_per_year,
        "currency": None if market.currencies is None else market.currencies.base,
        "benchmark": _benchmark_name(market, settings, config["strategies"]),
        "code_hashes": code_hashes(strategies),
        "table_hashes": table_hashes(settings),
        "versions": versions(),
        "timings": {},
        "blocks_orders": True,  # release 1.0 traded a closed asset at its last value
        "strategy_keys": {label: spec.keys_in_effect() for label, spec in strategies.items()},
        "schedules": {},  # by label, where a strategy has its own
        "groups": {},  # by label, the assets of each group
        "notes": [],
        "cautions": [],  # the notes for the report's first page
    }


def add_notices(record: dict[str, Any], notices: Iterable[Notice]) -> None:
    """Keep notices as plain text: all among the notes, and the cautions once more on their own.

    What was said on loading the data is in the record's ``data`` already, and is no second note.
    """
    for notice in notices:
        text = str(notice)
        if text not in record["notes"] and text not in record["data"]["notes"]:
            record["notes"].append(text)
        if notice.level == "caution" and text not in record["cautions"]:
            record["cautions"].append(text)


def read_record(folder: Path) -> dict[str, Any]:
    """The run.json of a folder, with every key of this release. Other formats are refused."""
    path = folder / RECORD
    try:
        record = shallow(json.loads(path.read_bytes()))
    except RecursionError:
        raise BacktestError(f"{path} {TOO_DEEP}. Restore it, or repeat the run.") from None
    except (FileNotFoundError, NotADirectoryError):
        raise BacktestError(_not_a_run(folder)) from None
    except (OSError, ValueError) as error:
        raise BacktestError(
            f"Cannot read {path}: {error}. Restore it, or repeat the run."
        ) from None
    found = record.get("format") if isinstance(record, dict) else None
    if not isinstance(found, int):
        raise BacktestError(f"{path} was not written by backtest. Name the folder of a saved run.")
    if found != FORMAT:
        raise BacktestError(
            f"{path} has format {found}, and this version reads format {FORMAT}. "
            f"Upgrade {DISTRIBUTION}."
        )
    return _with_later_keys(record)


def shallow(data: Any) -> Any:
    """Data from a file, unless they are nested so deeply that code which walks them would fail."""
    level = [data]
    for _ in range(DEEPEST):
        tables = [each.values() for each in level if isinstance(each, dict)]
        lists = [each for each in level if isinstance(each, list)]
        level = [item for each in (*tables, *lists) for item in each]
    if level:
        raise RecursionError
    return data


def _with_later_keys(record: dict[str, Any]) -> dict[str, Any]:
    """Add the keys that did not exist when the run was saved, with the values that it ran with."""
    if isinstance(record.get("config"), dict):
        record["config"] = Settings().to_dict() | record["config"]
    if "cautions" not in record:  # release 1.0 had one caution, marked only by these words
        notes = record.get("notes") or []
        record["cautions"] = [note for note in notes if str(note).startswith("Never eligible")]
    for key in ("table_hashes", "strategy_keys", "schedules", "groups"):
        record.setdefault(key, {})
    record.setdefault("blocks_orders", False)
    record.setdefault("currency", None)
    return record


def own_data(market: Market, config: Mapping[str, Any]) -> pd.DataFrame:
    """The market as one table, which gives the same run again under this config."""
    frame, benchmark = market.frame(), market.benchmark
    if market.currencies is not None:  # the config converts them again
        frame, benchmark = market.currencies.local_returns.copy(), market.currencies.local_benchmark
    if isinstance(config["risk_free"], str):
        frame[config["risk_free"]] = market.risk_free
    if benchmark is not None and config["benchmark"] not in market.assets:
        frame[config["benchmark"]] = benchmark
    return frame


def code_hashes(strategies: Mapping[str, Spec]) -> dict[str, str]:
    """By label, a hash of the code of each strategy that was given by a name or a file."""
    return {label: spec.code_hash() for label, spec in strategies.items() if not spec.in_python}


def table_hashes(settings: Settings) -> dict[str, str]:
    """A hash of the file of each table, by its option, as in ``volume`` or ``signals.value``."""
    paths: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        value = getattr(settings, name)
        if option.is_path and isinstance(value, dict):
            paths |= {f"{name}.{key}": path for key, path in value.items()}
        elif option.is_path:
            paths[name] = value
    hashes = {}
    for name, path in paths.items():
        if isinstance(path, str) and Path(path).is_absolute() and Path(path).is_file():
            with Path(path).open("rb") as file:
                hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes


def versions() -> dict[str, str]:
    """Of this product, of Python, and of the numerical libraries that are loaded."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {DISTRIBUTION: own_version(), "python": platform.python_version(), **loaded}


@functools.cache
def own_version() -> str:
    """The installed version of this product."""
    from importlib import metadata

    try:
        return metadata.version(DISTRIBUTION)
    except metadata.PackageNotFoundError:
        return "unknown (not installed)"


def _not_a_run(folder: Path) -> str:
    if not folder.exists():
        return f"There is no folder {folder}. Name the folder of a saved run."
    remedy = "Name the folder of a saved run"
    if inside := sorted(folder.glob(f"[!.]*/{RECORD}")):
        remedy += f", such as {inside[-1].parent}"
    return f"{folder} has no {RECORD}. {remedy}."


def _benchmark_name(market: Market, settings: Settings, strategies: list[dict[str, Any]]) -> Any:
    """By default, equal weight where the run has it and something to compare with it."""
    if market.benchmark is not None:
        return market.benchmark.name
    if settings.benchmark or len(strategies) < 2:
        return settings.benchmark
    return next((spec["label"] for spec in strategies if spec.get("name") == "equal-weight"), None)


def _reference_columns(
    market: Market, settings: Settings, labels: Mapping[str, Any]
) -> dict[str, str]:
    """Names under which the series that are not assets can join them in `own_data`."""
    taken = {*labels, *market.assets}

    def unused(name: str, key: str) -> str:
        while name in taken:
            name += f" ({key})"
        taken.add(name)
        return name

    columns = {"risk_free_kind": "return"}  # yields are kept as each row's return
    if market.has_risk_free_series:
        name = settings.risk_free
        if not isinstance(name, str) or is_own_source(name):
            name = "risk-free"
        columns["risk_free"] = unused(name, "risk_free")
    if market.benchmark is not None:
        name = str(market.benchmark.name)
        is_an_asset = settings.hold_benchmark and name in market.assets
        columns["benchmark"] = name if is_an_asset else unused(name, "benchmark")
    return columns


def data_facts(returns: Any, market: Market) -> dict[str, Any]:
    """The name, the hash and the extent of the data, as a record has them."""
    rows, assets = market.values.shape
    first, last = day(market.dates[0]), day(market.dates[-1])
    span = f"{first[:10]} to {last[:10]}"  # without the times of day
    if isinstance(returns, Dataset):
        facts = {key: getattr(returns, key) for key in DATA_FACTS}
        facts["notes"] = list(map(str, returns.notes))
    else:
        digest = hashlib.sha256(market.values.data)
        digest.update(market.dates.as_unit("us").asi8.tobytes())
        digest.update(json.dumps(market.assets.tolist()).encode())
        facts = {
            "name": UNNAMED,
            "description": f"Returns of {assets:,} assets on {rows:,} rows, {span}",
            "simulated": False,
            "sha256": digest.hexdigest(),
            "vintage": None,
            "notes": [],
        }
    facts["simulated"] = market.simulated
    return facts | {"rows": rows, "assets": assets, "first": first, "last": last}


def config_to_repeat(record: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The config of a saved run, with each file named by the place where it is now.

    The project's folder may have been moved or copied since the run was saved.
    """
    if "comparison" in record:
        raise BacktestError(
            f"{folder} holds a comparison. Repeat one of the runs that it compares."
        )
    finder = _FileFinder(folder.resolve().parent, record.get("saved_under"))
    config = dict(record["config"])
    for key, value in config.items():
        if key in OPTIONS:
            config[key] = OPTIONS[key].with_paths(value, finder.absolute)
        elif key == "data" and isinstance(value, list):
            config[key] = [finder.absolute(each) for each in value]
        elif key in ("strategies", "grid"):
            config[key] = finder.within(value)
    for before, now in finder.moved.items():
        log.info("The run has moved, so %s is read from %s.", before, now)
    return config


class _FileFinder:
    """Looks for a file as seen from the run, then at its old path, then in the folders above."""

    def __init__(self, parent: Path, old_parent: str | None) -> None:
        self._parent, self._old_parent = parent, old_parent
        self.moved: dict[str, str] = {}

    def absolute(self, path: Any) -> Any:
        """A path that was saved in full. Anything else is left as it is."""
        if isinstance(path, str) and _ABSOLUTE.match(path):
            return self._found(path)
        return path

    def within(self, value: Any) -> Any:
        """A strategy's keys, where any text may name a file, as in ``mine.py::Name``."""
        if isinstance(value, dict):
            return {key: x if key == "label" else self.within(x) for key, x in value.items()}
        if isinstance(value, list):
            return [self.within(each) for each in value]
        if not isinstance(value, str) or is_named_dataset(value):
            return value
        if "::" in value:
            path, _, member = value.rpartition("::")
            return f"{self.within(path)}::{member}"
        if _HAS_SUFFIX.search(value) or (_ABSOLUTE.match(value) and len(_parts(value)) > 1):
            return self._found(value)
        return value

    def _found(self, path: str) -> str:
        # Unlike Path.exists, this does not raise on text that is too long for a path.
        found = next(filter(os.path.exists, self._places(path)), path)
        if found != path and os.path.realpath(found) != os.path.realpath(path):
            self.moved[path] = found
            return found
        return path

    def _places(self, path: str) -> Iterator[str]:
        parts, is_absolute = _parts(path), _ABSOLUTE.match(path)
        if is_absolute and self._old_parent:
            old = _parts(self._old_parent)
            real = _parts(os.path.realpath(path)) if Path(path).is_absolute() else parts
            for own in (parts, real):
                shared = sum(old[:n] == own[:n] for n in range(1, len(old) + 1))
                if shared:
                    way = [os.pardir] * (len(old) - shared) + own[shared:]
                    yield os.path.normpath(self._parent.joinpath(*way))
        yield path
        # Runs of release 1.0 do not say where they were saved. The longest match is the likeliest.
        for first in range(len(parts) if is_absolute else 1):
            for above in [self._parent, *self._parent.parents][:LEVELS_UP]:
                yield str(above.joinpath(*parts[first:]))


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part]
