"""Parameter values as JSON data, and as short text for labels and listings."""

import copy
import datetime
import enum
import hashlib
import json
import math
from collections.abc import Mapping, Set
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

import solvers
from strategies.errors import StrategyError
from strategies.parameters.syntax import DEEPEST

OBJECT = "python-object"
LONGEST_VALUE = 24
LONGEST_TABLE = 500  # characters


class Spelled:
    """A value that knows the text which gives it again, and a shorter one."""

    def in_full(self) -> Any:
        """For a saved run."""
        raise NotImplementedError

    def short(self) -> str:
        """For a label."""
        raise NotImplementedError


def as_data(value: Any) -> Any:
    """JSON data that converts back to the value. Any other object leaves only its type's name."""
    if isinstance(value, Spelled):
        return value.in_full()
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, np.generic | np.ndarray | pd.Index):
        return as_data(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping | pd.Series):
        return {str(key): as_data(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(entry) for entry in value]
    if isinstance(value, Set):
        return sorted(map(as_data, value), key=str)
    if isinstance(value, PurePath | datetime.date):
        return str(value)
    if isinstance(value, solvers.Exponential | solvers.Polynomial):
        return {OBJECT: repr(value)}
    return {OBJECT: getattr(value, "__name__", type(value).__name__)}


def copied(value: Any, depth: int = 0) -> Any:
    """A copy of tables and lists, which the caller may edit later. Other objects are shared."""
    if depth > DEEPEST:
        raise StrategyError(f"A parameter has tables or lists over {DEEPEST} deep.")
    if type(value) is dict:
        return {key: copied(entry, depth + 1) for key, entry in value.items()}
    if type(value) in (list, tuple, set):
        return type(value)(copied(entry, depth + 1) for entry in value)
    if isinstance(value, Mapping | pd.Series | np.ndarray):
        return copy.copy(value)
    return value


def holds_object(data: Any) -> bool:
    """Whether `as_data` met something that it could not write down."""
    if isinstance(data, Mapping):
        return OBJECT in data or any(map(holds_object, data.values()))
    return isinstance(data, list) and any(map(holds_object, data))


def as_text(value: Any) -> str:
    """The value as one would type it on the command line."""
    data = as_data(value)
    if isinstance(data, dict):
        pairs = (f"{key}={as_text(entry)}" for key, entry in data.items())
        return data.get(OBJECT) or f"{{{','.join(pairs)}}}"
    if isinstance(data, list):
        return f"[{','.join(map(as_text, data))}]"
    if data is None or isinstance(data, bool):
        return str(data).lower()
    if isinstance(data, float):
        return repr(data).removesuffix(".0")
    return str(data)


def abridged(data: Any) -> Any:
    """JSON data as they are, or a short hash in place of a table that is too long to read."""
    if isinstance(data, dict | list) and len(json.dumps(data)) > LONGEST_TABLE:
        return as_short_text(data)
    return data


def as_short_text(value: Any) -> str:
    """`as_text`, or a short hash in place of a long table, so that labels stay distinct."""
    if isinstance(value, Spelled):
        return value.short()
    text = as_text(value)
    if len(text) <= LONGEST_VALUE:
        return text
    return "#" + hashlib.sha256(json.dumps(as_data(value), sort_keys=True).encode()).hexdigest()[:6]
