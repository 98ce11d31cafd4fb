"""public_interface.txt lists what users may rely on. A release may add to it, and no more.

After adding: python -m tests.test_public_interface > tests/public_interface.txt
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import typer

from backtest.cli.app import app
from strategies.plugins.catalogue import catalogue
from strategies.plugins.registry import BUILT_IN

PACKAGES = ["backtest", "strategies", "solvers", "data_loaders", "reports"]
NOT_MADE_BY_USERS = {"Result", "Solution", "PaperRun", "Loss", "RunStopped"}


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return str(inspect.Signature(bare))


def class_lines(name, kind):
    made_by_users = kind.__name__ not in NOT_MADE_BY_USERS and not issubclass(kind, Exception)
    yield name + (signature(kind) if made_by_users else "")
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for member in sorted({*fields, *vars(kind)}):
        value = vars(kind).get(member)
        is_method = inspect.isfunction(value)
        internal = is_method and (inspect.getdoc(getattr(kind, member)) or "").startswith(
            "Internal"
        )
        if not member.startswith("_") and not internal:
            yield f"{name}.{member}" + (signature(value) if is_method else "")


def interface():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, name = getattr(package, name), f"{package.__name__}.{name}"
            yield from (
                class_lines(name, value) if isinstance(value, type) else [name + signature(value)]
            )
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            for flag in [*parameter.opts, *parameter.secondary_opts]:
                if flag.startswith("-"):
                    yield f"command {name} {flag}"
    for entry in catalogue():
        if entry.name in BUILT_IN:
            yield f"strategy {entry.name}"
            yield from (
                f"strategy {entry.name}:{key}={value}" for key, value, _ in entry.parameters
            )


def test_the_public_interface_is_the_promised_one():
    promised = Path(__file__).with_name("public_interface.txt").read_text("utf-8").splitlines()
    assert sorted(interface()) == promised


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
