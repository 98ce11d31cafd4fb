"""Running a plug-in file.

The file and its neighbours become modules of a private package, and ``sys.path`` is left alone. So
a file may have any name, ``strategies.py`` included, and two plug-ins may each have a
``helpers.py``.
"""

import builtins
import functools
import importlib
import importlib.abc
import linecache
import sys
import threading
import weakref
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from strategies.errors import OWN_PACKAGES, StrategyError, explain
from strategies.plugins.snapshot import Snapshot, is_outside

_LOCK = threading.RLock()
_loading: set[Snapshot] = set()
_used: weakref.WeakSet[ModuleType] = weakref.WeakSet()


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the modules of one snapshot to Python's import system."""

    def __init__(self, source: Snapshot, package: str) -> None:
        self.source, self.package, self.texts = source, package, dict(source.files)
        self.modules: dict[str, ModuleType] = {}
        self.files = {self.module_name(file): file for file in self.texts}
        self.folders = {
            ".".join([package, *folder.parts])
            for file in self.texts
            for folder in PurePosixPath(file).parents
        }

    def module_name(self, file: str) -> str:
        parts = PurePosixPath(file.removesuffix(".py").removesuffix("/__init__")).parts
        return ".".join([self.package, *(part.replace(".", "_") for part in parts)])

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in self.files and fullname not in self.folders:
            return None
        return ModuleSpec(fullname, self, is_package=fullname in self.folders)

    def exec_module(self, module: ModuleType) -> None:
        if file := self.files.get(module.__name__):
            path, text = str(Path(self.source.path).parent / file), self.texts[file]
            # Tracebacks quote the snapshot, even where the file is absent or has since changed.
            linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
            names = vars(builtins) | {"__import__": self.import_statement}
            vars(module).update(__file__=path, __builtins__=names)
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        self.modules[module.__name__] = module

    def install(self) -> None:
        """Register this copy's modules with Python, replacing any other copy of the same code."""
        if self not in sys.meta_path:
            for name in [*self.files, *self.folders]:
                sys.modules.pop(name, None)
            sys.modules.update(self.modules)
            others = [x for x in sys.meta_path if getattr(x, "package", None) != self.package]
            sys.meta_path[:] = [self, *others]

    def import_statement(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The plug-in's ``__import__``, which looks in the snapshot before the installed code."""
        top = f"{self.package}.{name.partition('.')[0]}"
        importer = self.files.get((globals or {}).get("__name__", ""), "")
        if not level and (not self.find_spec(top) or is_outside(name, importer)):
            return builtins.__import__(name, globals, locals, fromlist)
        with _LOCK:
            self.install()  # a function may import long after its file was run
            if level:
                return builtins.__import__(name, globals, locals, fromlist, level)
            module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
            return module if fromlist else sys.modules[top]


@functools.lru_cache(maxsize=32)
def inspected(source: Snapshot) -> ModuleType:
    """A cached copy of the plug-in, for reading its names and signatures."""
    return _execute(source)


def unused_copy(source: Snapshot) -> ModuleType:
    """A copy that has made no decision yet, so that its globals have their initial values."""
    with _LOCK:
        first = inspected(source)
        if first in _used:
            return _execute(source)
        _used.add(first)
        return first


def _execute(source: Snapshot) -> ModuleType:
    """Run the snapshot as a new set of modules, and give that of its main file."""
    importer = _Importer(source, f"backtest_plugin_{source.digest[:16]}")
    with _LOCK:
        if source in _loading:
            raise StrategyError(
                'It loads itself. Put its own backtest under `if __name__ == "__main__":`.'
            )
        importer.install()
        _loading.add(source)
        try:
            return importlib.import_module(importer.module_name(source.entry))
        except (Exception, SystemExit) as error:
            message = f"Cannot load {source.path}: {explain(error)}{_clash_hint(error, source)}"
            raise StrategyError(message) from error
        finally:
            _loading.remove(source)


def _clash_hint(error: BaseException, source: Snapshot) -> str:
    name = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    if name not in OWN_PACKAGES or source.entry == f"{name}.py":
        return ""
    return f"\n{name!r} is the backtester's. For your own, write: from .{name} import ..."
