"""A sweep's grid: how it is written in flags, config files and Python, and the cells it gives."""

from __future__ import annotations

import dataclasses
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from decimal import Decimal
from typing import Any, NamedTuple

from backtest.errors import BacktestError
from backtest.settings import OPTIONS, Settings
from backtest.sweeps.templates import Template
from data_loaders.common.words import suggest
from strategies.parameters.conversion import verbatim
from strategies.parameters.files import LocatedFile
from strategies.parameters.serialise import as_data, as_short_text, holds_object
from strategies.parameters.syntax import split_items

ENGINE_KEYS = [name for name, option in OPTIONS.items() if option.sweep]
SPEC = "spec"  # the column that tells several strategies apart
MOST_CELLS = 100_000
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")
ASSIGNMENT = re.compile(r"([\w.-]+)\s*=(.*)", re.DOTALL)


class Texts(list[str]):
    """Values as typed on the command line, where "10" may stand for a number."""


@dataclasses.dataclass(frozen=True, eq=False)
class GridCell:
    label: str
    template: int  # a position among the sweep's strategies
    parameters: dict[str, Any]  # as given, so possibly as text
    settings: Settings
    values: dict[str, float | str]  # by grid key


@dataclasses.dataclass(frozen=True)
class _Axis:
    key: str  # as the grid spells it
    name: str  # of the parameter or the option
    for_engine: bool
    values: list[Any]


class _Point(NamedTuple):
    given: Any
    text: str  # in a label
    shown: float | str  # in a table


def expand(
    templates: Sequence[Template], grid: Mapping[str, list[Any]], settings: Settings
) -> list[GridCell]:
    """A cell for each strategy and each combination of the values of the keys that it takes."""
    axes = [_axis(key, values, templates) for key, values in grid.items()]
    _refuse_repeats(((axis.name, axis.for_engine), axis.key) for axis in axes)
    size = len(templates) * math.prod(len(axis.values) for axis in axes)
    if size > MOST_CELLS:
        raise BacktestError(
            f"The grid has over {MOST_CELLS:,} cells, which is the most. Give fewer values."
        )
    cells = [cell for at in range(len(templates)) for cell in _cells(templates, at, axes, settings)]
    label, uses = Counter(cell.label for cell in cells).most_common(1)[0]
    if uses > 1:
        raise BacktestError(f"Two cells are called {label!r}. Give each strategy its own label.")
    return cells


def as_config(grid: Mapping[str, Any]) -> dict[str, Any]:
    """The grid as JSON data that give the same cells again."""
    return {
        key: ",".join(values) if isinstance(values, Texts) else as_data(values)
        for key, values in grid.items()
    }


def listed_grid(grid: Any) -> dict[str, list[Any]]:
    """The grid with a list for each key, whatever kind of collection was given."""
    if not isinstance(grid, Mapping) or not grid:
        raise BacktestError(
            "A sweep needs a grid: keys with a list of values each, as in --grid beta=5,10,20 "
            "or grid={'beta': [5, 10, 20]}."
        )
    return {str(key): _listed(str(key), values) for key, values in grid.items()}


def _listed(key: str, values: Any) -> list[Any]:
    if isinstance(values, Set):
        values = sorted(values, key=as_short_text)
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise BacktestError(f"The grid needs a list of values for {key!r}, not {values!r}.")
    if not isinstance(values, Texts):
        values = [verbatim(value) for value in itertools.islice(values, MOST_CELLS + 1)]
    if not values:
        raise BacktestError(f"The grid has no values for {key!r}. Give some, as in {key}=1,2,3.")
    return values


def _axis(key: str, values: list[Any], templates: Sequence[Template]) -> _Axis:
    owner, _, name = key.rpartition(".")
    name = name.replace("-", "_")
    declared = any(name in template.signature.parameters for template in templates)
    if owner in ("", "engine") and name in ENGINE_KEYS:
        if owner or not declared:
            return _Axis(key if owner else name, name, True, values)
        if name != "seed":  # a strategy's own seed takes the place of the engine's
            raise BacktestError(
                f"{name!r} is both a parameter of the strategy and an option of the engine. "
                f"In the grid, write strategy.{name} or engine.{name}."
            )
    if name == SPEC and not owner and len(templates) > 1:
        raise BacktestError(f"The column {SPEC} names the strategies. Write strategy.{SPEC}.")
    if owner in ("", "strategy") and any(_takes(template, name) for template in templates):
        return _Axis(key if owner else name, name, False, values)
    raise _unknown(key, name, templates)


def _takes(template: Template, name: str) -> bool:
    return name != "label" and template.signature.annotation(name) is not None


def _unknown(key: str, name: str, templates: Sequence[Template]) -> BacktestError:
    if name in OPTIONS and not OPTIONS[name].sweep:
        return BacktestError(
            f"The grid cannot vary {name!r}: all cells share it, so that they can be compared. "
            "Run a sweep for each value."
        )
    known = [name for template in templates for name in template.signature.parameters]
    hint = suggest(key, dict.fromkeys([*known, *ENGINE_KEYS]), "keys")
    if not known:
        hint += " To vary an object's parameters, pass its class."
    names = " or ".join(dict.fromkeys(template.name for template in templates))
    return BacktestError(
        f"The grid key {key!r} is no parameter of {names} and no option of the engine. {hint}"
    )


def _cells(
    templates: Sequence[Template], position: int, axes: list[_Axis], settings: Settings
) -> Iterator[GridCell]:
    template = templates[position]
    axes = [axis for axis in axes if axis.for_engine or _takes(template, axis.name)]
    # The grid replaces a strategy's own schedule, as it does any other key of its spec.
    stem = template.label([a.name for a in axes if not a.for_engine or a.name in template.schedule])
    settings = dataclasses.replace(settings, **template.schedule)
    for points in itertools.product(*(_points(axis, template) for axis in axes)):
        chosen = list(zip(axes, points, strict=True))
        shown = {axis.key: point.shown for axis, point in chosen}
        yield GridCell(
            " ".join([stem, *(f"{axis.key}={point.text}" for axis, point in chosen)]),
            position,
            {axis.name: point.given for axis, point in chosen if not axis.for_engine},
            _settings(settings, {a.name: point.given for a, point in chosen if a.for_engine}),
            shown if len(templates) == 1 else {SPEC: stem, **shown},
        )


def _points(axis: _Axis, template: Template) -> list[_Point]:
    points = []
    for number, given in enumerate(axis.values, 1):
        if axis.for_engine:
            given = value = _option(axis.name, given)
        else:
            value = template.typed({axis.name: given})[axis.name]
            if isinstance(value, LocatedFile):  # which takes its content to the workers
                given = value
        data, text = as_data(value), as_short_text(value)
        if (holds_object(data) and not hasattr(value, "__name__")) or text == "<lambda>":
            text = f"{text}#{number}"  # its own text would not tell it from the others
        is_number = type(data) in (int, float)
        points.append(_Point(given, text, data if is_number else text))
    _refuse_repeats((point.text, f"{axis.key}={point.text}") for point in points)
    return points


def _option(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, str) and value.lower() == "none"):
        return OPTIONS[name].default
    value = OPTIONS[name].checked(name, str(value) if isinstance(value, str) else value)
    if OPTIONS[name].is_path and isinstance(value, str):
        raise BacktestError(
            f"In a grid, the values of {name} are numbers: all cells share their tables. "
            "Run a sweep for each table."
        )
    return value


def _settings(shared: Settings, options: dict[str, Any]) -> Settings:
    if options.get("window", "expanding") != "expanding" and "min_window" not in options:
        options = {**options, "min_window": None}  # only expanding windows have one
    return dataclasses.replace(shared, **options)


def _refuse_repeats(named: Iterable[tuple[Any, str]]) -> None:
    seen = set()
    for item, name in named:
        if item in seen:
            raise BacktestError(f"The grid has {name} twice. Give it once.")
        seen.add(item)


def written_grid(table: Any, flags: Sequence[str]) -> dict[str, Any]:
    """The config file's grid, in which each flag adds a key or replaces one."""
    if not isinstance(table, Mapping):
        raise BacktestError(
            f"The grid of a config file is a table, not {table!r}. "
            "Write [grid], and under it lines such as beta = [5, 10, 20]."
        )
    from_flags: dict[str, Any] = {}
    for flag in flags:
        found = ASSIGNMENT.fullmatch(flag.strip())
        if found is None:
            raise BacktestError(f"--grid takes KEY=V1,V2, as in --grid beta=5,10, not {flag!r}.")
        key = _spelt(found[1])
        if key in from_flags:
            raise BacktestError(f"--grid has {key} twice. Give all its values in one.")
        from_flags[key] = _values(key, found[2])
    return _flat(table) | from_flags


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    grid: dict[str, Any] = {}
    for name, values in table.items():
        key = prefix + _spelt(name)
        if key in ("engine", "strategy") and isinstance(values, Mapping):  # TOML's dotted keys
            grid |= _flat(values, f"{key}.")
        else:
            grid[key] = _values(key, values) if isinstance(values, str) else values
    return grid


def _spelt(key: str) -> str:
    return key.lstrip("-").replace("-", "_")


def _values(key: str, text: str) -> Texts:
    values = Texts()
    for item in split_items(text):
        if ASSIGNMENT.fullmatch(item):
            raise BacktestError(
                f"{item!r} stands among the values of {key}. Give each key a --grid of its own, "
                "or put the value in quotes."
            )
        found = _RANGE.fullmatch(item)
        values += _steps(item, *found.groups("1")) if found else [item]
    return values


def _steps(item: str, *texts: str) -> list[str]:
    """FIRST:LAST:STEP in decimal arithmetic, so that 0.1 three times is 0.3."""
    first, last, step = map(Decimal, texts)
    if step <= 0 or last < first:
        raise BacktestError(f"The range {item} must rise: write FIRST:LAST:STEP, as in 5:50:5.")
    count = int((last - first) / step) + 1
    if count > MOST_CELLS:
        raise BacktestError(f"The range {item} has over {MOST_CELLS:,} values. Take larger steps.")
    return [f"{(first + turn * step).normalize():f}" for turn in range(count)]
