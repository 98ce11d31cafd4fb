"""Hashes of code and values, which change whenever a cell's result could."""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import itertools
import os
import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import metadata
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from backtest.sweeps.grid import GridCell
from backtest.sweeps.watched_files import Stamps, is_own, stamps_named
from strategies.plugins.spec import Spec

_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "cvxpy", "clarabel", "scs", "highspy")
# What a piece of code does, without its file name and line numbers.
_INSTRUCTIONS = attrgetter("co_code", "co_consts", "co_names", "co_varnames", "co_exceptiontable")
# What Python keeps in a class or module for itself: none of it decides a result.
_BOOKKEEPING = frozenset(
    "__annotations__ __annotate_func__ __builtins__ __cached__ __dataclass_fields__ "  # noqa: SIM905
    "__dataclass_params__ __dict__ __doc__ __file__ __firstlineno__ __loader__ __module__ "
    "__path__ __slotnames__ __spec__ __warningregistry__ __weakref__ _abc_impl".split()
)

_LOG_SUFFIXES = ("", ".log", ".txt")  # of files that a strategy may as well write as read


class CacheKey(NamedTuple):
    """What a stored cell must match to be reused."""

    name: str  # a hash of the data, the settings, the code and the files that decide the cell
    # Files that may be logs are not in the hash. Those that the sweep leaves alone are inputs
    # after all, and their stamps are stored with the cell.
    text_files: Stamps


def cell_keys(cells: Iterable[GridCell], shared: str) -> list[CacheKey]:
    """The key of each cell. `shared` is a hash of what decides them all, such as the data."""
    keys = []
    for _, own in itertools.groupby(cells, key=lambda cell: id(cell.spec)):
        keys += _keys_of_one_strategy(list(own), shared)
    return keys


def _keys_of_one_strategy(cells: list[GridCell], shared: str) -> list[CacheKey]:
    spec = cells[0].spec
    identity = spec.target, spec.code_hash(), spec.parameters, spec.common
    finder = _Finder([identity, [_code_of(each) for each in spec.with_members()]])
    stamps_of = functools.cache(lambda text: stamps_named(text, finder.folders))

    def extended(key: CacheKey, values: Any, texts: set[str]) -> CacheKey:
        stamps = sorted({item for text in texts for item in stamps_of(text).items()})
        logs = {path: stamp for path, stamp in stamps if Path(path).suffix in _LOG_SUFFIXES}
        inputs = [(path, stamp) for path, stamp in stamps if path not in logs]
        return CacheKey(fingerprint((key.name, values, inputs))[:40], key.text_files | logs)

    common = extended(CacheKey(shared, {}), identity, finder.texts)
    keys = []
    for cell in cells:
        parameters = spec.typed(cell.parameters)
        texts = _Finder(list(parameters.values())).texts
        keys.append(extended(common, (parameters, repr(cell.settings)), texts))
    return keys


def _code_of(spec: Spec) -> list[Any]:
    """All the code in which a strategy could name a file."""
    target = spec.load()
    # Of an installed strategy, whose code is not read, these two are still seen.
    defaults = [each.default for each in spec.signature.parameters.values()]
    kinds = inspect.getmro(target if inspect.isclass(target) else type(target))
    attributes = [v for kind in kinds for k, v in vars(kind).items() if not k.startswith("__")]
    code = [target, defaults, attributes]
    if spec.source:  # a file's top level may read data too
        folder = Path(spec.source.path).parent
        code += [compile(text, folder / name, "exec") for name, text in spec.source.files]
    return code


@functools.cache
def library_versions() -> dict[str, str]:
    """The versions of the libraries that do the arithmetic."""
    versions = {}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def fingerprint(value: Any) -> str:
    """A hash of `value` and of all the user's own code and data that it refers to.

    Raises whatever pickling raises where a part, such as an open connection, cannot be read.
    """
    return _Hasher(value).digest.hexdigest()


def own_modules(value: Any) -> list[ModuleType]:
    """The user's modules that `value` needs, which another machine cannot be expected to have."""
    return [sys.modules[name] for name in sorted(_Finder(value).modules) if name in sys.modules]


class _Hasher(pickle.Pickler):
    """Walks a value as pickle does, but reads code where pickle would only write down its name."""

    def __init__(self, value: Any) -> None:
        self.digest = hashlib.sha256()
        self.modules: set[str] = set()
        self._imported_source = functools.cache(_imported_source)  # pickle then reads each once
        super().__init__(SimpleNamespace(write=self.digest.update), protocol=5)
        self.dump(value)

    def persistent_id(self, value: Any) -> Any:
        if type(value) in (set, frozenset):  # their order differs from process to process
            return sorted(fingerprint(item) for item in value)
        if type(value) is str:  # pickle would tell equal strings apart by their identity
            return value.encode(errors="surrogatepass")
        return None

    def reducer_override(self, value: Any) -> Any:
        parts = self._parts(value)
        # The value is written as an empty list with the parts as its state. Unlike arguments,
        # a state may refer back to the value, as a recursive function does.
        return NotImplemented if parts is None else (list, (), parts)

    def _parts(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            return self._function(value)
        if value is list:  # it stands in for every other value, so pickle must write it by name
            return None
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, CodeType):
            return _INSTRUCTIONS(value)
        if isinstance(value, property):
            return value.fget, value.fset
        if isinstance(value, functools.cached_property):
            return (value.func,)
        if isinstance(value, MappingProxyType):
            return (dict(value),)
        # A library's wrapper, such as functools.cache or numba, stands for what it wraps.
        is_wrapper = hasattr(type(value), "__get__") and hasattr(value, "__wrapped__")
        if is_wrapper and not is_own(_file_of(type(value).__module__)):
            return type(value), value.__wrapped__
        return None

    def _function(self, function: FunctionType) -> tuple[Any, ...]:
        code = function.__code__
        closure = [_contents(cell) for cell in function.__closure__ or ()]
        if not is_own(code.co_filename):
            return _library(function.__module__), code, closure
        self.modules.add(function.__module__)
        used, imported = {}, []
        for operation, name in _names_used(code):
            if operation == "IMPORT_NAME":
                imported.append(self._imported_source(name.partition(".")[0]))
            elif name in function.__globals__:
                used[name] = function.__globals__[name]
        defaults = function.__defaults__, function.__kwdefaults__
        return code, closure, defaults, used, imported, vars(function)

    def _class(self, kind: type) -> tuple[Any, ...]:
        if not is_own(_file_of(kind.__module__)):
            return _library(kind.__module__), kind.__qualname__
        self.modules.add(kind.__module__)
        return kind.__qualname__, kind.__bases__, _members(kind)

    def _module(self, module: ModuleType) -> tuple[Any, ...]:
        if not is_own(_file_of(module.__name__)):
            return (_library(module.__name__),)
        self.modules.add(module.__name__)
        return (_members(module),)


class _Finder(_Hasher):
    """The same walk, for the texts that may be paths and the folders that they may be relative to.

    It skips what it cannot read.
    """

    def __init__(self, value: Any) -> None:
        self.texts: set[str] = set()
        self.folders = {Path.cwd()}
        super().__init__(value)

    def persistent_id(self, value: Any) -> Any:
        if not isinstance(value, str | os.PathLike):
            return None
        self.texts.add(os.fsdecode(value))
        return 0

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            if is_own(value.co_filename) and Path(value.co_filename).is_absolute():
                self.folders.add(Path(value.co_filename).parent)
            # In code, a bare "." or "/" is a separator and no folder.
            literals = [x for x in value.co_consts if type(x) is not str or re.search(r"\w", x)]
            return list, (), literals
        reduced = super().reducer_override(value)
        if reduced is not NotImplemented or value is list:
            return reduced
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            return list, (), getattr(value, "__dict__", None)
        if isinstance(reduced, str):  # a library's object, which pickle knows by name
            return list, ()
        return list, (), [list(x) if isinstance(x, Iterator) else x for x in reduced]


def _members(owner: type | ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(owner).items() if name not in _BOOKKEEPING}


def _contents(cell: Any) -> Any:
    with contextlib.suppress(ValueError):  # a variable that has not been assigned yet
        return cell.cell_contents


def _names_used(code: CodeType) -> Iterator[tuple[str, str]]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME"):
            yield instruction.opname, instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_used(constant)


def _imported_source(name: str) -> list[Any]:
    """The code of a user's module or package that a function imports in its own body."""
    found = importlib.util.find_spec(name) if name else None
    if found is None or not found.has_location or not is_own(found.origin):
        return []
    file = Path(str(found.origin))
    files = sorted(file.parent.rglob("*.py")) if found.submodule_search_locations else [file]
    return [_compiled(file, file.read_bytes()) for file in files]


@functools.lru_cache(maxsize=4096)
def _compiled(file: Path, source: bytes) -> CodeType | bytes:
    with contextlib.suppress(SyntaxError, ValueError):
        return compile(source, file, "exec")
    return source


def _file_of(module: str | None) -> str | None:
    if (module or "").partition(".")[0] in sys.stdlib_module_names:
        return None
    # A notebook and a plug-in loaded from its source have no file, and are the user's own.
    return getattr(sys.modules.get(module or ""), "__file__", None) or "<source>"


def _library(module: str | None) -> str:
    package = sys.modules.get((module or "").partition(".")[0])
    file = Path(_file_of(module) or "")
    source = file.read_bytes() if file.suffix == ".py" and file.is_file() else b""
    return f"{module} {getattr(package, '__version__', '')} {hashlib.sha256(source).hexdigest()}"
