"""The files that a strategy names, and stamps that tell when one of them has changed."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from backtest.results.record import RECORD

log = logging.getLogger("backtest")

MOST_ENTRIES = 50_000  # files and folders below one named folder

Stamps = dict[str, str]
"""For each file's path, its size and times."""


def stamps_of(name: str, folders: Iterable[Path]) -> Stamps:
    """The stamp of the file of this name in any of the folders, or those of a folder's files."""
    stem, *pattern = re.split(r"[*?{]", name)
    # A pattern, such as signals/*.csv, stands for its folder.
    names = {name, stem.rpartition("/")[0] if pattern else name}
    stamps: Stamps = {}
    for folder, each in itertools.product(folders, names):
        with contextlib.suppress(OSError, ValueError, RuntimeError):  # most texts are no path
            if each.strip("/\\") and (place := folder / Path(each).expanduser()).exists():
                stamps |= _stamps_below(place)
    return stamps


def may_be_log(path: str) -> bool:
    """Whether a strategy may as well write this file as read it."""
    return Path(path).suffix in ("", ".log", ".txt")


def unchanged(stamps: Mapping[str, str]) -> Stamps:
    """Those of the stamps that still hold. A file that is gone has nothing new to give."""
    return {path: stamp for path, stamp in stamps.items() if _stamp(Path(path)) in (stamp, None)}


def _stamps_below(place: Path) -> Stamps:
    entries = list(itertools.islice(_entries(place), MOST_ENTRIES + 1))
    if len(entries) <= MOST_ENTRIES:
        return {str(entry): stamp for entry in entries if (stamp := _stamp(entry))}
    log.warning(
        "The strategy names %s, whose files are too many to watch: no cell is reused.", place
    )
    return {str(place / "*.*"): uuid.uuid4().hex}  # a stamp that never recurs


def _entries(place: Path) -> Iterator[Path]:
    """The place and all below it, but for hidden files and what Python or a backtest left there."""
    yield place
    with contextlib.suppress(OSError):  # it is a file, or a folder that cannot be read
        for entry in place.iterdir():
            is_output = entry.suffix == ".cell" or os.access(entry / RECORD, os.F_OK)
            if not (is_output or entry.name.startswith((".", "__pycache__"))):
                yield from _entries(entry)


def _stamp(path: Path) -> str | None:
    with contextlib.suppress(OSError):
        if path.is_file():
            found = path.stat()
            return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"
    return None
