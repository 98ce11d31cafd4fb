"""A file of French's library by name: from the cache, or downloaded into it whole or not at all."""

import contextlib
import logging
import os
import re
import uuid
from dataclasses import replace
from pathlib import Path

import platformdirs

from data_loaders.common.errors import DataError, DownloadError
from data_loaders.files.french_tables import read_french
from data_loaders.files.text import text_grid
from data_loaders.files.unpack import FileBytes, FileReader
from data_loaders.options import ReadOptions
from data_loaders.panel import Panel, frequency

LIBRARY_URL = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"

log = logging.getLogger("data_loaders")


def cache_folder() -> Path:
    """The folder of downloaded files: BACKTEST_DATA_DIR, or one in the user's cache."""
    if given := os.environ.get("BACKTEST_DATA_DIR"):
        return Path(given).expanduser()
    return platformdirs.user_cache_path("ubsr-backtest", False)


def address_of(name: str) -> str:
    """The URL of a file, in the library or in the mirror that BACKTEST_FRENCH_URL names."""
    base = os.environ.get("BACKTEST_FRENCH_URL") or LIBRARY_URL
    return f"{base.rstrip('/')}/{name}_CSV.zip"


def read_library(name: str, options: ReadOptions, reader: FileReader) -> Panel:
    """The returns in a file of the library, which is downloaded unless it is in the cache."""
    name = re.sub(r"(_csv)?\.zip$|_csv$|\.csv$", "", name.strip(), flags=re.I)
    if not re.fullmatch(r"\w[\w\-+().]{0,150}", name, re.ASCII):
        raise DataError(
            f"french:{name} is not a name in French's library. Write one such as "
            "french:49_Industry_Portfolios; give a file of your own by its path alone."
        )
    cached = _cached(name)
    if cached is None:
        files = reader.unpack(FileBytes(f"{name}_CSV.zip", name, _download(name)))
        return read_french(text_grid(next(files), None), options)
    try:
        file = next(reader.read(cached))
        grid = text_grid(file, None)
        if len(grid) == 0:
            raise DataError(f"{cached} is empty.")
        if grid.row(len(grid) - 1)[0][:1].isdecimal() and not file.data.endswith((b"\n", b"\r")):
            raise DataError(f"{cached} is cut off in its last line.")
    except DataError as error:
        raise DataError(f"{error} Once it is deleted, it will be downloaded again.") from None
    return read_french(grid, options)


def read_bill_rate(beside: Panel, options: ReadOptions, reader: FileReader) -> Panel:
    """The Treasury bill rate, RF, from the factors' file of the same frequency."""
    period = frequency(beside.values.index)
    name = "F-F_Research_Data_Factors" + (f"_{period}" if period in ("daily", "weekly") else "")
    wanted = ReadOptions(start=options.start, end=options.end, risk_free_column="RF")
    cached = _cached(name)
    factors = read_library(name, wanted, reader)
    needed = beside.values.loc[: options.last_day and str(options.last_day)].index
    last = factors.values.index[-1]
    if cached and len(needed) and needed[-1] > last:
        raise DataError(
            f"The cached {name} ends on {last:%Y-%m-%d}, so it has no RF for the returns up to "
            f"{needed[-1]:%Y-%m-%d}. Delete {cached} to download a newer one, or add --end "
            f"{last:%Y-%m-%d}."
        )
    return replace(factors, values=factors.values[["RF"]], how=(f"RF from {name}",), notices=())


def _cached(name: str) -> Path | None:
    """The archive, or the CSV file that a browser unpacked from it, in any letter case."""
    try:
        files = {path.name.casefold(): path for path in cache_folder().iterdir() if path.is_file()}
    except OSError:
        return None
    wanted = (f"{name}_CSV.zip".casefold(), f"{name}.csv".casefold())
    return next((files[file] for file in wanted if file in files), None)


def _download(name: str) -> bytes:
    from data_loaders.french.download import FetchError, fetch

    address, target = address_of(name), cache_folder() / f"{name}_CSV.zip"
    shown = re.sub(r"//[^/]*@", "//", address)  # without a mirror's password
    log.info("Downloading %s", shown)
    try:
        data = fetch(name, address)
        if fault := _fault(name, data):
            raise FetchError(fault)
    except FetchError as error:
        raise DownloadError(
            f"{target.name} is not in the cache and could not be downloaded: {error}. "
            f"Fetch {shown} by other means and save it as {target}. "
            "`python -m backtest run demo` needs no network."
        ) from None
    _store(target, data)
    return data


def _fault(name: str, data: bytes) -> str | None:
    """What is wrong with a download. Only a file that can be read may enter the cache."""
    if not data.startswith(b"PK"):
        return "the server sent a web page or other text, not a zip file"
    try:
        file = next(FileReader().unpack(FileBytes(name, name, data)))
    except DataError:
        return "the archive cannot be unpacked: it is cut off, damaged or locked"
    try:
        read_french(text_grid(file, None), ReadOptions())
    except DataError:
        return "the archive holds no table of returns that can be read"
    return None


def _store(target: Path, data: bytes) -> None:
    """Each run writes a file of its own and renames it, so no run ever sees part of one."""
    partial = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        log.warning(
            "%s could not be cached (%s), so the next run will download it again. "
            "BACKTEST_DATA_DIR names another folder.",
            target,
            error.strerror,
        )
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
