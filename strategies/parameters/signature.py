"""The parameters of a strategy's function or class, read from its signature."""

import dataclasses
import inspect
import re
import reprlib
import sys
import typing
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from data_loaders.common.words import did_you_mean
from strategies.errors import StrategyError
from strategies.parameters.conversion import alternatives, choices, convert, in_words, takes_table

REQUIRED = inspect.Parameter.empty

_SHORT = reprlib.Repr()  # a value in a message may be a whole table
_SHORT.maxstring = _SHORT.maxother = 200


@dataclass(frozen=True)
class Parameter:
    """One key of a strategy, with its resolved annotation and its default."""

    annotation: Any = Any
    default: Any = REQUIRED

    @property
    def meaning(self) -> str:
        """The text of ``Annotated[float, "text"]``, or else what the annotation accepts."""
        notes = [x for x in getattr(self.annotation, "__metadata__", ()) if isinstance(x, str)]
        return notes[0] if notes else in_words(self.annotation)


@dataclass(frozen=True)
class Signature:
    """The keys that a strategy takes; ``others`` is the type of its ``**keywords``, if any."""

    parameters: dict[str, Parameter]
    others: Any = None
    attributes: frozenset[str] = frozenset()  # of a class, which may be mistaken for parameters
    has_needs: bool = False  # it declares `backtest_needs`

    def annotation(self, key: str) -> Any:
        """The type of a key, or None if the strategy does not take it."""
        return self.parameters[key].annotation if key in self.parameters else self.others

    def is_only_taker(self, key: str, value: Any) -> bool:
        """Whether a label can omit the key, as no other takes this word and it takes no number."""
        if not isinstance(value, str):
            return False
        takers = [name for name in self.parameters if value in choices(self.annotation(name))]
        return takers == [key] and not {int, float} & set(alternatives(self.annotation(key)))

    def converted(
        self, given: Mapping[str, Any], strategy: str, also: Collection[str] = ()
    ) -> dict[str, Any]:
        """The given values in their annotated types, in the order of the signature.

        `also` has the other keys that a message should name.
        """
        keys = [key for key in self.parameters if key in given]
        keys += [key for key in given if key not in self.parameters]
        return {key: self._converted(key, given[key], strategy, also) for key in keys}

    def _converted(self, key: str, value: Any, strategy: str, also: Collection[str]) -> Any:
        annotation = self.annotation(key)
        if annotation is None:
            known = list(dict.fromkeys([*self.parameters, "label", *also]))
            hint = did_you_mean(key, known)
            if key in self.attributes:
                hint = " Make it an argument of __init__, or give a dataclass's field a type."
            raise StrategyError(
                f"{strategy} has no parameter {key!r}.{hint} It takes: {', '.join(known)}."
            )
        try:
            return convert(value, annotation)
        except (ValueError, TypeError, OverflowError, RecursionError):
            hint = did_you_mean(value, choices(annotation))
            if takes_table(annotation) and isinstance(value, str) and re.match("[^{]*=", value):
                hint = " Quote the whole spec, or the shell takes its braces."
            raise StrategyError(
                f"{strategy}: {key} must be {in_words(annotation)}, not {_SHORT.repr(value)}.{hint}"
            ) from None


def signature_of(target: Any) -> Signature:
    """A class takes its constructor's parameters, and a function those after the window."""
    has_needs = hasattr(getattr(target, "func", target), "backtest_needs")
    is_class = inspect.isclass(target)
    if not is_class and (hasattr(target, "weights") or not callable(target)):
        return Signature({}, has_needs=has_needs)
    try:
        declared = list(inspect.signature(target).parameters.values())
    except ValueError:  # compiled code need not have one
        return Signature({}, Any, has_needs=has_needs)
    if not is_class:
        declared = declared[1:]
    parameters, others = {}, None
    for each in declared:
        if each.kind is each.VAR_KEYWORD:
            others = _annotation(each, target)
        elif each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            parameters[each.name] = Parameter(_annotation(each, target), each.default)
    attributes = frozenset(vars(target) if is_class else ())
    return Signature(parameters, others, attributes, has_needs)


def _annotation(parameter: inspect.Parameter, target: Any) -> Any:
    """A parameter's type. Each is resolved alone, so that one unknown name affects no other."""
    annotation = parameter.annotation
    if annotation is not parameter.empty:
        holder = type("Holder", (), {"__annotations__": {"value": annotation}})
        try:
            annotation = typing.get_type_hints(holder, {}, _namespace(target), True)["value"]
        except (NameError, AttributeError, TypeError, SyntaxError):
            annotation = parameter.empty
    if annotation is parameter.empty:
        return _type_of_default(parameter.default)
    if isinstance(annotation, dataclasses.InitVar):
        annotation = annotation.type
    if parameter.default is None and type(None) not in alternatives(annotation):
        return typing.Optional[annotation]  # noqa: UP045
    return annotation


def _type_of_default(default: Any) -> Any:
    """The type that a default suggests. `scale=1` often stands for any number."""
    kinds = {bool: bool, int: int | float | None, float: float | None, str: str}
    return kinds.get(type(default), Any)


def _namespace(target: Any) -> dict[str, Any]:
    if not inspect.isclass(target):
        function = inspect.unwrap(getattr(target, "func", target))
        return getattr(function, "__globals__", {})
    names: dict[str, Any] = {}
    for base in reversed(target.__mro__):  # inherited fields are annotated in their own modules
        names |= getattr(sys.modules.get(base.__module__), "__dict__", {})
        # A plug-in file may have been run again since, and have taken its place in sys.modules.
        names |= getattr(vars(base).get("__init__"), "__globals__", {})
    return names
