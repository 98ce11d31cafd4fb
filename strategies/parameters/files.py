"""Parameters that name a file, or hold a table that a saved run should keep."""

import dataclasses
import os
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

NAMES_FILE = object()
"""In ``Annotated[Path, NAMES_FILE]``: the path is relative to the config, and is saved in full."""


class LocatedFile(_ConcretePath, Spelled):
    """The absolute path of a file that a spec names."""

    def in_full(self) -> str:
        return str(self)

    def short(self) -> str:
        return self.relative_to(Path.cwd()).as_posix() if Path.cwd() in self.parents else self.name


@dataclasses.dataclass(frozen=True)
class SavedAs:
    """In an annotation: how a value is written as data that the parameter also takes."""

    data: Callable[[Any], Any]


def located(value: Any, annotation: Any, base: Path) -> Any:
    """The value as a `LocatedFile` if the parameter takes a file and this is one, or else as is."""
    if not (isinstance(value, str | os.PathLike) and NAMES_FILE in marks(annotation)):
        return value
    text = unquoted(value) if type(value) is str else os.fspath(value)
    if isinstance(value, str):
        is_word = not Path(text).suffix and Path(text).name == text
        if text.startswith("{") or text.lower() in ("none", "null"):
            return value
        if is_word and str in alternatives(annotation):
            return value
    return LocatedFile((base / Path(text).expanduser()).absolute())


def marks(annotation: Any) -> tuple[Any, ...]:
    """What ``Annotated`` adds to a type."""
    return getattr(annotation, "__metadata__", ())
