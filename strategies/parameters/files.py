"""Parameters that name a file, or hold a table that a saved run should keep."""

import dataclasses
import functools
import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from strategies.parameters.conversion import alternatives
from strategies.parameters.serialise import Spelled
from strategies.parameters.syntax import unquoted

if TYPE_CHECKING:
    _ConcretePath = Path
else:
    _ConcretePath = type(Path())  # Path itself takes no subclass before Python 3.12

_COPYING = threading.Lock()

NAMES_FILE = object()
"""In ``Annotated[Path, NAMES_FILE]``: the path is relative to the config, and is saved in full."""


class LocatedFile(_ConcretePath, Spelled):
    """The absolute path of a file that a spec names. It pickles with the file's content."""

    def in_full(self) -> str:
        return str(self)

    def short(self) -> str:
        if Path.cwd() in self.parents:
            return self.relative_to(Path.cwd()).as_posix()
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_this_machine, (str(self), self.name, _content(self))

    def __deepcopy__(self, memo: object) -> "LocatedFile":
        return self


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:  # a folder, or no file: the strategy that reads it says so
        return None


def _on_this_machine(path: str, name: str, content: bytes | None) -> LocatedFile:
    """The sender's file if this machine has the same, and else a copy for this process."""
    if content is None or _content(Path(path)) == content:
        return LocatedFile(path)
    with _COPYING:
        copy = Path(_folder_of_copies().name, hashlib.sha256(content).hexdigest(), name)
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            copy.write_bytes(content)
    return LocatedFile(copy)


@functools.cache
def _folder_of_copies() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="backtest-")  # removed when the process ends


@dataclasses.dataclass(frozen=True)
class SavedAs:
    """In an annotation: how a value is written as data that the parameter also takes."""

    data: Callable[[Any], Any]


@dataclasses.dataclass(frozen=True)
class ReadAs:
    """In an annotation: how a value is read, given the folder that its files are in."""

    read: Callable[[Any, Path], Any]


def saved(value: Any, annotation: Any) -> Any:
    """The value as a saved run has it."""
    for mark in _marks(annotation):
        if isinstance(mark, SavedAs):
            return mark.data(value)
    return value


def located(value: Any, annotation: Any, base: Path) -> Any:
    """The value as a `LocatedFile` if the parameter takes a file and this is one, or else as is."""
    for mark in _marks(annotation):
        if isinstance(mark, ReadAs):
            return mark.read(value, base)
    if not (isinstance(value, str | os.PathLike) and NAMES_FILE in _marks(annotation)):
        return value
    text = unquoted(value) if type(value) is str else os.fspath(value)
    if isinstance(value, str):
        is_word = not Path(text).suffix and Path(text).name == text
        if text.startswith("{") or text.lower() in ("none", "null"):
            return value
        if is_word and str in alternatives(annotation):
            return value
    return LocatedFile((base / Path(text).expanduser()).absolute())


def _marks(annotation: Any) -> tuple[Any, ...]:
    """What ``Annotated`` adds to a type."""
    return getattr(annotation, "__metadata__", ())
