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

log = logging.getLogger("backtest")

MOST_ENTRIES = 50_000  # files and folders below one named folder

Stamps = dict[str, str]
"""For each file's path, its size and times."""


def stamps_of(name: str, folders: Iterable[Path]) -> Stamps:
    """The stamp of the file of this name in any of the folders, or those of a folder's files."""
    stem, *pattern = re.split(r"[*?{]", name)
    # A pattern, such as signals/*.csv, stands for its folder.
    names = {name, os.path.dirname(stem) if pattern else name}
    places = {
        os.path.join(folder, os.path.expanduser(each))
        for folder in folders
        for each in names
        if each.strip("/\\") and "\0" not in each
    }
    stamps = {}
    for place in filter(os.path.exists, places):
        entries = list(itertools.islice(_entries(place), MOST_ENTRIES + 1))
        if len(entries) > MOST_ENTRIES:
            log.warning(
                "The strategy names %s, which has over %s files: too many to watch, so no cell is "
                "reused. Name a smaller folder.",
                place,
                f"{MOST_ENTRIES:,}",
            )
            return {os.path.join(place, "*.*"): uuid.uuid4().hex}  # a stamp that never recurs
        stamps |= {entry: stamp for entry in entries if (stamp := _stamp(entry))}
    return stamps


def may_be_log(path: str) -> bool:
    """Whether a strategy may as well write this file as read it."""
    return os.path.splitext(path)[1] in ("", ".log", ".txt")


def unchanged(stamps: Mapping[str, str]) -> Stamps:
    """Those of the stamps that still hold. A file that is gone has nothing new to give."""
    return {path: stamp for path, stamp in stamps.items() if _stamp(path) in (stamp, None)}


def _entries(place: str) -> Iterator[str]:
    """The place and all below it, but for hidden files and what Python or a backtest left there."""
    yield place
    for folder, inner, files in os.walk(place, followlinks=True):
        inner[:] = [
            name
            for name in inner
            if not name.startswith((".", "__pycache__"))
            and not os.path.exists(os.path.join(folder, name, "run.json"))
        ]
        files = [name for name in files if not (name.startswith(".") or name.endswith(".cell"))]
        yield from (os.path.join(folder, name) for name in [*inner, *files])


def _stamp(path: str) -> str | None:
    with contextlib.suppress(OSError):
        if os.path.isfile(path):
            found = os.stat(path)
            return f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"
    return None
