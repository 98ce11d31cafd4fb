"""public_interface.txt lists what users may rely on. A release may add lines to it, and no more.

After adding a name, an argument, a flag or a key: python -m tests.test_public_interface
"""

import dataclasses
import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest
import typer

from backtest.cli.app import app
from strategies.plugins.registry import BUILT_IN, catalogue

PACKAGES = ["backtest", "strategies", "solvers", "data_loaders", "reports"]
NOT_MADE_BY_USERS = {"Result", "Solution", "PaperRun", "Loss", "RunStopped"}
FILE = Path(__file__).with_name("public_interface.txt")
PROMISED = FILE.read_text("utf-8").splitlines()
ENTRY_POINTS = [
    *(f"backtest.{name}" for name in ("run", "load", "next_weights", "sweep", "check", "strategy")),
    *("data_loaders.load", "reports.metrics_table", "reports.write_report"),
    *("solvers.minimize_ubsr", "solvers.maximize_utility", "solvers.shortfall_risk"),
]


def public_names():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            yield f"{package.__name__}.{name}", getattr(package, name)


def public_members(kind):
    """Fields, properties and methods, with those inherited from the project's own classes."""
    own = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else []
    members = dict.fromkeys(field.name for field in fields)
    for base in reversed(own):
        members |= dict.fromkeys(inspect.get_annotations(base)) | dict(vars(base))
    for name, value in members.items():
        has_doc = inspect.isfunction(value) or isinstance(value, property)
        doc = inspect.getdoc(getattr(kind, name)) if has_doc else ""
        if not name.startswith("_") and not (doc or "").startswith("Internal"):
            yield name, value


def parameters_of(function):
    found = inspect.signature(function).parameters.values()
    public = [each for each in found if each.name != "self" and not each.name.startswith("_")]
    return [each.replace(annotation=each.empty) for each in public]


def is_optional_keyword(parameter):
    has_default = parameter.default is not parameter.empty
    named = parameter.kind is parameter.KEYWORD_ONLY
    return parameter.kind is parameter.VAR_KEYWORD or (named and has_default)


def signature_lines(name, function, promised=PROMISED):
    """The signature as it was first promised, and a line for each optional keyword added since."""
    first = next((line for line in promised if re.match(rf"{name}\((?!\.\.\.)", line)), None)
    parameters = parameters_of(function)
    added = [
        each
        for each in parameters
        if first and is_optional_keyword(each) and not re.search(rf"[( *]{each.name}[=,)]", first)
    ]
    yield name + str(inspect.Signature([each for each in parameters if each not in added]))
    yield from (f"{name}(..., {each})" for each in added)


def class_lines(name, kind):
    made_by_users = kind.__name__ not in NOT_MADE_BY_USERS and not issubclass(kind, Exception)
    yield from signature_lines(name, kind) if made_by_users else [name]
    for member, value in public_members(kind):
        full = f"{name}.{member}"
        yield from signature_lines(full, value) if inspect.isfunction(value) else [full]


def interface():
    for name, value in public_names():
        if isinstance(value, type):
            yield from class_lines(name, value)
        else:
            yield from signature_lines(name, value) if callable(value) else [name]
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


def test_nothing_promised_has_changed():
    assert sorted(set(PROMISED) - set(interface())) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(interface()) - set(PROMISED)) == []


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, *, b=1, **more: None, True),
        (lambda a, *, b=1, c: None, False),
        (lambda c, a, *, b=1: None, False),
        (lambda a, *, b=2: None, False),
        (lambda a: None, False),
    ],
)
def test_only_an_optional_keyword_leaves_a_promise_whole(now, kept):
    assert ("f(a, *, b=1)" in signature_lines("f", now, ["f(a, *, b=1)"])) == kept


@pytest.mark.parametrize("name", [name for name, value in public_names() if callable(value)])
def test_a_docstring_explains_every_parameter(name):
    value = dict(public_names())[name]
    documented = {name: value}
    if isinstance(value, type):
        assert value.__doc__
        methods = {key: each for key, each in public_members(value) if inspect.isfunction(each)}
        made_by_users = value.__name__ not in NOT_MADE_BY_USERS and not issubclass(value, Exception)
        documented = {key: getattr(value, key) for key in methods}
        documented |= {name: value} if made_by_users else {}
    for key, function in documented.items():
        doc = inspect.getdoc(function)
        assert doc, key
        missing = [p.name for p in parameters_of(function) if not re.search(rf"\b{p.name}\b", doc)]
        assert missing == [], key


@pytest.mark.parametrize("name", [n for n, value in public_names() if ">>>" in str(value.__doc__)])
def test_a_docstring_s_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    doc = dict(public_names())[name].__doc__
    example = doctest.DocTestParser().get_doctest(doc, {}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0


@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_an_entry_point_has_an_example(name):
    assert ">>>" in dict(public_names())[name].__doc__


if __name__ == "__main__":
    FILE.write_text("".join(f"{line}\n" for line in sorted({*PROMISED, *interface()})), "utf-8")
