"""Running a plug-in file, and finding the strategy in it.

The file and its neighbours become modules of a private package, and ``sys.path`` is left alone. So
a file may have any name, ``strategies.py`` included, and two plug-ins may each have a
``helpers.py``.
"""

import builtins
import importlib
import importlib.abc
import inspect
import linecache
import sys
import threading
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from strategies.errors import OWN_PACKAGES, StrategyError, explain, suggestion
from strategies.sources import Source, is_outside

_LOCK = threading.RLock()


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the modules of one snapshot to Python's import system."""

    def __init__(self, source: Source, package: str) -> None:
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
            names = vars(builtins) | {"__import__": self.neighbours_first}
            vars(module).update(__file__=path, __builtins__=names)
            exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        self.modules[module.__name__] = module

    def take_over(self) -> None:
        """Put this copy's modules in the place of those of any other copy of the same code."""
        if self not in sys.meta_path:
            for name in [*self.files, *self.folders]:
                sys.modules.pop(name, None)
            sys.modules.update(self.modules)
            others = [x for x in sys.meta_path if getattr(x, "package", None) != self.package]
            sys.meta_path[:] = [self, *others]

    def neighbours_first(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """The plug-in's `import` statement."""
        top = f"{self.package}.{name.partition('.')[0]}"
        importer = self.files.get((globals or {}).get("__name__", ""), "")
        if not level and (not self.find_spec(top) or is_outside(name, importer)):
            return builtins.__import__(name, globals, locals, fromlist)
        with _LOCK:
            self.take_over()  # a function may import long after its file was run
            if level:
                return builtins.__import__(name, globals, locals, fromlist, level)
            module = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
            return module if fromlist else sys.modules[top]


def execute(source: Source) -> ModuleType:
    """Run the plug-in anew, so that its module-level variables start afresh too."""
    importer = _Importer(source, f"backtest_plugin_{source.digest[:16]}")
    with _LOCK:
        importer.take_over()
        try:
            return importlib.import_module(importer.module_name(source.entry))
        except (Exception, SystemExit) as error:
            message = f"Cannot load {source.path}: {explain(error)}{_clash(error, source)}"
            raise StrategyError(message) from error


def _clash(error: BaseException, source: Source) -> str:
    name = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    if name not in OWN_PACKAGES or source.entry == f"{name}.py":
        return ""
    return f"\n{name!r} is the backtester's. For your own, write: from .{name} import ..."


def member_name(module: ModuleType, member: str | None, file: str) -> str:
    """The given name if the plug-in has it or, with none given, that of its only strategy."""
    found = strategies_in(module)
    listed = f" It defines: {', '.join(found)}." if found else ""
    if member:
        if not hasattr(module, member):
            raise StrategyError(f"{file} has no {member!r}.{suggestion(member, found)}{listed}")
        return member
    if len(found) == 1:
        return found[0]
    if found:
        raise StrategyError(f"Say which strategy to use, as in {file}::{found[0]}.{listed}")
    raise StrategyError(
        f"No strategy was found in {file}. Define a function whose first parameter is `window` or "
        f"a class with weights(window), or name one, as in {file}::my_function."
    )


def strategies_in(module: ModuleType) -> list[str]:
    """The public strategies that a module defines."""
    public = {name: value for name, value in vars(module).items() if not name.startswith("_")}
    own = {
        name: value
        for name, value in public.items()
        if not (inspect.isclass(value) or inspect.isroutine(value) or inspect.ismodule(value))
        or getattr(value, "__module__", None) == module.__name__
    }
    found = [name for name, value in own.items() if _decides(value)]
    functions = [name for name, value in own.items() if inspect.isfunction(value)]
    return found or (functions if len(functions) == 1 else [])


def _decides(value: Any) -> bool:
    if inspect.isfunction(value):
        first = next(iter(inspect.signature(value).parameters.values()), None)
        return first is not None and (first.name == "window" or "Window" in str(first.annotation))
    kind = value if inspect.isclass(value) else type(value)
    return callable(getattr(kind, "weights", None)) and not inspect.isabstract(kind)
