"""Every named strategy with its parameters, for the `strategies` command."""

import inspect
from dataclasses import MISSING, dataclass
from importlib.metadata import EntryPoint
from typing import Any

from strategies.errors import StrategyError, explain
from strategies.parameters.conversion import in_words
from strategies.parameters.serialise import as_text
from strategies.parameters.signature import REQUIRED, Parameter, signature_of
from strategies.plugins import registry
from strategies.plugins.callables import decision_function, has_decision, not_a_strategy


@dataclass(frozen=True)
class Entry:
    """One strategy in the listing. `problem` says why it cannot be used, if it cannot."""

    name: str
    origin: str
    summary: str = ""
    parameters: tuple[tuple[str, str, str], ...] = ()
    """Each parameter's name, its default and its meaning, as text."""
    problem: str | None = None


def catalogue() -> list[Entry]:
    """The built-in strategies, then the installed ones. A broken one has a `problem`."""
    return [_entry(point) for point in [*registry.built_in(), *registry.installed()]]


def _entry(point: EntryPoint) -> Entry:
    origin = registry.origin(point)
    try:
        if (used := registry.find(point.name)).value != point.value:
            owner = registry.origin(used) if used.dist else "A built-in strategy"
            raise StrategyError(f"{owner} has this name, and is the one that is used.")
        target = registry.load(point)
        if inspect.isclass(target) and not has_decision(target):
            raise StrategyError(not_a_strategy(target))
        if not callable(target):
            decision_function(target)
        return Entry(point.name, origin, _summary(target), _rows(target))
    except Exception as error:  # a default factory is the plug-in's own code
        return Entry(point.name, origin, problem=explain(error))


def _summary(target: Any) -> str:
    text = inspect.cleandoc(target.__doc__ or "")
    if text.startswith(f"{getattr(target, '__name__', '')}("):  # what @dataclass fills in
        return ""
    return " ".join(text.split("\n\n")[0].split())


def _rows(target: Any) -> tuple[tuple[str, str, str], ...]:
    signature = signature_of(target)
    rows = [
        (key, _default(key, each, target), each.meaning)
        for key, each in signature.parameters.items()
    ]
    if signature.others is not None:
        rows.append(("(other keys)", "", in_words(signature.others)))
    return tuple(rows)


def _default(key: str, parameter: Parameter, target: Any) -> str:
    field = getattr(target, "__dataclass_fields__", {}).get(key)
    if field and field.default_factory is not MISSING:
        return as_text(field.default_factory())
    return "(required)" if parameter.default is REQUIRED else as_text(parameter.default)
