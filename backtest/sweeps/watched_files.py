"""The user's files that a cell depends on: those that its strategy names, and those it opens."""

import contextlib
import functools
import itertools
import logging
import os
import re
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from backtest.results.record import RECORD
from strategies.errors import OWN_PACKAGES

log = logging.getLogger("backtest")

MOST_ENTRIES = 50_000  # files and folders below one named folder
_ROOT = Path(__file__).resolve().parents[2]
_CACHE_SUFFIXES = (".pyc", ".nbi", ".nbc")  # Python's and numba's
_SYSTEM_FOLDERS = ("/dev/", "/proc/", "/sys/")

Stamps = dict[str, str]
"""For each file's path, its size and times."""


class OpenedFiles:
    """The files that this process reads and does not write, as Python's audit events tell them."""

    _watching: list["OpenedFiles"] = []  # noqa: RUF012 (one hook serves them all)

    def __init__(self) -> None:
        self._read: Stamps = {}
        self._written: set[str] = set()

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Note the files that are opened during the block."""
        _install_hook()
        self._watching.append(self)
        try:
            yield
        finally:
            self._watching.remove(self)

    def stamps(self) -> Stamps:
        """Each input as it was when it was first opened. A relative path stays relative."""
        read = self._read.copy()  # another thread may be adding to it
        return {path: read[path] for path in read.keys() - self._written if is_own(path)}

    def _note(self, path: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        elif path not in self._read and not path.endswith(_CACHE_SUFFIXES):
            stamp = _stamp(Path(path))
            if stamp and not path.startswith(_SYSTEM_FOLDERS):
                self._read[path] = stamp


@functools.cache
def _install_hook() -> None:
    """Python cannot remove a hook, so there is one for good, which is idle unless watched."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "sqlite3.connect") and isinstance(arguments[0], str | os.PathLike):
            flags = arguments[2] if event == "open" else os.O_RDONLY
            for watcher in OpenedFiles._watching:
                watcher._note(os.fsdecode(arguments[0]), flags)

    sys.addaudithook(hook)


@functools.cache
def is_own(file: str | None) -> bool:
    """Whether code is the user's, and not from Python, an installed library or this product."""
    if file is None or file.startswith("<frozen"):
        return False
    path = Path(file).resolve()
    if "site-packages" in path.parts:  # also that of another environment on the search path
        return False
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages()]
    folders = [Path(each).resolve() for each in installed] + [_ROOT / p for p in OWN_PACKAGES]
    folders += _installed_names(tuple(sys.path))
    return not any(path.is_relative_to(folder) for folder in folders)


@functools.cache
def _installed_names(search_path: tuple[str, ...]) -> list[Path]:
    """The packages that pip put in other folders of the search path, as with --target."""
    folders = [each for each in search_path if "site-packages" not in each]
    found = set()
    for package in metadata.distributions(path=folders):
        if package.read_text("INSTALLER"):  # a project's own egg-info has none
            tops = {file.parts[0] for file in package.files or ()} - {".."}
            found |= {Path(str(package.locate_file(top))).resolve() for top in tops}
    return list(found)


def stamps_named(name: str, folders: Iterable[Path]) -> Stamps:
    """The stamp of the file of this name in any of the folders, or those of a folder's files."""
    names = {name}
    if wildcard := re.search(r"[*?{]", name):  # a pattern, such as signals/*.csv, names its folder
        names.add(name[: wildcard.start()].rpartition("/")[0])
    stamps: Stamps = {}
    for folder, each in itertools.product(folders, names):
        with contextlib.suppress(OSError, ValueError, RuntimeError):  # most texts are no path
            place = folder / Path(each).expanduser()
            if each.strip("/\\") and place.exists():
                stamps |= _stamps_below(place)
    return stamps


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
