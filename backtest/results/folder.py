"""The run folder, format 1. docs/running.md lists its files."""

from __future__ import annotations

import functools
import json
import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from backtest import csv_tables as tables
from backtest.engine.events import EVENT_COLUMNS
from backtest.errors import BacktestError
from backtest.results.data import LazyTables, RunData
from backtest.results.record import FORMAT, RECORD, read_record
from reports.escaping import file_names

log = logging.getLogger("backtest")

DATA = "data.csv"
PARTIAL = "PARTIAL.txt"


def write(result: RunData, folder: Path) -> None:
    """Write every file of a run into an empty folder."""
    _write_summary(result, folder)
    names = file_names(result.returns.columns)
    for kind, to_csv in (("weights", tables.numbers_to_csv), ("diagnostics", tables.mixed_to_csv)):
        by_label = getattr(result, kind)
        ready = getattr(by_label, "csv", None)  # a sweep's tables are stored as CSV already
        (folder / kind).mkdir(exist_ok=True)
        for label, name in names.items():
            data = ready(label) if ready else to_csv(by_label[label])
            (folder / kind / f"{name}.csv").write_bytes(data)
    _write_record(result, folder)


def _write_summary(result: RunData, folder: Path) -> None:
    """The tables that cover all strategies."""
    reference = result.risk_free.to_frame("risk_free")
    if isinstance(result.benchmark, pd.Series):
        reference["benchmark"] = result.benchmark
    numbers = {
        "returns.csv": result.returns,
        "gross_returns.csv": result.gross_returns,
        "traded.csv": result.traded,
        "reference.csv": reference,
    }
    if result._data is not None:
        numbers[DATA] = result._data()
    for name, table in numbers.items():
        (folder / name).write_bytes(tables.numbers_to_csv(table))
    (folder / "metrics.csv").write_bytes(tables.mixed_to_csv(result.metrics))
    if result.partial:
        notice = "This run stopped early, and holds only what came before."
        text = f"{notice}\n\n{result.record['stopped']}\n"
        (folder / PARTIAL).write_text(text, encoding="utf-8", errors="backslashreplace")


def _write_record(result: RunData, folder: Path) -> None:
    """Write run.json, last: it has the checksum of every other file in the folder."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    events = result.events.assign(date=result.events["date"].astype(str))
    record = {
        **result.record,
        "date_unit": result.returns.index.unit,
        "files": {
            path.relative_to(folder).as_posix(): _checksum(path.read_bytes()) for path in paths
        },
        "events": [dict(zip(EVENT_COLUMNS, row, strict=True)) for row in events.to_numpy()],
    }
    text = json.dumps(record, indent=2, ensure_ascii=False)
    (folder / RECORD).write_bytes(text.encode(errors="backslashreplace") + b"\n")


def read(path: Path) -> RunData:
    """The run in a folder. Weights and diagnostics are read when they are asked for."""
    record = read_record(path)
    try:
        return _run_data(RunFiles(path, record), record)
    except (KeyError, TypeError, ValueError) as error:
        raise BacktestError(
            f"{path / RECORD} is not a whole record of format {FORMAT} ({error!r}). "
            "Restore it, or repeat the run."
        ) from error


def _run_data(files: RunFiles, record: dict[str, Any]) -> RunData:
    returns = files.numbers("returns.csv")
    gross, traded = files.numbers("gross_returns.csv"), files.numbers("traded.csv")
    if not all(returns.axes[axis].equals(traded.axes[axis]) for axis in (0, 1)):
        raise BacktestError(
            f"returns.csv and traded.csv in {files.folder} differ in their dates or strategies. "
            "Restore them, or repeat the run."
        )
    reference = files.numbers("reference.csv")
    benchmark = record["benchmark"]
    if "benchmark" in reference:
        benchmark = reference["benchmark"].rename(benchmark)
    events = pd.DataFrame(record["events"], columns=EVENT_COLUMNS, dtype=str)
    names = file_names(returns.columns)
    return RunData(
        returns=returns,
        gross_returns=gross,
        traded=traded,
        weights=LazyTables(names, lambda label: files.numbers(f"weights/{names[label]}.csv")),
        diagnostics=LazyTables(names, lambda label: files.mixed(f"diagnostics/{names[label]}.csv")),
        events=events.assign(date=tables.parse_dates(list(events["date"]), record["date_unit"])),
        risk_free=reference["risk_free"],
        benchmark=benchmark,
        record={k: v for k, v in record.items() if k not in ("date_unit", "files", "events")},
        _metrics=files.read("metrics.csv", tables.mixed_from_csv),
        _data=functools.partial(files.numbers, DATA) if DATA in record["files"] else None,
    )


def saved_data(folder: Path) -> pd.DataFrame:
    """The returns that a run made in Python keeps with it."""
    return RunFiles(folder, read_record(folder)).numbers(DATA)


class RunFiles:
    """Reads the tables of one saved run, and notices when they are no longer what it wrote."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder = folder.resolve()
        self._checksums, self._unit = record["files"], record["date_unit"]

    def numbers(self, name: str) -> pd.DataFrame:
        """A table of floats by date."""
        return self.read(name, lambda data: tables.numbers_from_csv(data, self._unit))

    def mixed(self, name: str) -> pd.DataFrame:
        """A table by date whose columns may be of any kind."""
        return self.read(name, lambda data: tables.mixed_from_csv(data, self._unit))

    def read(self, name: str, parse: Callable[[bytes], pd.DataFrame]) -> pd.DataFrame:
        """Any table of the run, by its path in the folder."""
        path = self.folder / name
        try:
            data = path.read_bytes()
            table = parse(data)
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else str(error).splitlines()[0]
            raise BacktestError(
                f"Cannot read {path}: {cause}. Restore the file, or repeat the run."
            ) from error
        if _checksum(data) != self._checksums.get(name):
            if read_record(self.folder).get("files") != self._checksums:
                raise BacktestError(f"Another run has replaced {self.folder}. Load it again.")
            log.warning("%s was changed after the run was saved, and is used as it is now.", path)
        return table


def _checksum(data: bytes) -> str:
    # Git may change the line ends, which changes no value.
    return format(zlib.crc32(data.replace(b"\r\n", b"\n") if b"\r" in data else data), "08x")
