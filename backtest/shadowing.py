"""The sibling packages have common names, which a user's own files may bear too."""

import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

SIBLINGS = ("data_loaders", "reports", "solvers", "strategies")
HOME = Path(__file__).resolve().parent.parent


def guard() -> None:
    """Under ``python -m backtest`` step around a shadowing file; on an import, name it."""
    if _started_as_program():
        _put_user_folders_last()
    for name in SIBLINGS:
        if module := sys.modules.get(name):
            spec = getattr(module, "__spec__", None)
        else:
            spec = importlib.util.find_spec(name)
        if intruder := _intruder(name, spec):
            raise ImportError(
                f"{intruder} hides the package {name!r}, which backtest needs. "
                f"Rename it, for example to my_{name}.",
                name=name,
                path=str(intruder),
            )


def _started_as_program() -> bool:
    if not getattr(sys, "argv", None):
        return False
    if sys.argv[0] == "-m":  # what Python puts there while it looks for the module to run
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "backtest"
    script = Path(sys.argv[0])
    return script.name.lower() in ("backtest", "backtest.exe")


def _put_user_folders_last() -> None:
    """Their modules stay importable for plug-ins, but hide neither ours nor a dependency."""

    def is_users(entry: str) -> bool:
        folder = os.path.realpath(entry)
        if Path(folder) == HOME:
            return False
        shadows = any(_intruder(name, PathFinder.find_spec(name, [folder])) for name in SIBLINGS)
        return shadows or folder == os.path.realpath(os.curdir)

    sys.path.sort(key=is_users)


def _intruder(name: str, spec: ModuleSpec | None) -> Path | None:
    if spec is None or spec.origin is None:
        return None
    origin = Path(spec.origin)
    return None if origin.resolve().parent == (HOME / name).resolve() else origin
