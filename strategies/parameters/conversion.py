"""Converting a parameter's value, as text or as data, to what its annotation asks for."""

import contextlib
import datetime
import enum
import math
import re
import types
import typing
from collections import abc
from numbers import Integral, Real
from pathlib import Path, PurePath
from typing import Any, Literal

import numpy as np
import pandas as pd

from strategies.parameters.syntax import split_items, split_pairs, unquoted

_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}
_NUMBER = re.compile(r"[-+]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?")  # 000001 is a name
_SIGNAL = re.compile(r"\d*[^\W\d][\w -]*")
_LISTS = (list, tuple, set, frozenset, abc.Sequence, abc.Collection, abc.Iterable, abc.Set)
_CONTAINERS: dict[type, type] = {tuple: tuple, set: set, abc.Set: set, frozenset: frozenset}
_TABLES = (dict, abc.Mapping, abc.MutableMapping)
_NONE = type(None)
_WORDS: dict[Any, str] = {
    _NONE: "none",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Any: "any value",
    abc.Callable: "a function (as text, file.py::name)",
}


class Verbatim(str):
    """A string from Python or a config file, whose type is never guessed from its spelling."""


class SignalName(str):
    """As an annotation: text that can name a signal, unlike a faulty number, table or file."""


def verbatim(value: Any) -> Any:
    """Mark a string as `Verbatim`, and leave any other value as it is."""
    return Verbatim(value) if type(value) is str else value


def convert(value: Any, annotation: Any) -> Any:
    """The value as the annotated type. Raises ValueError or TypeError if it is not one."""
    options = alternatives(annotation)
    if len(options) == 1:
        return _convert_to(value, options[0])
    for option in sorted(options, key=lambda option: _rank(option, value)):
        with contextlib.suppress(ValueError, TypeError):
            return _convert_to(value, option)
    raise ValueError(value)


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union, or the annotation alone."""
    origin = typing.get_origin(annotation)
    if origin in (typing.Union, types.UnionType):
        return [each for member in typing.get_args(annotation) for each in alternatives(member)]
    if origin is typing.Annotated:
        return alternatives(typing.get_args(annotation)[0])
    for wrapped in ("__supertype__", "__value__"):  # NewType, and the `type` statement
        if hasattr(annotation, wrapped):
            return alternatives(getattr(annotation, wrapped))
    return [_NONE if annotation is None else annotation]


def choices(annotation: Any) -> list[Any]:
    """The values that the Literals and Enums of an annotation allow."""
    found: list[Any] = []
    for option in alternatives(annotation):
        if typing.get_origin(option) is Literal:
            found += typing.get_args(option)
        elif isinstance(option, enum.EnumMeta):
            found += option.__members__
    return found


def takes_table(annotation: Any) -> bool:
    """Whether an annotation accepts a table, or a list of them."""
    return any(
        _is_table(typing.get_origin(option) or option)
        or (typing.get_origin(option) in _LISTS and any(map(takes_table, typing.get_args(option))))
        for option in alternatives(annotation)
    )


def in_words(annotation: Any) -> str:
    """What an annotation accepts, for messages and listings."""
    words = [word for option in alternatives(annotation) for word in _words(option)]
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} or {words[-1]}"


def _is_table(kind: Any) -> bool:
    return kind in _TABLES or typing.is_typeddict(kind)


def _words(option: Any) -> list[str]:
    kind, members = typing.get_origin(option) or option, typing.get_args(option)
    if allowed := choices(option):
        return [repr(choice) for choice in allowed]
    if _is_table(kind):
        return [f"a table {{name={in_words(members[1]) if members else 'value'}, ...}}"]
    if kind is tuple and members and members[-1] is not ...:
        return [f"a list [{', '.join(map(in_words, members))}]"]
    if kind in _LISTS:
        return [f"a list [{in_words(members[0]) if members else 'value'}, ...]"]
    if kind is SignalName:
        return ["a signal's name"]
    return [_WORDS.get(kind) or f"a {getattr(kind, '__name__', kind)}"]


def _rank(option: Any, value: Any) -> int:
    """The order in which to try a union's members: the value's own type first, text last."""
    if option is Path:  # after None, whose word would pass for a path
        return 2
    if option is type(value) and option is not str:
        return 0
    return {int: 3, float: 4, bool: 5, str: 6, SignalName: 6, Any: 7}.get(option, 1)


def _convert_to(value: Any, option: Any) -> Any:
    kind, members = typing.get_origin(option) or option, typing.get_args(option)
    if isinstance(value, np.generic):
        value = value.item()
    if kind is Literal:
        return _choice(value, members)
    if _is_table(kind):
        return _table(value, *(members or (Any, Any)))
    if kind in _LISTS:
        return _list(value, kind, members)
    if kind is Any or kind is object or not isinstance(kind, type):
        return _guess(value) if type(value) is str else _unmarked(value)
    if kind in (_NONE, bool, int, float):
        return _scalar(value, kind)
    return _instance(unquoted(value) if type(value) is str else _unmarked(value), kind)


def _unmarked(value: Any) -> Any:
    return str(value) if isinstance(value, Verbatim) else value


def _scalar(value: Any, kind: type) -> Any:
    word = value.strip().lower() if isinstance(value, str) else ""
    if kind is _NONE and (value is None or word in ("none", "null")):
        return None
    if kind is bool and word in _TRUTH:
        return _TRUTH[word]
    if kind is bool and isinstance(value, Integral) and value in (0, 1):
        return bool(value)
    if kind in (int, float) and isinstance(value, str | Real) and not isinstance(value, bool):
        if kind is int and (isinstance(value, Integral) or word.isdigit()):
            return int(typing.cast(int, value))  # exactly, however long
        number = float(value)
        if not math.isnan(number) and (kind is float or number.is_integer()):
            return kind(number)
    raise ValueError(value)


def _choice(value: Any, allowed: tuple[Any, ...]) -> Any:
    for choice in allowed:
        with contextlib.suppress(ValueError, TypeError):
            if _convert_to(value, type(choice)) == choice:
                return choice
    raise ValueError(value)


def _table(value: Any, key_type: Any, value_type: Any) -> dict[Any, Any]:
    if isinstance(value, str) and value.startswith("{") and value.endswith("}"):
        value = split_pairs(value[1:-1])
    elif isinstance(value, abc.Mapping | pd.Series):
        entries = {key: verbatim(entry) for key, entry in value.items()}
        if key_type is str:  # assets may be numbered
            entries = {str(key): entry for key, entry in entries.items()}
        if len(entries) < len(value):
            raise ValueError(value)
        value = entries
    else:
        raise TypeError(value)
    return {
        convert(verbatim(key), key_type): convert(entry, value_type) for key, entry in value.items()
    }


def _list(value: Any, kind: type, members: tuple[Any, ...]) -> Any:
    if isinstance(value, str) and value[:1] + value[-1:] in ("[]", "()"):
        value = split_items(value[1:-1])
    elif isinstance(value, str | abc.Mapping | pd.Series) or not isinstance(value, abc.Collection):
        raise TypeError(value)
    else:
        value = [verbatim(entry) for entry in value]
    if kind is tuple and members and members[-1] is not ...:
        return tuple(convert(*pair) for pair in zip(value, members, strict=True))
    entries = [convert(entry, members[0] if members else Any) for entry in value]
    return _CONTAINERS.get(kind, list)(entries)


def _instance(value: Any, kind: Any) -> Any:
    if getattr(kind, "_is_protocol", False) and not isinstance(value, str):
        return value
    if isinstance(value, kind):
        return value
    if kind is SignalName:
        if isinstance(value, str) and _SIGNAL.fullmatch(value) and value.lower() != "nan":
            return value
    elif issubclass(kind, enum.Enum):
        for name, member in kind.__members__.items():
            if value in (name, member.value, str(member.value)):
                return member
    elif issubclass(kind, PurePath):
        return kind(value)
    elif issubclass(kind, datetime.date):
        return kind.fromisoformat(str(value))
    elif kind is np.ndarray:
        return np.array(_list(value, list, ()), dtype=float)
    elif kind is pd.Series:
        return pd.Series(_table(value, Any, Any))
    raise TypeError(value)


def _guess(text: str) -> Any:
    """Without an annotation, text that plainly spells a number, list or table becomes one."""
    if text in ("true", "True", "false", "False", "none", "None"):  # TRUE is a ticker
        return _TRUTH.get(text.lower())
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if text[:1] + text[-1:] == "[]":
        return _list(text, list, ())
    if text[:1] + text[-1:] == "{}":
        return _table(text, Any, Any)
    return unquoted(text)
