"""The run folder, format 1. docs/running.md lists its files."""

from __future__ import annotations

import contextlib
import functools
import json
import logging
import os
import re
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from backtest import csv_tables as tables
from backtest.engine.ledger import EVENT_COLUMNS
from backtest.errors import BacktestError
from backtest.market.sources import KEPT_FOLDER, KEPT_SUFFIX, read_kept, to_kept_bytes
from backtest.results.data import (
    RISK_RECORDS,
    STRATEGY_TABLES,
    LazyTables,
    RunData,
    edit_cautions,
    table_fields,
)
from backtest.results.record import FORMAT, RECORD, read_record
from reports.escaping import file_names

log = logging.getLogger("backtest")

DATA = "data.csv"
ASSET_RETURNS, FACTORS = "asset_returns.csv", "factors.csv"
EARLIER_RETURNS = "earlier_returns.csv"
PARTIAL = "PARTIAL.txt"
LONGEST_NAME_OF_1_0 = 200  # bytes of a label's file name
TO_CSV = dict.fromkeys([*STRATEGY_TABLES, RISK_RECORDS], tables.numbers_to_csv)
TO_CSV["diagnostics"] = tables.mixed_to_csv
_OF_THE_FOLDER = ("date_unit", "saved_under", "files", "events")  # keys that a result lacks
_KEPT = re.compile(rf"{KEPT_FOLDER}/[\w-]+{re.escape(KEPT_SUFFIX)}")
_RESTORE = "Restore the file, or repeat the run."


def write(result: RunData, folder: Path) -> None:
    """Write every file of a run into an empty folder, which lies beside its final place."""
    _write_summary(result, folder)
    names = file_names(result.returns.columns)
    for kind, by_label in result._by_kind().items():
        for label, name in names.items():
            if data := _csv(kind, by_label, label):
                _write_file(folder / kind / _on_disk(f"{name}.csv"), data)
    for path, table in result._tables.items():
        _write_file(folder / path, to_kept_bytes(table() if callable(table) else table))
    _write_record(result, folder)


def table_to_csv(kind: str, table: pd.DataFrame) -> bytes:
    """One of a strategy's tables as a file's content, or nothing if it needs no file."""
    if kind != "diagnostics" and table.columns.empty:
        return b""
    return TO_CSV[kind](table)


def table_from_csv(kind: str, data: bytes, date_unit: str) -> pd.DataFrame:
    """The table that `table_to_csv` was given."""
    if kind == "diagnostics":
        return tables.mixed_from_csv(data, date_unit)
    return tables.numbers_from_csv(data, date_unit) if data else pd.DataFrame()


def _csv(kind: str, by_label: Mapping[str, pd.DataFrame], label: str) -> bytes:
    if label not in by_label:
        return b""
    if hasattr(by_label, "csv"):  # a sweep's tables are stored as CSV already
        return by_label.csv(label)
    return table_to_csv(kind, by_label[label])


def _write_file(path: Path, data: bytes) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)


def _on_disk(name: str) -> str:
    """A name that this system's encoding lacks is given the bytes that it would have in UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode())
    return name


def _from_disk(name: str) -> str:
    return name.encode(errors="surrogateescape").decode(errors="surrogateescape")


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
        ASSET_RETURNS: result.asset_returns,
        EARLIER_RETURNS: result._earlier and result._earlier(),
        FACTORS: result.factors,
        DATA: result._data and result._data(),
    }
    for name, table in numbers.items():
        if table is not None:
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
    data = dict(result.record["data"])
    if listings := result._listings():
        data["listings"] = listings
    record = {
        **result.record,
        "data": data,
        # The new checksums will match an edited table, so the record has to tell of the edit.
        "cautions": [*result.record["cautions"], *edit_cautions(result)],
        "date_unit": result.returns.index.unit,
        "saved_under": str(folder.resolve().parent),
        "files": {
            _from_disk(path.relative_to(folder).as_posix()): _checksum(path.read_bytes())
            for path in paths
        },
        "events": [dict(zip(EVENT_COLUMNS, row, strict=True)) for row in events.to_numpy()],
    }
    text = json.dumps(record, indent=2, ensure_ascii=False)
    (folder / RECORD).write_bytes(text.encode(errors="backslashreplace") + b"\n")


def read(path: Path) -> RunData:
    """The run in a folder. The large tables are read when they are asked for."""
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
    names, saved = file_names(returns.columns), record["files"]
    if not all(f"weights/{name}.csv" in saved for name in names.values()):
        names = file_names(returns.columns, LONGEST_NAME_OF_1_0)

    def table(kind: str, label: str) -> pd.DataFrame:
        name = f"{kind}/{names[label]}.csv"
        if name in saved:
            return files.mixed(name) if kind == "diagnostics" else files.numbers(name)
        if kind != "costs":
            return pd.DataFrame()
        # Release 1.0 saved no costs, and had only the spread.
        spread = (gross[label] - returns[label]).dropna().to_frame("spread")
        return spread if spread["spread"].any() else spread.iloc[:, :0]

    def later(name: str) -> Callable[[], pd.DataFrame] | None:
        # A user who may not pass the data on deletes the assets' returns.
        is_deleted = name in (ASSET_RETURNS, EARLIER_RETURNS) and not (files.folder / name).exists()
        if name not in saved or is_deleted:
            return None
        return functools.partial(files.numbers, name)

    listings = record["data"].pop("listings", {})
    kept = filter(_KEPT.fullmatch, saved)
    kinds = list(STRATEGY_TABLES)
    if any(name.startswith(f"{RISK_RECORDS}/") for name in saved):
        kinds.append(RISK_RECORDS)
    by_kind = {kind: LazyTables(names, functools.partial(table, kind)) for kind in kinds}
    return RunData(
        returns=returns,
        gross_returns=gross,
        traded=traded,
        events=events.assign(date=tables.parse_dates(list(events["date"]), record["date_unit"])),
        risk_free=reference["risk_free"],
        benchmark=benchmark,
        record={k: v for k, v in record.items() if k not in _OF_THE_FOLDER},
        factors=files.numbers(FACTORS) if FACTORS in saved else None,
        _asset_returns=later(ASSET_RETURNS),
        _metrics=files.read("metrics.csv", tables.mixed_from_csv),
        _earlier=later(EARLIER_RETURNS),
        _data=later(DATA),
        _listings=listings.copy,
        _tables={name: functools.partial(read_kept, files.folder / name) for name in kept},
        _edited=files.edited,
        **table_fields(by_kind),
    )


def saved_data(folder: Path) -> pd.DataFrame:
    """The returns that a run made in Python keeps with it."""
    return RunFiles(folder, read_record(folder)).numbers(DATA)


class RunFiles:
    """Reads the tables of one saved run, and notices when they are no longer what it wrote."""

    def __init__(self, folder: Path, record: dict[str, Any]) -> None:
        self.folder = folder.resolve()
        self._checksums, self._unit = record["files"], record["date_unit"]
        self._is_sweep = "sweep" in record
        self._is_edited: dict[str, bool] = {}  # of the files looked at so far

    def numbers(self, name: str) -> pd.DataFrame:
        """A table of floats by date."""
        return self.read(name, lambda data: tables.numbers_from_csv(data, self._unit))

    def mixed(self, name: str) -> pd.DataFrame:
        """A table by date whose columns may be of any kind."""
        return self.read(name, lambda data: tables.mixed_from_csv(data, self._unit))

    def read(self, name: str, parse: Callable[[bytes], pd.DataFrame]) -> pd.DataFrame:
        """Any table of the run, by its path in the folder."""
        path = self.folder / _on_disk(name)
        try:
            data = path.read_bytes()
        except OSError as error:
            raise BacktestError(f"Cannot read {path}: {error.strerror}. {_RESTORE}") from error
        is_edited = _checksum(data) != self._checksums.get(name)
        if is_edited and read_record(self.folder).get("files") != self._checksums:
            raise BacktestError(f"Another run has replaced {self.folder}. Load it again.")
        try:
            table = parse(data)
            if is_edited and table.columns.empty and len(data.partition(b"\n")[0].strip()) > 4:
                raise ValueError("its columns are not separated by commas")
        except ValueError as error:
            raise BacktestError(
                f"Cannot read {path}: it was changed after the run was saved, and is cut off or no "
                "longer in its format. A spreadsheet does that when it saves a CSV file, with its "
                f"own dates, separators and decimal marks: open only a copy. {_RESTORE}"
            ) from error
        if is_edited:
            log.warning("%s was changed after the run was saved, and is used as it is now.", path)
        self._is_edited[name] = is_edited
        return table

    def edited(self) -> list[str]:
        """The tables that differ from those saved. Of a sweep's cells, only those read count."""
        for name, checksum in self._checksums.items():
            is_wanted = name.endswith(".csv") and not (self._is_sweep and "/" in name)
            if is_wanted and name not in self._is_edited:
                path = self.folder / _on_disk(name)
                with contextlib.suppress(OSError):  # reading the table will report that
                    self._is_edited[name] = _checksum(path.read_bytes()) != checksum
        return sorted(name for name, is_edited in self._is_edited.items() if is_edited)


def _checksum(data: bytes) -> str:
    # Git may change the line ends, which changes no value.
    return format(zlib.crc32(data.replace(b"\r\n", b"\n")), "08x")
