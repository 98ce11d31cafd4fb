"""Finished cells on disk: a zip file each, named by the hash of all that decided it."""

from __future__ import annotations

import dataclasses
import io
import json
import os
import shutil
import tempfile
import uuid
import weakref
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from backtest.engine.costs import parts_in_use
from backtest.engine.ledger import Ledger
from backtest.engine.remarks import remarks_on, window_notices
from backtest.errors import BacktestError
from backtest.results.atomic import patiently
from backtest.results.data import STRATEGY_TABLES, LazyTables
from backtest.results.folder import table_from_csv, table_to_csv
from backtest.sweeps.watched_files import Stamps, unchanged
from data_loaders.common.notices import Notice, Notices
from reports.measures.metrics import concentration

MOST_EVENTS = 20  # of each kind in a cell; the rest are only counted
TEXT_FILES = "text_files.json"


@dataclasses.dataclass(frozen=True, eq=False)
class CellSummary:
    """What stays in memory of a cell. Its notices do not name it, so equal ones can be grouped."""

    net: np.ndarray
    gross: np.ndarray
    traded: np.ndarray
    concentration: list[float]
    events: list[list[Any]]  # row, kind, asset and detail
    event_counts: dict[str, int]
    on_windows: list[Notice]
    on_trading: list[Notice]
    warnings: list[Notice]  # the strategy's own
    groups: dict[str, list[str]]
    has_costs: bool
    seconds: float


def packed(ledger: Ledger) -> bytes:
    """A cell's file. Workers make it, so that the formatting of its tables is parallel too."""
    counts: Counter[str] = Counter()
    events = []
    remarks = remarks_on(ledger)
    for event in remarks.events:
        counts[event.kind] += 1
        if counts[event.kind] <= MOST_EVENTS:
            events.append(event)
    facts = {
        "concentration": concentration(ledger.held),
        "events": events,
        "event_counts": counts,
        "on_windows": window_notices(ledger),
        "on_trading": remarks.notices,
        "warnings": remarks.warnings,
        "groups": remarks.groups,
        "has_costs": bool(parts_in_use(ledger.settings)),
        "seconds": ledger.seconds,
    }
    file, series = io.BytesIO(), np.array([ledger.net, ledger.gross, ledger.traded], "<f8")
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("facts.json", json.dumps(facts, default=_notice_as_data))
        archive.writestr("series", series.tobytes())
        for kind in STRATEGY_TABLES:
            archive.writestr(f"{kind}.csv", table_to_csv(kind, getattr(ledger, kind)()))
    return file.getvalue()


def _notice_as_data(notice: Notice) -> tuple[str, str]:
    return notice.text, notice.level


class Store:
    """A folder of cells. Without a name it is temporary, and lasts as long as this object."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        if folder is None:
            folder = tempfile.mkdtemp(prefix="backtest-sweep-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.folder = Path(folder).expanduser().absolute()

    def has(self, key: str) -> bool:
        """Whether the cell is there, is whole even after a power cut, and is up to date."""
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                stamps = json.loads(archive.read(TEXT_FILES))
                return archive.testzip() is None and unchanged(stamps) == stamps
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return False

    def put(self, key: str, content: bytes, stamps: Stamps) -> None:
        """Keep a cell, which is up to date for as long as these stamps of its files hold."""
        file = io.BytesIO(content)
        with zipfile.ZipFile(file, "a") as archive:
            archive.writestr(TEXT_FILES, json.dumps(stamps))
        patiently(self.scratch_file(file.getvalue()).replace, self._path(key))

    def stamps(self, keys: Iterable[str]) -> Stamps:
        """Those that were kept with the cells."""
        found: Stamps = {}
        for key in keys:
            found |= json.loads(self.read(key, TEXT_FILES)[0])
        return found

    def scratch_file(self, content: bytes) -> Path:
        """A new file with this content, which the caller renames or removes."""
        path = self.folder / f".{uuid.uuid4().hex}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            if path.is_file():
                path.unlink()
            raise BacktestError(
                f"Cannot keep the sweep's cells in {self.folder}: {error.strerror}. "
                "Make room there, or name another folder with --cache."
            ) from error
        return path

    def summary(self, key: str) -> CellSummary:
        text, series = self.read(key, "facts.json", "series")
        facts = json.loads(text)
        for kind in ("on_windows", "on_trading", "warnings"):
            facts[kind] = list(Notices(Notice(*data) for data in facts[kind]))
        return CellSummary(*np.frombuffer(series, "<f8").reshape(3, -1), **facts)

    def read(self, key: str, *members: str) -> list[bytes]:
        try:
            with zipfile.ZipFile(self._path(key)) as archive:
                return [archive.read(member) for member in members]
        except (OSError, EOFError, zipfile.BadZipFile) as error:
            raise BacktestError(
                f"The cell {self._path(key)} was removed or damaged while in use. Repeat the sweep."
            ) from error

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.cell"


class StoredTables(LazyTables):
    """One kind of table of each cell, left on disk until it is asked for."""

    def __init__(self, store: Store, keys: Mapping[str, str], kind: str, date_unit: str) -> None:
        def csv(label: str) -> bytes:
            return store.read(keys[label], f"{kind}.csv")[0]

        super().__init__(keys, lambda label: table_from_csv(kind, csv(label), date_unit))
        self.csv = csv  # a run folder takes the table as it is stored
