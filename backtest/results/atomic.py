"""Make a folder appear whole or not at all, and never in the place of someone's files.

A run is written into a hidden folder, which is then renamed. The next save in the same place
removes the hidden folders that a killed one left.
"""

import contextlib
import errno
import itertools
import json
import os
import re
import shutil
import socket
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from backtest.errors import BacktestError, FolderTaken, SavedBeside
from backtest.results.record import RECORD

RETRY_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8)
# These are part of a run, but have no checksum.
_UNLISTED = {RECORD, "report.html", "report.pdf", "report.xlsx"}
_SYSTEM_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}
_OPEN_FILE_MARKS = ("~$", ".~lock.")  # what Excel and LibreOffice put beside an open file
_MACHINE = format(zlib.crc32(socket.gethostname().encode(errors="replace")), "08x")
_NAME = re.compile(r"\.(.*)\.(saving|probe|replaced)-[0-9a-f]{8}(?:-([0-9a-f]{8}))?", re.DOTALL)
_PARTIAL = re.compile(r"\.[0-9a-f]{12}\.partial")  # a report that is being written, or was killed
_SECONDS_TO_LOCK = 60  # a folder is empty and unlocked for a moment after it is made
_SECONDS_TO_SAVE = 3600  # no save pauses for so long


@contextlib.contextmanager
def staged(target: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden folder beside the target, and give it the target's name once it is written."""
    folder = Path(target).expanduser().resolve()
    check_target(target, overwrite=overwrite)
    staging = hidden_beside(folder, "saving")
    try:
        staging.mkdir(parents=True)
        with locked(staging):
            yield staging
            check_target(target, overwrite=overwrite)  # another run may have come first
            try:
                _publish(staging, folder, overwrite)
            except PermissionError as error:
                raise SavedBeside(target, _copy_beside(staging, folder)) from error
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def check_target(target: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Raise unless a run can be saved there. Cheap, so it is also asked before a long run."""
    try:
        folder = Path(target).expanduser().resolve()
        clear_abandoned(folder.parent)
        if folder.exists():
            _check_existing(folder, target, overwrite)
        parent = next(path for path in folder.parents if path.exists())
        if not parent.is_dir():
            raise BacktestError(f"Cannot save in {target}: {parent} is a file. Choose a folder.")
        probe = hidden_beside(parent / folder.name, "probe")  # os.access can be wrong
        try:
            probe.mkdir()
        finally:
            shutil.rmtree(probe, ignore_errors=True)
    except OSError as error:
        raise _unwritable(target, error) from error


def _check_existing(folder: Path, shown: object, overwrite: bool) -> None:
    if not folder.is_dir():
        raise FolderTaken(f"{shown} is a file. Name a new folder for the run.")
    if folder == Path.cwd().resolve() or os.path.ismount(folder):
        raise FolderTaken(f"A run needs a folder of its own. Name a new one inside {folder}.")
    if not any(folder.iterdir()):
        return
    own = _files_of_run(folder)
    if own is None:
        raise FolderTaken(f"{shown} holds files that are not a run. Name a new or empty folder.")
    if not overwrite:
        raise FolderTaken(
            f"{shown} holds an earlier run. Name another folder, or replace it with --overwrite "
            "(overwrite=True in Python)."
        )
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        is_file = path.is_symlink() or not path.is_dir()
        is_systems = path.name in _SYSTEM_FILES or path.name.startswith(_OPEN_FILE_MARKS)
        if is_file and name not in own and not is_systems and not _PARTIAL.match(path.name):
            raise FolderTaken(
                f"{shown} holds {name}, which is not part of the run there and would be lost. "
                "Move it away, or name another folder."
            )


def _files_of_run(folder: Path) -> set[str] | None:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {*record["files"], *_UNLISTED} if "format" in record else None
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        return None


def _publish(staging: Path, folder: Path, overwrite: bool) -> None:
    """Renaming is atomic and fails on a folder with files in it, so of two runs only one wins."""
    earlier = hidden_beside(folder, "replaced")
    with locked(folder):
        try:
            with contextlib.suppress(FileNotFoundError):
                if overwrite:
                    patiently(folder.rename, earlier)
                else:
                    patiently(folder.rmdir)  # Windows does not rename onto an empty folder
            patiently(staging.rename, folder)
        except OSError as error:
            if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
                raise FolderTaken(f"Another run has just been saved in {folder}.") from error
            raise
        finally:
            if earlier.exists() and not folder.exists():
                with contextlib.suppress(OSError):  # the next save here tries again
                    patiently(earlier.rename, folder)
            if folder.exists():
                shutil.rmtree(earlier, ignore_errors=True)


def patiently(action: Callable[..., object], *arguments: object) -> None:
    """Rename or remove. Windows refuses while a file is open, and a virus scanner soon lets go."""
    for pause in RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            action(*arguments)
            return
        time.sleep(pause)
    action(*arguments)


def _copy_beside(staging: Path, folder: Path) -> Path:
    """Copying works where renaming is refused. The record comes last, as it marks a whole run."""
    for number in itertools.count(2):
        beside = Path(f"{folder}-{number}")
        with contextlib.suppress(FileExistsError):
            beside.mkdir()
            break
    shutil.copytree(staging, beside, ignore=shutil.ignore_patterns(RECORD), dirs_exist_ok=True)
    shutil.copyfile(staging / RECORD, beside / RECORD)
    return beside


def _unwritable(target: object, error: OSError) -> BacktestError:
    remedy = "Choose a folder that you can write to"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space, or choose a folder on another disk"
    return BacktestError(
        f"Cannot save the run in the folder {target}: {error.strerror or error}. {remedy}."
    )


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


@contextlib.contextmanager
def sharing(folder: Path) -> Iterator[None]:
    """Mark a folder that several programs use at once, so that `remove_unshared` leaves it."""
    mark = hidden_beside(folder / "user", "saving")
    with contextlib.suppress(OSError):  # whoever writes there will say what is wrong
        (mark / "in-use").mkdir(parents=True)
    try:
        with locked(mark):
            yield
    finally:
        shutil.rmtree(mark, ignore_errors=True)
        with contextlib.suppress(OSError):
            folder.rmdir()  # if nothing was put there


def remove_unshared(folder: Path) -> None:
    """Remove a folder with all in it, unless a program is `sharing` it."""
    clear_abandoned(folder)
    if not any(folder.glob(".user.saving-*")):
        shutil.rmtree(folder, ignore_errors=True)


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
