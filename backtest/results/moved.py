"""Find the files that a saved run names, after the project's folder has been moved or copied."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from backtest.settings import OPTIONS
from data_loaders.catalog import is_named_dataset

log = logging.getLogger("backtest")

LEVELS_UP = 4  # how far above a run's folder the project's may lie
_ABSOLUTE = re.compile(r"/|\\\\|[A-Za-z]:[\\/]")  # on any system
_HAS_SUFFIX = re.compile(r"\.[A-Za-z]\w*$")


def config_to_repeat(record: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The config of the run in a folder, with each file named by the place where it is now."""
    finder = _Finder(folder.resolve().parent, record.get("saved_under"))
    config = dict(record["config"])
    for key, value in config.items():
        if key in OPTIONS:
            config[key] = OPTIONS[key].with_paths(value, finder.absolute)
        elif key == "data" and isinstance(value, list):
            config[key] = [finder.absolute(each) for each in value]
        elif key in ("strategies", "grid"):
            config[key] = finder.within(value)
    for before, now in finder.moved.items():
        log.info("The run has moved, so %s is read from %s.", before, now)
    return config


class _Finder:
    """Looks for a file as seen from the run, then at its old path, then in the folders above."""

    def __init__(self, parent: Path, old_parent: str | None) -> None:
        self._parent, self._old_parent = parent, old_parent
        self.moved: dict[str, str] = {}

    def absolute(self, path: Any) -> Any:
        """A path that was saved in full. Anything else is left as it is."""
        is_saved_path = isinstance(path, str) and _ABSOLUTE.match(path)
        return self._found(path) if is_saved_path else path

    def within(self, value: Any) -> Any:
        """A strategy's keys, where any text may name a file, as in ``mine.py::Name``."""
        if isinstance(value, dict):
            return {key: x if key == "label" else self.within(x) for key, x in value.items()}
        if isinstance(value, list):
            return [self.within(each) for each in value]
        if not isinstance(value, str) or is_named_dataset(value):
            return value
        path, colons, member = value.rpartition("::") if "::" in value else (value, "", "")
        is_path = _HAS_SUFFIX.search(path) or (_ABSOLUTE.match(path) and len(_parts(path)) > 1)
        return self._found(path) + colons + member if is_path else value

    def _found(self, path: str) -> str:
        found = next((place for place in self._places(path) if _exists(place)), path)
        if found != path and os.path.realpath(found) != os.path.realpath(path):
            self.moved[path] = found
            return found
        return path

    def _places(self, path: str) -> Iterator[str]:
        parts, is_absolute = _parts(path), _ABSOLUTE.match(path)
        if is_absolute and self._old_parent:
            old = _parts(self._old_parent)
            real = _parts(os.path.realpath(path)) if Path(path).is_absolute() else parts
            for own in (parts, real):
                shared = sum(old[:n] == own[:n] for n in range(1, len(old) + 1))
                if shared:
                    way = [os.pardir] * (len(old) - shared) + own[shared:]
                    yield os.path.normpath(self._parent.joinpath(*way))
        yield path
        # Runs of release 1.0 do not say where they were saved. The longest match is the likeliest.
        for first in range(len(parts) if is_absolute else 1):
            for above in [self._parent, *self._parent.parents][:LEVELS_UP]:
                yield str(above.joinpath(*parts[first:]))


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except (OSError, ValueError):  # text that is too long for a path, say
        return False


def _parts(path: str) -> list[str]:
    return [part for part in re.split(r"[\\/]", path) if part]
