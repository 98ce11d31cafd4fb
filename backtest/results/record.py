"""What run.json says about a run: enough to tell what was done, and to do it again."""

from __future__ import annotations

import datetime
import functools
import hashlib
import json
import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from backtest.errors import BacktestError
from backtest.settings import Settings
from backtest.text import day
from data_loaders import Dataset

if TYPE_CHECKING:
    import pandas as pd

    from backtest.engine.market import Market

FORMAT = 1
RECORD = "run.json"
DISTRIBUTION = "ubsr-backtest"
UNNAMED = "DataFrame"  # the name of data that came as one
DATA_FACTS = ("name", "description", "simulated", "sha256", "vintage")  # kept of a Dataset
_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "cvxpy")


def new_record(
    returns: Any,
    market: Market,
    settings: Settings,
    strategies: Mapping[str, Any],
    source: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The record of a run that is about to start. Its timings and notes are filled in later.

    ``returns`` is the DataFrame or Dataset that the market came from. ``source`` has the config
    keys that load it again; without them the run keeps `own_data` in its folder.
    """
    config = {**(source or {}), **settings.to_dict()}
    if source is None:
        config |= _reference_columns(market, settings, strategies)
    config["strategies"] = [_strategy_config(*item) for item in strategies.items()]
    return {
        "format": FORMAT,
        "status": "complete",
        "stopped": None,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "config": config,
        "data": _data_facts(returns, market),
        "periods_per_year": market.periods_per_year,
        "benchmark": _benchmark_name(market, settings, config["strategies"]),
        "code_hashes": code_hashes(strategies),
        "versions": versions(),
        "timings": {},
        "notes": [],
        "cautions": [],  # those of the notes that go on the report's first page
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
    return record


def own_data(market: Market, config: Mapping[str, Any]) -> pd.DataFrame:
    """The market as one table, which gives the same run again under this config."""
    frame = market.frame()
    if isinstance(config["risk_free"], str):
        frame[config["risk_free"]] = market.risk_free
    if market.benchmark is not None:
        frame[config["benchmark"]] = market.benchmark
    return frame


def code_hashes(strategies: Mapping[str, Any]) -> dict[str, str]:
    """By label, a hash of the code of each strategy that was given as a spec."""
    from strategies.plugins.spec import spec_of

    specs = {label: spec_of(strategy) for label, strategy in strategies.items()}
    return {label: spec.code_hash() for label, spec in specs.items() if spec}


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
    if market.benchmark is not None:
        wanted["benchmark"] = str(market.benchmark.name)
    taken = {*labels, *market.assets} if wanted else set()
    for key, name in wanted.items():
        while name in taken:
            name += f" ({key})"
        wanted[key] = name
        taken.add(name)
    return wanted


def _strategy_config(label: str, strategy: Any) -> dict[str, Any]:
    from strategies.plugins.instances import name_of
    from strategies.plugins.spec import spec_of

    spec = spec_of(strategy)
    return {**(spec.to_dict() if spec else {"python_object": name_of(strategy)}), "label": label}


def _data_facts(returns: Any, market: Market) -> dict[str, Any]:
    rows, assets = market.values.shape
    first, last = day(market.dates[0]), day(market.dates[-1])
    if isinstance(returns, Dataset):
        facts = {key: getattr(returns, key) for key in DATA_FACTS} | {"notes": list(returns.notes)}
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
    return facts | {"rows": rows, "assets": assets, "first": first, "last": last}
