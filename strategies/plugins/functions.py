"""A function that a parameter names by its file, as in ``scenarios=simulate.py::paths``."""

import collections.abc
import functools
import typing
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from strategies.errors import StrategyError
from strategies.parameters.conversion import alternatives
from strategies.parameters.serialise import Spelled
from strategies.parameters.syntax import split_file, unquoted
from strategies.plugins import importer
from strategies.plugins.discovery import member_name
from strategies.plugins.snapshot import Snapshot, read_snapshot


@dataclass(frozen=True)
class FileFunction(Spelled):
    """It pickles with its code inside, and each copy runs the file anew."""

    source: Snapshot
    name: str

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    @functools.cached_property
    def _function(self) -> Callable[..., Any]:
        return getattr(importer.unused_copy(self.source), self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, (self.source, self.name)

    def in_full(self) -> str:
        return f"{self.source.path}::{self.name}"

    def short(self) -> str:
        return f"{self.source.entry}::{self.name}"


def from_file(value: Any, annotation: Any, base: Path) -> Any:
    """A `FileFunction` if the parameter takes a function and this names one, or else the value."""
    kinds = [typing.get_origin(option) or option for option in alternatives(annotation)]
    if not isinstance(value, str) or collections.abc.Callable not in kinds or str in kinds:
        return value
    if (file := split_file(unquoted(value))) is None:
        return value
    path, member = file
    source = read_snapshot(base / Path(path).expanduser())
    module = importer.inspected(source)
    name = member_name(module, member, path)
    if not callable(getattr(module, name)):
        raise StrategyError(f"In {path}, {name} is not a function.")
    return FileFunction(source, name)
