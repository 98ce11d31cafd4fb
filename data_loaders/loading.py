"""The way in: from a name or paths to a `Dataset`."""

from __future__ import annotations

import hashlib
import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from data_loaders.catalog import FF48_END, FF48_FILE, FF48_START
from data_loaders.dataset import Dataset
from data_loaders.errors import DataError
from data_loaders.options import ReadOptions


def load(source: str | Path | Sequence[str | Path], **options: Any) -> Dataset:
    """Read `ff48`, `demo` or `gaussian`."""
    import pandas as pd

    from data_loaders.simulated import GENERATORS, simulate

    chosen = ReadOptions(**options)
    name = str(source if isinstance(source, str | Path) else source[0])
    first, last = chosen.first_day, chosen.last_day
    simulated = name.partition(":")[0] in GENERATORS
    if simulated:
        read = simulate(name)
        frame, digest = read.panels[0].values, read.sha256
    elif name == "ff48":
        data = (Path(os.environ["BACKTEST_DATA_DIR"]) / f"{FF48_FILE}_CSV.zip").read_bytes()
        archive = zipfile.ZipFile(io.BytesIO(data))
        lines = archive.read(archive.namelist()[0]).decode().splitlines()
        top = next(i for i, line in enumerate(lines) if line.startswith(","))
        frame = pd.read_csv(io.StringIO("\n".join(lines[top : lines.index("", top)])), index_col=0)
        frame.index = pd.to_datetime(frame.index.astype(str)).rename("date")
        frame = frame.rename(columns=str.strip).mask(lambda x: x <= -99.99) / 100
        first, last, digest = first or FF48_START, last or FF48_END, hashlib.sha256(data).hexdigest()
    else:
        raise DataError(f"{name} is not ff48, demo or gaussian.")
    frame = frame.loc[first and str(first) : last and str(last)]
    description = f"{name}: {frame.shape[1]} assets, {len(frame)} rows"
    return Dataset(
        returns=frame, name=name, description=description, simulated=simulated, sha256=digest
    )
