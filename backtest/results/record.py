"""What run.json says about a run: enough to tell what was done, and to do it again."""

from __future__ import annotations

import datetime
import functools
import hashlib
import json
import logging
import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.errors import BacktestError
from backtest.settings import OPTIONS, Settings
from data_loaders import Dataset
from data_loaders.common.words import day

if TYPE_CHECKING:
    import pandas as pd

    from backtest.market.market import Market

FORMAT = 1
RECORD = "run.json"
DISTRIBUTION = "ubsr-backtest"
UNNAMED = "DataFrame"  # the name of data that came as one
DATA_FACTS = ("name", "description", "simulated", "sha256", "vintage")  # kept of a Dataset
OWN_DATES = "dates"  # the schedule of a strategy that trades on dates of its own
_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "cvxpy")


def new_record(
    returns: Any,
    market: Market,
    settings: Settings,
    strategies: Mapping[str, Any],
    source: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The record of a run that is about to start. The run adds its timings and its own notes.

    ``returns`` is the DataFrame or Dataset that the market came from. ``source`` has the config
    keys that load it again; without them the run keeps `own_data` in its folder.
    """
    from backtest.engine.warnings import settings_cautions

    config = {**(source or {}), **settings.to_dict()}
    facts = data_facts(returns, market)
    if source is None:
        config |= _reference_columns(market, settings, strategies)
    cautions = settings_cautions(settings)
    for caution in cautions:
        logging.getLogger("backtest").warning("%s", caution)
    notes = [str(note) for note in market.notes if note not in facts["notes"]]
    config["strategies"] = [_strategy_config(*item) for item in strategies.items()]
    return {
        "format": FORMAT,
        "status": "complete",
        "stopped": None,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "config": config,
        "data": facts,
        "periods_per_year": market.periods_per_year,
        "benchmark": _benchmark_name(market, settings, config["strategies"]),
        "code_hashes": code_hashes(strategies),
        "table_hashes": table_hashes(settings),
        "versions": versions(),
        "timings": {},
        "blocks_orders": True,  # release 1.0 traded a closed asset at its last value
        "schedules": {},  # by label, where a strategy has its own
        "groups": {},  # by label, the assets of each group
        "notes": [*notes, *cautions],
        "cautions": [*map(str, market.cautions), *cautions],  # notes for the report's first page
    }


def read_record(folder: Path) -> dict[str, Any]:
    """The run.json of a folder, with every key of this release. Other formats are refused."""
    path = folder / RECORD
    try:
        record = json.loads(path.read_bytes())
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


def _with_later_keys(record: dict[str, Any]) -> dict[str, Any]:
    """Add the keys that did not exist when the run was saved, with the values that it ran with."""
    if isinstance(record.get("config"), dict):
        record["config"] = Settings().to_dict() | record["config"]
    if "cautions" not in record:  # release 1.0 had one caution, marked only by these words
        notes = record.get("notes") or []
        record["cautions"] = [note for note in notes if str(note).startswith("Never eligible")]
    later: dict[str, Any] = {key: {} for key in ("table_hashes", "schedules", "groups")}
    later["blocks_orders"] = False
    return record | {key: value for key, value in later.items() if key not in record}


def own_data(market: Market, config: Mapping[str, Any]) -> pd.DataFrame:
    """The market as one table, which gives the same run again under this config."""
    frame = market.frame()
    if isinstance(config["risk_free"], str):
        frame[config["risk_free"]] = market.risk_free
    if market.benchmark is not None and config["benchmark"] not in market.assets:
        frame[config["benchmark"]] = market.benchmark
    return frame


def code_hashes(strategies: Mapping[str, Any]) -> dict[str, str]:
    """By label, a hash of the code of each strategy that was given as a spec."""
    from strategies.plugins.spec import spec_of

    specs = {label: spec_of(strategy) for label, strategy in strategies.items()}
    return {label: spec.code_hash() for label, spec in specs.items() if spec}


def table_hashes(settings: Settings) -> dict[str, str]:
    """A hash of the file of each table, by its option, as in ``volume`` or ``signals.value``."""
    paths: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        value = getattr(settings, name) if option.is_path else None
        by_name = value if isinstance(value, dict) else {"": value}
        paths |= {f"{name}.{key}" if key else name: path for key, path in by_name.items()}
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
    inside = sorted(folder.glob(f"[!.]*/{RECORD}")) if folder.is_dir() else []
    example = f", such as {inside[-1].parent}" if inside else ""
    return f"{folder} has no {RECORD}. Name the folder of a saved run{example}."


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
    wanted = {}
    if market.has_risk_free_series:
        is_named = isinstance(settings.risk_free, str)
        wanted["risk_free"] = str(settings.risk_free) if is_named else "risk-free"
    held: dict[str, str] = {}
    if market.benchmark is not None:
        is_held = settings.hold_benchmark and market.benchmark.name in market.assets
        (held if is_held else wanted)["benchmark"] = str(market.benchmark.name)
    taken = {*labels, *market.assets} if wanted else set()
    for key, name in wanted.items():
        while name in taken:
            name += f" ({key})"
        wanted[key] = name
        taken.add(name)
    return wanted | held | {"risk_free_kind": "return"}  # yields are kept as each row's return


def _strategy_config(label: str, strategy: Any) -> dict[str, Any]:
    from strategies.plugins.instances import name_of, schedule_of
    from strategies.plugins.spec import spec_of

    spec = spec_of(strategy)
    keys = spec.to_dict() if spec else {"python_object": name_of(strategy), **schedule_of(strategy)}
    return {**keys, "label": label}


def data_facts(returns: Any, market: Market) -> dict[str, Any]:
    """The name, the hash and the extent of the data, as a record has them."""
    rows, assets = market.values.shape
    first, last = day(market.dates[0]), day(market.dates[-1])
    if isinstance(returns, Dataset):
        facts = {key: getattr(returns, key) for key in DATA_FACTS} | {
            "notes": list(map(str, returns.notes))
        }
    else:
        digest = hashlib.sha256(market.values.data)
        digest.update(market.dates.as_unit("us").asi8.tobytes())
        digest.update(json.dumps(market.assets.tolist()).encode())
        facts = {
            "name": UNNAMED,
            "description": f"Returns of {assets:,} assets on {rows:,} rows, {first} to {last}",
            "simulated": False,
            "sha256": digest.hexdigest(),
            "vintage": None,
            "notes": [],
        }
    facts["simulated"] = market.simulated
    return facts | {"rows": rows, "assets": assets, "first": first, "last": last}
