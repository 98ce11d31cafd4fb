"""Write docs/api.md from the docstrings of the public names.

python -m docs.tools.api
"""

import functools
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from docs.tools.pages import DOCS, anchor

PAGE = DOCS / "api.md"
PACKAGES = ["backtest", "data_loaders", "strategies", "reports", "solvers"]
# Users get these from a function, so their constructors are not shown.
RETURNED = {"CheckReport", "Dataset", "Finding", "PaperRun", "Result", "Solution", "SweepResult"}
# No package exports these, but public functions return them.
UNEXPORTED = {
    "SweepResult": "backtest.sweeps.result",
    "CheckReport": "backtest.checking.findings",
    "Finding": "backtest.checking.findings",
}
HEAD = """\
# API reference

Every public name, as its docstring describes it. To learn by example, see the
[tutorial](tutorial.md) and the [cookbook](cookbook.md).

<!-- `python -m docs.tools.api` writes this page. Edit the docstrings. -->
"""
WIDTH = 100
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_LISTS = {"Parameters", "Other Parameters", "Attributes", "Returns", "Raises"}


def reference() -> str:
    """The whole page."""
    contents, parts, homes = ["| Package | Names |", "|---|---|"], [], {}
    for package in map(importlib.import_module, PACKAGES):
        parts += [f"## {package.__name__}", *_prose(inspect.getdoc(package).split("\n\n")[0])]
        links = []
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            if homes.setdefault(id(value), full) == full:  # else an earlier package has it too
                parts += _entry(full, value)
            links.append(f"[`{name}`](#{anchor(homes[id(value)])})")
        contents.append(f"| `{package.__name__}` | {', '.join(links)} |")
    parts += ["## Returned objects", "`backtest.sweep` and `backtest.check` give these."]
    for name, module in UNEXPORTED.items():
        parts += _entry(name, getattr(importlib.import_module(module), name))
    return "\n\n".join([HEAD.rstrip(), "\n".join(contents), *parts]) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"### `{name}`"
    is_class = inspect.isclass(value)
    if is_class and issubclass(value, Exception):
        yield "Derives from " + " and ".join(f"`{base.__name__}`" for base in value.__bases__) + "."
    elif callable(value) and value.__name__ not in RETURNED and not inspect.isabstract(value):
        yield _signature(name, value)
    yield from _docstring(inspect.getdoc(value))
    if is_class:
        yield from _members(name, value)


def _members(name: str, kind: type) -> Iterator[str]:
    """Properties and methods, except those that the class's docstring or a public base explains."""
    public_base = next(base for base in kind.__mro__[1:] if _is_public(base))
    members = {
        key: each
        for key, each in inspect.getmembers(kind)
        if key[0] != "_"
        and not hasattr(public_base, key)
        and not (each.__doc__ or "").startswith("Internal")
    }
    listed = dict(_items(_sections(inspect.getdoc(kind))[1].get("Attributes", "")))
    explained = {word for heading in listed for word in heading.partition(" : ")[0].split(", ")}
    properties = [
        f"- `{key}`: {_inline(inspect.getdoc(each))}"
        for key, each in members.items()
        if isinstance(each, property | functools.cached_property) and key not in explained
    ]
    if properties:
        yield from ["**Properties**", "\n".join(properties)]
    for key, each in members.items():
        if inspect.isfunction(each):
            yield from [f"#### `{name}.{key}`", _signature(key, each)]
            yield from _docstring(inspect.getdoc(each))


def _is_public(kind: type) -> bool:
    package = kind.__module__.partition(".")[0]
    return package not in PACKAGES or kind.__name__ in importlib.import_module(package).__all__


def _signature(name: str, function: Any) -> str:
    """Without annotations, whose text depends on the versions of pandas and NumPy."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    call = name + str(inspect.Signature(bare)).replace("<factory>", "...").replace("'", '"')
    wrapped = textwrap.fill(call, WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return f"```text\n{wrapped}\n```"


def _sections(docstring: str) -> tuple[str, dict[str, str]]:
    summary, *rest = _SECTION.split(docstring)
    return summary, dict(zip(rest[::2], rest[1::2], strict=True))


def _docstring(docstring: str) -> Iterator[str]:
    summary, sections = _sections(docstring)
    yield from _prose(summary)
    for title, body in sections.items():
        yield f"**{title}**"
        if title in _LISTS:
            yield "\n".join(_bullet(heading, text) for heading, text in _items(body))
        else:
            yield from _prose(body)


def _items(body: str) -> Iterator[tuple[str, str]]:
    """Each unindented line, with the indented text below it."""
    for item in filter(None, re.split(r"\n(?=\S)", body.strip())):
        heading, _, text = item.partition("\n")
        yield heading, text


def _bullet(heading: str, text: str) -> str:
    names, _, kind = heading.partition(" : ")
    lead = f"- `{names}` ({_inline(kind)})" if kind else f"- `{names}`"
    return f"{lead}: {_inline(text)}" if text else lead


def _prose(text: str) -> Iterator[str]:
    for paragraph in filter(None, text.strip().split("\n\n")):
        if paragraph.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif paragraph.startswith(" "):
            yield f"```text\n{textwrap.dedent(paragraph)}\n```"
        else:
            yield re.sub("::$", ":", _inline(paragraph))


def _inline(text: str) -> str:
    """One line of Markdown. Outside code, signs stay as typed and a page's name becomes a link."""
    pieces = " ".join(text.replace("``", "`").split()).split("`")
    for place in range(0, len(pieces), 2):
        escaped = re.sub(r"([*<])", r"\\\1", pieces[place])
        pieces[place] = re.sub(r"docs/(\w+\.md)", r"[\1](\1)", escaped)
    return "`".join(pieces)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8", newline="\n")
