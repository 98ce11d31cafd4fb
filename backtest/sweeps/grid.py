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
from data_loaders.common.words import suggest
from strategies.parameters.conversion import verbatim
from strategies.parameters.serialise import Spelled, as_data, as_short_text, as_text, holds_object
from strategies.parameters.syntax import split_items
from strategies.plugins.spec import Instance, Spec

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
    """One backtest of a sweep."""

    label: str
    spec: Spec  # without the grid's values; all the cells of a strategy share it
    parameters: dict[str, Any]  # as given, so possibly as text
    settings: Settings
    values: dict[str, float | str]  # by grid key
    in_full: dict[str, str] = dataclasses.field(default_factory=dict)  # by the label's short form

    def instance(self) -> Instance:
        """The cell's copy of the strategy. The grid may have replaced its own schedule."""
        instance = self.spec.with_parameters(**self.parameters).instance()
        schedule = {key: getattr(self.settings, key) for key in self.spec.schedule}
        return dataclasses.replace(instance, schedule={**instance.schedule, **schedule})


@dataclasses.dataclass(frozen=True)
class _Axis:
    key: str  # the name, or strategy.NAME or engine.NAME if the grid spells it so
    name: str  # of the parameter or the option
    for_engine: bool
    values: list[Any]


class _Point(NamedTuple):
    axis: _Axis
    given: Any
    text: str  # in a label, as key=value
    shown: float | str  # in a table
    in_full: dict[str, str]


def expand(
    specs: Sequence[Spec], grid: Mapping[str, list[Any]], settings: Settings
) -> list[GridCell]:
    """A cell for each strategy and each combination of the values of the keys that it takes."""
    axes = [_axis(key, values, specs) for key, values in grid.items()]
    _refuse_repeats(((axis.name, axis.for_engine), axis.key) for axis in axes)
    size = len(specs) * math.prod(len(axis.values) for axis in axes)
    if size > MOST_CELLS:
        raise BacktestError(
            f"The grid has over {MOST_CELLS:,} cells, which is the most. Give fewer values."
        )
    cells = [cell for spec in specs for cell in _cells(spec, axes, settings, len(specs) > 1)]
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


def _axis(key: str, values: list[Any], specs: Sequence[Spec]) -> _Axis:
    owner, _, name = key.rpartition(".")
    name = name.replace("-", "_")
    if not owner:
        key = name
    declared = any(name in spec.signature.parameters for spec in specs)
    if owner in ("", "engine") and name in ENGINE_KEYS:
        if owner or not declared:
            return _Axis(key, name, True, values)
        if name != "seed":  # a strategy's own seed takes the place of the engine's
            raise BacktestError(
                f"{name!r} is both a parameter of the strategy and an option of the engine. "
                f"In the grid, write strategy.{name} or engine.{name}."
            )
    if name == SPEC and not owner and len(specs) > 1:
        raise BacktestError(f"The column {SPEC} names the strategies. Write strategy.{SPEC}.")
    if owner in ("", "strategy") and any(_takes(spec, name) for spec in specs):
        return _Axis(key, name, False, values)
    raise _unknown(key, name, specs)


def _takes(spec: Spec, name: str) -> bool:
    """A common key that is also an option of the engine is varied as that."""
    is_own = spec.signature.annotation(name) is not None
    return spec.takes(name) and (is_own or name not in ENGINE_KEYS)


def _unknown(key: str, name: str, specs: Sequence[Spec]) -> BacktestError:
    if name in OPTIONS and not OPTIONS[name].sweep:
        return BacktestError(
            f"The grid cannot vary {name!r}: all cells share it, so that they can be compared. "
            "Run a sweep for each value."
        )
    known = [name for spec in specs for name in spec.signature.parameters]
    common = [name for spec in specs for name in spec.all_keys]
    hint = suggest(key, dict.fromkeys([*known, *ENGINE_KEYS, *common]), "keys")
    if not known:
        hint += " To vary an object's parameters, pass its class."
    names = " or ".join(dict.fromkeys(spec.name for spec in specs))
    return BacktestError(
        f"The grid key {key!r} is no parameter of {names} and no option of the engine. {hint}"
    )


def _cells(
    spec: Spec, axes: list[_Axis], settings: Settings, is_one_of_several: bool
) -> Iterator[GridCell]:
    axes = [axis for axis in axes if axis.for_engine or _takes(spec, axis.name)]
    # The grid replaces a strategy's own schedule, as it does any other key of its spec.
    replaced = [axis.name for axis in axes if not axis.for_engine or axis.name in spec.schedule]
    stem = spec.label_without(replaced)
    kept = {key: x for key, x in {**spec.parameters, **spec.common}.items() if key not in replaced}
    of_stem = _in_full(kept.values())
    settings = dataclasses.replace(settings, **spec.schedule)
    for points in itertools.product(*(_points(axis, spec) for axis in axes)):
        label = " ".join([stem, *(point.text for point in points)])
        parameters = {p.axis.name: p.given for p in points if not p.axis.for_engine}
        options = {p.axis.name: p.given for p in points if p.axis.for_engine}
        values = {point.axis.key: point.shown for point in points}
        if is_one_of_several:
            values = {SPEC: stem, **values}
        in_full = of_stem | {short: text for p in points for short, text in p.in_full.items()}
        yield GridCell(label, spec, parameters, _settings(settings, options), values, in_full)


def _points(axis: _Axis, spec: Spec) -> list[_Point]:
    points = []
    for number, given in enumerate(axis.values, 1):
        if axis.for_engine:
            given = value = _option(axis.name, given)
        else:
            value = spec.typed({axis.name: given})[axis.name]
            if isinstance(value, Spelled):  # which takes any file's content to the workers
                given = value
        data, text = as_data(value), as_short_text(value)
        if (holds_object(data) and not hasattr(value, "__name__")) or text == "<lambda>":
            text = f"{text}#{number}"  # its own text would not tell it from the others
        is_number = type(data) in (int, float)
        shown = data if is_number else text
        points.append(_Point(axis, given, f"{axis.key}={text}", shown, _in_full([value])))
    _refuse_repeats((point.text, point.text) for point in points)
    return points


def _in_full(values: Iterable[Any]) -> dict[str, str]:
    """The text of each value that is so long that a label has a hash in its place."""
    texts = {as_short_text(value): value for value in values}
    return {short: as_text(value) for short, value in texts.items() if short.startswith("#")}


def _option(name: str, value: Any) -> Any:
    if value is None or (isinstance(value, str) and value.lower() == "none"):
        return OPTIONS[name].default
    if isinstance(value, str):
        value = str(value)  # plain text, without the mark that `verbatim` gave it
    value = OPTIONS[name].checked(name, value)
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
        if found:
            values += _steps(item, *found.groups(default="1"))
        else:
            values.append(item)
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
