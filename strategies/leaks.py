"""Noticing state that copying a strategy does not separate.

Python shares a function's globals, closure and defaults, and the attributes of a class, between
all copies. What an earlier run left there cannot be undone, since the caller may want it, as with
a log or a cache. But it must not change a result unseen.
"""

import contextlib
import dis
import inspect
import itertools
import logging
import random
import weakref
from collections import defaultdict, deque
from collections.abc import Iterator
from types import FunctionType
from typing import Any

import numpy as np

from strategies.errors import OWN_PACKAGES
from strategies.plugins.callables import Decide
from strategies.window import Window

log = logging.getLogger("strategies")

_CHANGEABLE = (list, dict, set, deque, np.random.Generator, np.random.RandomState, random.Random)

# For each function, the marks of its shared variables when it last began a run.
_marks_before: weakref.WeakKeyDictionary[FunctionType, dict[Any, Any]] = weakref.WeakKeyDictionary()


def watched(decide: Decide, name: str) -> Decide:
    """`decide`, which warns at its first call if shared variables moved since its previous run."""
    function, owner = _parts(decide)
    if function is None or not _marks(function, owner):
        return decide
    started = False

    def watching(window: Window) -> Any:
        nonlocal started
        if not started:
            started = True
            _compare(function, owner, name)
        return decide(window)

    return watching


def _compare(function: FunctionType, owner: Any, name: str) -> None:
    now, before = _marks(function, owner), _marks_before.get(function, {})
    _marks_before[function] = now
    if moved := [key[0] for key in now if before.get(key, now[key]) != now[key]]:
        log.warning(
            "%s does not start afresh: all its runs share %s, which has changed since the last "
            "one began. If the weights depend on it, keep it on self, set in __init__.",
            name,
            " and ".join(moved),
        )


def _parts(decide: Any) -> tuple[FunctionType | None, Any]:
    """The user's function behind a callable, and the object that it is a method of."""
    decide = getattr(decide, "func", decide)
    if not inspect.isroutine(decide):
        decide = decide.__call__
    function = inspect.unwrap(getattr(decide, "__func__", decide))
    if not inspect.isfunction(function) or str(function.__module__).split(".")[0] in OWN_PACKAGES:
        return None, None
    return function, getattr(decide, "__self__", None)


def _marks(function: FunctionType, owner: Any) -> dict[tuple[str, int], Any]:
    """Something cheap to compare for each shared variable that the function may change."""
    marks = {}
    for name, value, is_assigned in _shared(function, owner):
        if is_assigned:
            marks[name, 0] = _mark(value)
        elif isinstance(value, _CHANGEABLE):
            marks[name, id(value)] = _mark(value)  # another object there is the caller's doing
    return marks


def _shared(function: FunctionType, owner: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each variable's name and value, and whether the function assigns to it."""
    names: defaultdict[str, set[str]] = defaultdict(set)
    for step in dis.get_instructions(function):
        if step.opname.endswith(("_GLOBAL", "_DEREF", "_ATTR")):
            names[step.opname].add(step.argval)
    for name in sorted(
        (names["LOAD_GLOBAL"] | names["STORE_GLOBAL"]) & function.__globals__.keys()
    ):
        yield name, function.__globals__[name], name in names["STORE_GLOBAL"]
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # not assigned yet
            yield name, cell.cell_contents, name in names["STORE_DEREF"]
    for name, parameter in inspect.signature(function).parameters.items():
        yield name, parameter.default, False
    for kind in type(owner).__mro__[:-1] if owner is not None else ():
        for name, value in vars(kind).items():
            if not name.startswith("__"):
                yield f"{kind.__name__}.{name}", value, name in names["STORE_ATTR"]


def _mark(value: Any) -> Any:
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    if isinstance(value, np.random.RandomState):
        return repr(value.get_state())
    if isinstance(value, random.Random):
        return hash(value.getstate())
    if isinstance(value, list | dict | deque):
        latest = reversed(value.values() if isinstance(value, dict) else value)
        return len(value), [_identity(entry) for entry in itertools.islice(latest, 100)]
    return len(value) if isinstance(value, set) else _identity(value)


def _identity(value: Any) -> Any:
    return repr(value) if isinstance(value, int | float | str) else id(value)
