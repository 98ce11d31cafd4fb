"""Make a folder appear whole or not at all, and never in the place of someone's files."""

import contextlib
import errno
import json
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from backtest.errors import BacktestError, FolderTaken
from backtest.results.record import RECORD

_UNLISTED = {RECORD, "report.html", "report.pdf"}  # part of a run, but without a checksum
_SYSTEM_FILES = {".DS_Store", "Thumbs.db", "desktop.ini"}


@contextlib.contextmanager
def staged(target: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a hidden folder beside the target, and give it the target's name once it is written."""
    folder = Path(target).expanduser().resolve()
    check_target(target, overwrite=overwrite)
    staging = _hidden_beside(folder, "saving")
    try:
        staging.mkdir(parents=True)
        yield staging
        check_target(target, overwrite=overwrite)  # another run may have come first
        _publish(staging, folder, overwrite)
    except OSError as error:
        raise _unwritable(target, error) from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def check_target(target: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Raise unless a run can be saved there. Cheap, so it is also asked before a long run."""
    try:
        folder = Path(target).expanduser().resolve()
        if folder.exists():
            _check_existing(folder, target, overwrite)
        parent = next(path for path in folder.parents if path.exists())
        if not parent.is_dir():
            raise BacktestError(f"Cannot save in {target}: {parent} is a file. Choose a folder.")
        probe = _hidden_beside(parent / folder.name, "probe")  # os.access can be wrong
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
        if is_file and name not in own and path.name not in _SYSTEM_FILES:
            raise FolderTaken(
                f"{shown} holds {name}, which is not part of the run there and would be lost. "
                "Move it away, or name another folder."
            )


def _files_of_run(folder: Path) -> set[str] | None:
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return {*record["files"], *_UNLISTED} if "format" in record else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def _publish(staging: Path, folder: Path, overwrite: bool) -> None:
    """Renaming is atomic and fails on a folder with files in it, so of two runs only one wins."""
    earlier = _hidden_beside(folder, "replaced")
    try:
        with contextlib.suppress(FileNotFoundError):
            if overwrite:
                folder.rename(earlier)
            else:
                folder.rmdir()  # Windows does not rename onto an empty folder
        staging.rename(folder)
    except OSError as error:
        if error.errno in (errno.ENOTEMPTY, errno.EEXIST):
            raise FolderTaken(f"Another run has just been saved in {folder}.") from error
        raise
    finally:
        if earlier.exists() and not folder.exists():
            earlier.rename(folder)
        shutil.rmtree(earlier, ignore_errors=True)


def _hidden_beside(folder: Path, purpose: str) -> Path:
    return folder.parent / f".{folder.name[:40]}.{purpose}-{uuid.uuid4().hex[:8]}"


def _unwritable(target: object, error: OSError) -> BacktestError:
    remedy = "Choose a folder that you can write to"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        remedy = "Free some space, or choose a folder on another disk"
    return BacktestError(
        f"Cannot save the run in the folder {target}: {error.strerror or error}. {remedy}."
    )
