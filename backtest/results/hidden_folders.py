"""The hidden folders in which a run is saved, and the removal of those that a killed save left."""

import contextlib
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

from backtest.results.record import RECORD

_MACHINE = format(zlib.crc32(socket.gethostname().encode(errors="replace")), "08x")
_NAME = re.compile(r"\.(.*)\.(saving|probe|replaced)-[0-9a-f]{8}(?:-([0-9a-f]{8}))?", re.DOTALL)
_SECONDS_TO_LOCK = 60  # a folder is empty and unlocked for a moment after it is made
_SECONDS_TO_SAVE = 3600  # no save pauses for so long


def hidden_beside(folder: Path, purpose: str) -> Path:
    """A new name. It shows the machine, because a lock is not seen across a network drive."""
    return folder.parent / f".{folder.name[:40]}.{purpose}-{uuid.uuid4().hex[:8]}-{_MACHINE}"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Mark a folder as in use until the block or the process ends. Yields whether that worked.

    It does not if another process has the lock, or if the system has no locks, as on Windows.
    """
    with contextlib.ExitStack() as stack:
        try:
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            has_lock = True
        except (ImportError, OSError):
            has_lock = False
        yield has_lock


def clear_abandoned(parent: Path) -> None:
    """Remove what killed saves left here. A run that one of them had moved aside is put back."""
    for path in parent.glob(".*.*-*"):
        name = _NAME.fullmatch(path.name)
        if not name or path.is_symlink() or not path.is_dir():
            continue
        original, purpose, machine = name.groups()
        with contextlib.suppress(OSError), locked(path) as has_lock:
            if not _is_abandoned(path, has_lock and machine in (None, _MACHINE)):
                continue
            is_whole_run = purpose == "replaced" and (path / RECORD).exists()
            if is_whole_run and not (parent / original).exists():
                path.rename(parent / original)
            else:
                shutil.rmtree(path)


def _is_abandoned(folder: Path, is_known_unused: bool) -> bool:
    entries = list(folder.iterdir())
    idle = time.time() - max(path.stat().st_mtime for path in [folder, *entries])
    if is_known_unused:
        return bool(entries) or idle > _SECONDS_TO_LOCK
    return idle > _SECONDS_TO_SAVE
