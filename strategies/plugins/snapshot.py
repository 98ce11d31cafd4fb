"""A snapshot of a plug-in file and of the neighbouring files that it imports."""

import ast
import hashlib
import importlib.util
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath

from data_loaders.common.words import did_you_mean
from strategies.errors import OWN_PACKAGES, StrategyError, explain


@dataclass(frozen=True)
class Snapshot:
    """Code as it was when read. It pickles, so it runs on machines that lack the files."""

    path: str
    entry: str
    files: tuple[tuple[str, str], ...] = field(repr=False)
    """Each file's path below the plug-in's folder, and its text."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr((self.entry, self.files)).encode()).hexdigest()


def read_snapshot(path: Path) -> Snapshot:
    """Read a file and, transitively, each module in its folder that an import statement names."""
    path = path.expanduser().resolve()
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


def is_outside(module: str, importer: str) -> bool:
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
            yield from (name.split(".") for name in names if not is_outside(name, str(file)))
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            if node.level:
                module = [*file.parts[: -node.level], *module]
            elif is_outside(module[0], str(file)):
                continue
            yield from ([*module, alias.name] for alias in node.names)


def _files_of(module: list[str], folder: Path) -> Iterator[str]:
    for depth in range(1, len(module) + 1):
        stem = "/".join(module[:depth])
        if (folder / stem / "__init__.py").is_file():
            yield f"{stem}/__init__.py"
        elif (folder / f"{stem}.py").is_file():
            yield f"{stem}.py"
