"""Plug-in files: reading one, running it, and finding its strategy or function.

The file and its neighbours become modules of a private package, and ``sys.path`` is left alone. So
a file may have any name, ``strategies.py`` included, and two plug-ins may each have a
``helpers.py``.
"""

import ast
import builtins
import collections.abc
import functools
import hashlib
import importlib
import importlib.abc
import importlib.util
import inspect
import linecache
import sys
import threading
import typing
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from data_loaders.common.words import did_you_mean
from strategies.errors import OWN_PACKAGES, StrategyError, explain
from strategies.parameters.conversion import alternatives
from strategies.parameters.serialise import Spelled
from strategies.parameters.syntax import split_file, unquoted
from strategies.plugins.callables import class_of, has_decision, not_a_strategy


@dataclass(frozen=True)
class Snapshot:
    """Code as it was when read. It pickles, so it runs on machines that lack the files."""

    path: str
    entry: str
    files: tuple[tuple[str, str], ...] = field(repr=False)
    """Each file's path below the plug-in's folder, and its text."""

    @functools.cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.entry, self.files)).encode()).hexdigest()


def _read_snapshot(path: Path) -> Snapshot:
    """Read a file and, transitively, each module in its folder that an import statement names."""
    path = path.resolve()
    if not path.is_file():
        hint = did_you_mean(path.name, (file.name for file in path.parent.glob("*.py")))
        raise StrategyError(f"There is no strategy file {path}.{hint}")
    files: dict[str, str] = {}
    waiting = [path.name]
    while waiting:
        name = waiting.pop()
        if name not in files:
            files[name], tree = _read(path.parent / name)
            for module in _imported(tree, PurePosixPath(name)):
                waiting += _files_of(module, path.parent)
    return Snapshot(str(path), path.name, tuple(sorted(files.items())))


def _is_outside(module: str, importer: str) -> bool:
    """Whether `import module`, in the file `importer`, never means a file of the plug-in."""
    top = module.partition(".")[0]
    return top in OWN_PACKAGES or top in sys.builtin_module_names or importer == f"{top}.py"


def _read(file: Path) -> tuple[str, ast.Module]:
    try:
        text = importlib.util.decode_source(file.read_bytes())
        return text, ast.parse(text, str(file))
    except (OSError, SyntaxError, ValueError) as error:
        raise StrategyError(f"Cannot read {file}: {explain(error)}") from error


def _imported(tree: ast.Module, file: PurePosixPath) -> Iterator[list[str]]:
    """The dotted names, from the plug-in's folder, that may be modules imported by this file."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names = (alias.name for alias in node.names)
            yield from (name.split(".") for name in names if not _is_outside(name, str(file)))
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            if node.level:
                module = [*file.parts[: -node.level], *module]
            elif _is_outside(module[0], str(file)):
                continue
            yield from ([*module, alias.name] for alias in node.names)


def _files_of(module: list[str], folder: Path) -> Iterator[str]:
    for depth in range(1, len(module) + 1):
        stem = "/".join(module[:depth])
        if (folder / stem / "__init__.py").is_file():
            yield f"{stem}/__init__.py"
        elif (folder / f"{stem}.py").is_file():
            yield f"{stem}.py"


_LOCK = threading.RLock()
_loading: set[Snapshot] = set()
_used: weakref.WeakSet[ModuleType] = weakref.WeakSet()


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Serves the modules of one snapshot to Python's import system."""

    def __init__(self, source: Snapshot, package: str) -> None:
        self.source = source
        self.package = package
        self.texts = dict(source.files)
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
        if not level and (not self.find_spec(top) or _is_outside(name, importer)):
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
    if not isinstance(error, ImportError):
        return ""
    name = (error.name or "").partition(".")[0]
    if name not in OWN_PACKAGES or source.entry == f"{name}.py":
        return ""
    return f"\n{name!r} is the backtester's. For your own, write: from .{name} import ..."


def read_member(path: str, member: str | None, base: str | Path) -> tuple[Snapshot, str]:
    """A file relative to `base`, and the name of this member or else of its only strategy."""
    source = _read_snapshot(Path(base) / Path(path).expanduser())
    return source, _member_name(inspected(source), member, path)


def _member_name(module: ModuleType, member: str | None, file: str) -> str:
    """The given name if the plug-in has it or, with none given, that of its only strategy."""
    own = _own(module)
    found = [name for name, value in own.items() if _takes_window(value)]
    found = found or [name for name, value in own.items() if _could_be_strategy(value)]
    listed = f" It defines: {', '.join(found)}." if found else ""
    if member:
        if not hasattr(module, member):
            raise StrategyError(f"{file} has no {member!r}.{did_you_mean(member, own)}{listed}")
        return member
    if len(found) == 1:
        return found[0]
    if found:  # suggest the last, since helpers and base classes usually come before it
        raise StrategyError(f"Say which strategy to use, as in {file}::{found[-1]}.{listed}")
    kinds = [class_of(value) for value in own.values()]
    kinds = [kind for kind in kinds if kind.__module__ == module.__name__ or hasattr(kind, "fit")]
    remedy = "Define a function of the window, or a class with weights(window)."
    if kinds:
        remedy = not_a_strategy(kinds[-1])
    raise StrategyError(f"No strategy was found in {file}. {remedy}")


def _own(module: ModuleType) -> dict[str, Any]:
    """The public names, without the modules, classes and functions that are only imported."""
    own = {}
    for name, value in vars(module).items():
        is_code = inspect.isclass(value) or inspect.isroutine(value)
        is_imported = is_code and getattr(value, "__module__", None) != module.__name__
        if not (name.startswith("_") or inspect.ismodule(value) or is_imported):
            own[name] = value
    return own


def _takes_window(value: Any) -> bool:
    """Whether it has a method `weights`, or is called with something named as a window."""
    kind = class_of(value)
    if inspect.isabstract(kind):
        return False
    if callable(getattr(kind, "weights", None)):
        return True
    if not has_decision(kind):
        return False
    try:
        parameters = inspect.signature(kind.__call__ if value is kind else value).parameters
    except (TypeError, ValueError):  # compiled code need not have a signature
        return False
    first = next((each for each in parameters.values() if each.name != "self"), None)
    return first is not None and (first.name == "window" or "Window" in str(first.annotation))


def _could_be_strategy(value: Any) -> bool:
    return inspect.isfunction(value) or (inspect.isclass(value) and has_decision(value))


@dataclass(frozen=True)
class FileFunction(Spelled):
    """A function that a parameter names by its file, as in ``scenarios=simulate.py::paths``.

    It pickles with its code inside, and each copy runs the file anew.
    """

    source: Snapshot
    name: str

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)

    @functools.cached_property
    def _function(self) -> Callable[..., Any]:
        return getattr(unused_copy(self.source), self.name)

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
    file = split_file(unquoted(value))
    if file is None:
        return value
    path, member = file
    source, name = read_member(path, member, base)
    if not callable(getattr(inspected(source), name)):
        raise StrategyError(f"In {path}, {name} is not a function.")
    return FileFunction(source, name)
